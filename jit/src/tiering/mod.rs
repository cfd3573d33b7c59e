//! Decides what to compile and when, and passes control between the interpreter and compiled code.
//!
//! Calls and backward branches are counted. A hot function is entered at its next call, and a hot
//! loop while it runs. If the loop or the function around a hot spot comes round often too, that is
//! compiled instead, so a nest is compiled once.

mod cost;
mod future;
mod profile;
mod workshop;

use std::cell::OnceCell;

use parva_pvm::Word;
use parva_pvm::interpreter::{Ending, Hook, Innermost, Machine, NoHook};
use parva_pvm::runtime::Outcome;
use parva_pvm::verifier::{Unverifiable, Verified};

pub use future::Snapshot;
pub use profile::Profile;

use crate::knowledge::Knowledge;
use crate::native::Entry;
use crate::record::Record;
use crate::{Options, Policy};
use profile::Spot;
use workshop::{Verdict, Workshop};

/// How many calls or iterations make code hot, unless the user says.
const THRESHOLD: u32 = 500;

/// What is around a hot spot is worth waiting for if it has been visited this often meanwhile.
const VISITS_WORTH_WAITING: u32 = 3;

/// Each wait is as long as all that came before it.
const MOST_DEFERRALS: u8 = 3;

/// How many frames out from a hot spot are looked at.
const FRAMES_AROUND: usize = 4;

/// Runs the program of a machine that has not started.
pub fn run(machine: &mut Machine, verified: &Verified, options: &Options) -> (Ending, Record) {
    if let Err(Unverifiable { at, reason, .. }) = crate::check_compilable(machine.program, verified)
    {
        let record = Record { refusals: vec![(at, reason.to_owned())], ..Record::default() };
        return (machine.run(&mut NoHook), record);
    }
    let (known, program, is_counted) = (OnceCell::new(), machine.program, machine.counts.is_some());
    let mut tiering = Tiering {
        verified,
        options,
        threshold: match options.policy {
            Policy::Adaptive => THRESHOLD,
            Policy::Threshold(threshold) => threshold,
            Policy::Eager => 0,
        },
        profile: Profile::new(program.code().len()),
        known: &|| {
            known.get_or_init(|| Knowledge { is_counted, ..Knowledge::new(program, verified) })
        },
        workshop: None,
        got_hot: false,
        quiet_until: cost::before_starting(program.code().len()),
    };
    let ending = machine.run(&mut tiering);
    let record = tiering.workshop.map(|workshop| workshop.finish(machine)).unwrap_or_default();
    (ending, Record { got_hot: tiering.got_hot, ..record })
}

struct Tiering<'a> {
    verified: &'a Verified,
    options: &'a Options,
    threshold: u32,
    profile: Profile,
    got_hot: bool,
    /// The count of interpreted instructions before which nothing is to be compiled.
    quiet_until: u64,
    /// These two are made when something first gets hot, so that a short run pays nothing.
    known: &'a dyn Fn() -> &'a Knowledge<'a>,
    workshop: Option<Workshop<'a>>,
}

impl Hook for Tiering<'_> {
    #[inline]
    fn entered(&mut self, machine: &mut Machine) -> Outcome {
        let id = self.verified.function_of(machine.registers.pc);
        self.profile.sample_call(machine);
        let Some(entry) = self.visit(machine, Spot::Function(id)) else { return Ok(()) };
        let Some(result) = self.enter(machine, entry, Innermost::Nothing)? else { return Ok(()) };
        let result_address = machine.registers.fp as usize - 1;
        machine.runtime.memory.words_mut()[result_address] = result;
        machine.leave(self.verified.functions[id].result.is_some())
    }

    #[inline]
    fn looped(&mut self, machine: &mut Machine) -> Outcome {
        let Some(entry) = self.visit(machine, Spot::Loop(machine.registers.pc)) else {
            return Ok(());
        };
        if let Some(next) = self.enter(machine, entry, Innermost::Variables)? {
            machine.registers.pc = next as usize;
            machine.registers.sp =
                machine.registers.fp - self.verified.depth(next as usize) as Word;
        }
        Ok(())
    }
}

impl Tiering<'_> {
    /// Counts a visit, and gives the code to run if there is any by now.
    #[inline]
    fn visit(&mut self, machine: &mut Machine, spot: Spot) -> Option<Entry> {
        let heat = self.profile.heat(spot);
        heat.visits = heat.visits.saturating_add(1);
        let due = if heat.due == 0 { self.threshold } else { heat.due };
        if heat.entry.is_some() || heat.visits < due || heat.is_given_up {
            return heat.entry;
        }
        self.consider(machine, spot);
        let heat = self.profile.heat(spot);
        let entry = heat.entry;
        if heat.entry.take_if(|entry| entry.is_for_one_use).is_some() {
            heat.is_given_up = true;
        }
        entry
    }

    #[inline(never)]
    fn enter(
        &mut self,
        machine: &mut Machine,
        entry: Entry,
        innermost: Innermost,
    ) -> Outcome<Option<Word>> {
        self.workshop
            .as_mut()
            .expect("an entry comes from it")
            .run(entry, machine, innermost)
            .transpose()
    }

    #[cold]
    fn consider(&mut self, machine: &mut Machine, spot: Spot) {
        let visits = self.profile.heat(spot).visits;
        self.got_hot = true;
        let is_adaptive = self.options.policy == Policy::Adaptive;
        if is_adaptive && machine.executed < self.quiet_until {
            self.profile.heat(spot).due = visits.saturating_add(visits / 4 + 1);
            return;
        } else if is_adaptive
            && self.profile.heat(spot).deferrals < MOST_DEFERRALS
            && let Some(outer) = self.worth_waiting_for(machine, spot)
        {
            let outer = self.profile.heat(outer);
            (outer.due, outer.deferrals) = (1, MOST_DEFERRALS);
            let heat = self.profile.heat(spot);
            (heat.due, heat.deferrals) = (visits.saturating_mul(2), heat.deferrals + 1);
            return;
        }
        let workshop = self
            .workshop
            .get_or_insert_with(|| Workshop::new((self.known)(), self.options, machine.executed));
        match workshop.attempt(machine, &self.profile, spot, visits) {
            Verdict::Compiled(entries) => {
                self.quiet_until = machine.executed + cost::BETWEEN_BATCHES;
                for (spot, entry) in entries {
                    self.profile.heat(spot).entry = Some(entry);
                }
            }
            Verdict::TooDear => self.profile.heat(spot).due = visits.saturating_add(visits / 2 + 1),
            Verdict::Impossible => self.profile.heat(spot).is_given_up = true,
        }
    }

    /// The outermost loop or function around a hot spot that is likely to be reached again soon.
    fn worth_waiting_for(&mut self, machine: &Machine, hot: Spot) -> Option<Spot> {
        let mut outermost = None;
        for at in
            [machine.registers.pc].into_iter().chain(machine.waiting_calls().take(FRAMES_AROUND))
        {
            let function = self.verified.function_of(at);
            let cfg = &self.verified.functions[function].cfg;
            let loops =
                cfg.loops.around(cfg.block_of(at)).take(crate::limits::DEEPEST_NEST as usize);
            let loops = loops.map(|found| Spot::Loop(cfg.blocks[found.header].start));
            for spot in loops.chain([Spot::Function(function)]) {
                let heat = self.profile.heat(spot);
                let is_free = heat.entry.is_none() && !heat.is_given_up;
                if spot == hot || is_free && heat.visits >= VISITS_WORTH_WAITING {
                    outermost = Some(spot);
                }
            }
        }
        outermost.filter(|&spot| spot != hot)
    }
}
