//! Tries one generator's programs on all cores, and shrinks the first that shows a fault.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::fs;
use std::io::{Seek, Write};
use std::panic::catch_unwind;
use std::path::Path;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;

use parva_jit::Change;

use crate::case::{Case, Reference};
use crate::compare::{Breadth, Trial, Verdict, judge};
use crate::run::reference;
use crate::{setting, shrink, waived};

/// The form is interpreted for one program in this many, since that adds two fifths to its time.
const FORMS_EVERY: u64 = 7;

/// What the programs did.
#[derive(Debug, Default)]
pub struct Tally {
    pub programs: u64,
    /// Too long a run, or too near the heap limit, to compare.
    pub set_aside: u64,
    pub unverified: u64,
    pub compared: u64,
    pub runs: u64,
    pub failed: u64,
    /// Of those compared, and of those that failed, the ones that ran at least 1,000 instructions.
    pub worked: u64,
    pub worked_then_failed: u64,
    /// The long programs, and those of them that `Policy::Adaptive` ran compiled on one core and on two.
    pub long: u64,
    pub adapted: [u64; 2],
    /// Each reason for which some code was compiled again.
    pub changes: BTreeSet<Change>,
}

impl Tally {
    fn add(&mut self, case: &Case, verdict: &Verdict) {
        self.programs += 1;
        self.long += u64::from(case.is_long);
        match verdict {
            Verdict::Unverified => self.unverified += 1,
            Verdict::Agreed { reference: Reference { failure, steps, .. }, runs, coverage } => {
                let failed = failure.is_some();
                let worked = *steps >= 1000;
                self.compared += 1;
                self.runs += runs;
                self.changes.extend(&coverage.changes);
                self.failed += u64::from(failed);
                self.worked += u64::from(worked);
                self.worked_then_failed += u64::from(worked && failed);
                for (count, has_adapted) in self.adapted.iter_mut().zip(coverage.has_adapted) {
                    *count += u64::from(case.is_long && has_adapted);
                }
            }
            _ => self.set_aside += 1,
        }
    }
}

/// Tries programs until enough have been compared, and panics at the first that shows a fault.
pub fn hunt(name: &str, quick_count: u64, breadth: Breadth, generate: fn(u64) -> Case) -> Tally {
    let first = setting("PARVA_SEED").unwrap_or(0);
    let count = setting("PARVA_PROGRAMS").unwrap_or(quick_count);
    let switch_every = setting("PARVA_SWITCH_EVERY").unwrap_or(1);
    let forms_every = setting("PARVA_FORMS_EVERY").unwrap_or(FORMS_EVERY);
    let trial = |seed: u64| {
        let is_spared = breadth == Breadth::WithSwitches && !seed.is_multiple_of(switch_every);
        let interprets_forms = breadth != Breadth::Brief && seed.is_multiple_of(forms_every);
        let breadth = if is_spared { Breadth::Usual } else { breadth };
        Trial { seed, breadth, interprets_forms, waived: waived() }
    };
    let began = Instant::now();
    let next = AtomicU64::new(first);
    let tally = Mutex::new(Tally::default());
    let finding = Mutex::new(None);
    let work = |worker: usize| {
        // If compiled code crashes or hangs, this file says which program it was.
        let mut note =
            fs::File::create(format!("{}/{name}-seed-{worker}", env!("CARGO_TARGET_TMPDIR")))
                .unwrap();
        while finding.lock().unwrap().is_none() {
            let seed = next.fetch_add(1, Ordering::Relaxed);
            if seed - first >= count {
                break;
            }
            note.rewind().and_then(|()| note.write_all(format!("{seed}\n").as_bytes())).unwrap();
            let case = generate(seed);
            let verdict = judge(&case, trial(seed));
            tally.lock().unwrap().add(&case, &verdict);
            match verdict {
                Verdict::Differs(_, how) => {
                    finding.lock().unwrap().get_or_insert((seed, case, how));
                }
                Verdict::Rejected(why) if !case.is_assembly => {
                    panic!("seed {seed}: {why}\n{}", case.source)
                }
                Verdict::Agreed { reference, .. } => keep(seed, &case, &reference),
                _ => {}
            }
        }
    };
    std::thread::scope(|scope| {
        for worker in 0..std::thread::available_parallelism().map_or(1, usize::from) {
            scope.spawn(move || work(worker));
        }
    });
    if let Some((seed, case, how)) = finding.into_inner().unwrap() {
        // This comes first, since shrinking may crash, and a fault of timing may never show again.
        eprintln!("seed {seed}, program {} of this run, shows a fault:\n{how}", seed - first + 1);
        let (case, how) = smallest_failure(case, how, trial(seed));
        let reference = catch_unwind(|| reference(&case)).ok().flatten();
        panic!(
            "{how}\n\nSave this under tests/cases:\n\n{}",
            case.as_test_file(reference.as_ref())
        );
    }
    let tally = tally.into_inner().unwrap();
    println!("{name}, in {:.1?}: {tally:?}", began.elapsed());
    tally
}

/// Shrinks a program that has shown a fault. Gives the smallest that was seen to fail, and how it did.
fn smallest_failure(case: Case, how: String, trial: Trial) -> (Case, String) {
    let latest = RefCell::new(how);
    let smallest = shrink::shrink(case, |smaller| {
        let Verdict::Differs(_, how) = judge(smaller, trial) else { return false };
        latest.replace(how);
        true
    });
    (smallest, latest.into_inner())
}

fn keep(seed: u64, case: &Case, reference: &Reference) {
    if let Some(folder) = std::env::var_os("PARVA_KEEP") {
        let name = format!("{seed}.{}", if case.is_assembly { "pvm" } else { "pav" });
        fs::write(Path::new(&folder).join(name), case.as_test_file(Some(reference))).unwrap();
    }
}
