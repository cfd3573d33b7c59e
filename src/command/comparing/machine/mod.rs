//! Runs a program on a student's own machine, and compares that with ours.

mod dialogue;
mod selection;

use std::collections::{BTreeMap, BTreeSet};

pub use dialogue::{Files, Machine};

use super::clock::Clock;
use super::findings::{Agreement, Difference, Finding, MachineSide, Place, Side, Tally, Theirs};
use super::observation::{End, Observation, Reach, observe};
use super::parting::{Parting, excerpt};
use super::search::Inputs;
use super::shrinking::{Attempt, lines_of, shrink};
use super::tool::Exit;
use crate::command::Trouble;
use crate::command::leniency::Leniency;
use crate::{ErrorKind, Program};
use dialogue::{Results, TheirEnd};
use selection::{Features, Sample};

/// No run is started after this percentage of the time limit, so one that is still going at the limit has had long enough.
const LAST_START: u32 = 50;

/// No working machine runs fewer instructions than this in a second.
const FEWEST_STEPS_A_SECOND: f64 = 200_000.0;

/// The course's machines have about 5,000 words for code, heap and stack. A run that takes more bytes than this may not fit.
const SMALL_MEMORY_BYTES: u64 = 8_000;

const MOST_STARTS_TO_SHRINK: usize = 12;
const MOST_SUSPECTS: usize = 5;

pub struct Comparison<'a> {
    pub machine: &'a Machine,
    pub files: Files<'a>,
    /// What our machine runs.
    pub program: &'a Program,
    pub leniency: Leniency,
    pub max_steps: u64,
    pub clock: &'a Clock<'a>,
}

/// What the runs so far have shown.
struct Evidence {
    tally: Tally,
    /// The features of all the runs, and of those that agreed.
    reached: Features,
    agreed: Features,
    first_difference: Option<(Sample, Results)>,
    /// How the machine ended a run that gave nothing to compare.
    inconclusive_end: Option<String>,
}

impl Comparison<'_> {
    /// The last part of the result is a note to go with the finding.
    pub fn run(&self, inputs: &Inputs) -> Result<(Finding, Tally, Option<String>), Trouble> {
        let mut evidence = Evidence {
            tally: Tally::default(),
            reached: Features::none(self.program),
            agreed: Features::none(self.program),
            first_difference: None,
            inconclusive_end: None,
        };
        match *inputs {
            Inputs::Given(ref inputs) => {
                for input in inputs {
                    if self.has_time_for_another(&mut evidence.tally) {
                        let ours =
                            selection::run_ours(self.program, input, self.max_steps, self.clock)?;
                        self.try_sample(Sample { pieces: lines_of(input), ours }, &mut evidence)?;
                    }
                }
            }
            Inputs::Invented { seed, tries } => {
                for sample in
                    selection::choose(self.program, (seed, tries), self.max_steps, self.clock)?
                {
                    evidence.tally.are_invented |= !sample.pieces.is_empty();
                    if self.has_time_for_another(&mut evidence.tally) {
                        self.try_sample(sample, &mut evidence)?;
                    }
                }
            }
        }
        let written = self.program.code.written();
        let tally = Tally {
            reached: written.clone().filter(|&at| evidence.reached.0[at] != 0).count(),
            total: written.count(),
            ..evidence.tally
        };
        let note = match &evidence.first_difference {
            Some((_, theirs)) => self.machine.advice(theirs),
            None => evidence.inconclusive_end,
        };
        let difference = match evidence.first_difference {
            Some((sample, theirs)) => {
                Some(self.smallest_difference(sample, theirs, evidence.agreed)?)
            }
            None => None,
        };
        Ok((tally.finding(difference), tally, note))
    }

    fn has_time_for_another(&self, tally: &mut Tally) -> bool {
        let has_time = tally.inputs == 0 || !self.clock.is_past(LAST_START);
        tally.not_tried += u32::from(!has_time);
        has_time
    }

    /// Runs go on after a difference, since those that agree clear some instructions of suspicion.
    fn try_sample(&self, sample: Sample, evidence: &mut Evidence) -> Result<(), Trouble> {
        let ours = &sample.ours;
        let theirs = self.machine.run(self.files, &sample.pieces.concat(), ours, self.clock)?;
        let agreement = self.judge(ours, &theirs);
        evidence.tally.count(agreement);
        evidence.tally.steps[0] += ours.steps;
        evidence.reached.add(ours);
        match agreement {
            Agreement::Whole => evidence.agreed.add(ours),
            Agreement::AsFarAsSeen => {}
            Agreement::Unknown => {
                evidence.inconclusive_end = Some(format!(
                    "on a run of {} instructions that takes {} bytes, your machine {}",
                    ours.steps,
                    ours.peak_bytes,
                    theirs.end.phrase()
                ));
            }
            Agreement::Different => _ = evidence.first_difference.get_or_insert((sample, theirs)),
        }
        Ok(())
    }

    fn parting(&self, ours: &Observation, theirs: &Results) -> Parting {
        Parting::of([&ours.output, &theirs.output], self.leniency.ignoring_line_ends())
    }

    fn judge(&self, ours: &Observation, theirs: &Results) -> Agreement {
        let parting = self.parting(ours, theirs);
        let [ours_goes_on, theirs_goes_on] = parting.goes_on();
        let ours_is_unfinished = ours.end == End::Cut || ours.ran_out_of_memory();
        let theirs_is_unfinished = match &theirs.end {
            TheirEnd::Cut(Exit::OutOfTime(time)) => {
                ours_is_unfinished || ours.steps as f64 > time.as_secs_f64() * FEWEST_STEPS_A_SECOND
            }
            TheirEnd::Cut(_) => true,
            TheirEnd::Failed { kind: Some(kind), .. } => {
                use ErrorKind::{HeapAllocation, MemoryViolation, StackOverflow};
                let may_not_fit = ours.peak_bytes > SMALL_MEMORY_BYTES || ours.ran_out_of_memory();
                may_not_fit && matches!(kind, HeapAllocation | MemoryViolation | StackOverflow)
            }
            TheirEnd::Finished | TheirEnd::Failed { .. } | TheirEnd::Broken { .. } => false,
        };
        let is_same_end = theirs.end.is_same_as(&ours.end);
        if ours_goes_on && (theirs_goes_on || !theirs_is_unfinished)
            || theirs_goes_on && !ours_is_unfinished
            || matches!(theirs.end, TheirEnd::Broken { .. })
        {
            Agreement::Different
        } else if is_same_end && ours.end != End::Cut {
            Agreement::Whole
        } else if ours_is_unfinished && theirs_is_unfinished && parting.shares_a_start {
            Agreement::AsFarAsSeen
        } else if ours_is_unfinished || theirs_is_unfinished {
            Agreement::Unknown
        } else {
            Agreement::Different
        }
    }

    fn smallest_difference(
        &self,
        Sample { pieces, mut ours }: Sample,
        mut theirs: Results,
        mut agreed: Features,
    ) -> Result<Difference, Trouble> {
        let mut starts_left = MOST_STARTS_TO_SHRINK;
        let input = shrink(pieces, usize::MAX, |input| {
            if starts_left == 0 || self.clock.is_past(LAST_START) {
                return Ok(Attempt::OutOfBudget);
            }
            let reach = Reach::Interpreted { steps: self.max_steps };
            let new_ours = observe(self.program, input, reach, self.clock)?;
            // An input that makes a correct program fail would be a poorer example.
            if new_ours.end != End::Finished && (new_ours.end != ours.end || ours.end == End::Cut) {
                return Ok(Attempt::NoLongerDiffers);
            }
            starts_left -= 1;
            let new_theirs = self.machine.run(self.files, input, &new_ours, self.clock)?;
            match self.judge(&new_ours, &new_theirs) {
                Agreement::Different => {
                    (ours, theirs) = (new_ours, new_theirs);
                    return Ok(Attempt::StillDiffers);
                }
                Agreement::Whole => agreed.add(&new_ours),
                Agreement::AsFarAsSeen | Agreement::Unknown => {}
            }
            Ok(Attempt::NoLongerDiffers)
        })?;
        self.describe(input, &ours, theirs, &agreed)
    }

    fn describe(
        &self,
        input: String,
        ours: &Observation,
        theirs: Results,
        agreed: &Features,
    ) -> Result<Difference, Trouble> {
        let parting = self.parting(ours, &theirs);
        let [our_byte, their_byte] = parting.bytes;
        let start = match our_byte {
            Some(byte) => ours.up_to_byte(self.program, &input, byte, self.clock)?,
            None => None,
        };
        let up_to_difference = start.as_ref().unwrap_or(ours);
        let ends_otherwise = !theirs.end.is_same_as(&ours.end);
        let side = MachineSide {
            output: excerpt(&theirs.output, their_byte),
            goes_on: their_byte.is_some(),
            ending: theirs.end.phrase(),
            ends_otherwise,
            messages: if ends_otherwise && theirs.end != TheirEnd::Finished {
                theirs.messages
            } else {
                Vec::new()
            },
            leading: Place::all(self.program, &up_to_difference.recent),
            suspects: Place::all(self.program, &self.suspects(up_to_difference, agreed)),
        };
        Ok(Difference {
            output_line: parting.line(&ours.output),
            input,
            ours: Side::of(self.program, ours, our_byte, start.as_ref()),
            theirs: Theirs::Machine(side),
        })
    }

    /// One instruction for each mnemonic that did something in a run which it did in no run that agreed.
    /// A long list would point at nothing, so it is left out.
    fn suspects(&self, seen: &Observation, agreed: &Features) -> Vec<usize> {
        let code = &self.program.code;
        let mut cleared = BTreeMap::<String, u32>::new();
        for at in code.written() {
            *cleared.entry(code.mnemonic(at)).or_default() |= agreed.0[at];
        }
        let features = Features::of(seen);
        let mut listed = BTreeSet::new();
        let mut suspects = Vec::from_iter(code.written());
        suspects.retain(|&at| {
            let mnemonic = code.mnemonic(at);
            features.0[at] & !cleared[&mnemonic] != 0 && listed.insert(mnemonic)
        });
        if suspects.len() > MOST_SUSPECTS { Vec::new() } else { suspects }
    }
}
