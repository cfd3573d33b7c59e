//! Chooses the few inputs that are worth starting a student's machine for.
//!
//! Many inputs are made up and run on our own machine, which is cheap. A *feature* of a run is an instruction with a
//! class of operands that it met, or with its failure. The inputs are then chosen greedily, each for the most features
//! that no earlier one has.

use std::cmp::Reverse;

use crate::Program;
use crate::command::Trouble;
use crate::command::comparing::clock::Clock;
use crate::command::comparing::invention::{Inventor, text_of};
use crate::command::comparing::observation::{End, Observation, Reach, observe};
use crate::command::comparing::search::SHORT_RUN_FRACTION;

const MOST_CHOSEN: usize = 12;

/// The percentage of the time limit at which making up input stops.
const INVENTING_ENDS: u32 = 10;

/// The percentage of the time limit for which a run that has been cut short is followed on the JIT.
const FOLLOWING: u32 = 20;

/// The bit of an instruction's features that says that the run failed there.
const FAILED: u32 = 1 << 31;

/// An input in the pieces by which it can be made smaller, and our own run on it.
pub struct Sample {
    pub pieces: Vec<String>,
    pub ours: Observation,
}

/// A set of features, as some bits for each instruction.
pub struct Features(pub Vec<u32>);

impl Features {
    pub fn none(program: &Program) -> Features {
        Features(vec![0; program.code.code().len()])
    }

    pub fn of(seen: &Observation) -> Features {
        let mut features = seen.operand_classes.clone();
        if let (End::Failed(_), Some(&at)) = (&seen.end, seen.recent.last()) {
            features[at] |= FAILED;
        }
        Features(features)
    }

    /// How many features a run has that are not in this set.
    fn gain_from(&self, seen: &Observation) -> u32 {
        let pairs = Features::of(seen).0.into_iter().zip(&self.0);
        pairs.map(|(new, known)| (new & !known).count_ones()).sum()
    }

    pub fn add(&mut self, seen: &Observation) {
        for (known, new) in self.0.iter_mut().zip(Features::of(seen).0) {
            *known |= new;
        }
    }
}

/// Our run on an input, followed further on the JIT if the interpreter does not reach its end.
pub fn run_ours(
    program: &Program,
    input: &str,
    max_steps: u64,
    clock: &Clock,
) -> Result<Observation, Trouble> {
    let seen = observe(program, input, Reach::Interpreted { steps: max_steps }, clock)?;
    match seen.could_go_further() {
        true => observe(program, input, Reach::Compiled { time: clock.share(FOLLOWING) }, clock),
        false => Ok(seen),
    }
}

/// There is always at least one sample. Those on which the program finishes come first.
pub fn choose(
    program: &Program,
    (seed, tries): (u64, u32),
    max_steps: u64,
    clock: &Clock,
) -> Result<Vec<Sample>, Trouble> {
    let mut inventor = Inventor::new(program, seed);
    let mut known = Features::none(program);
    let mut candidates = Vec::new();
    let mut first_unfinished = None;
    for _ in 0..tries {
        let is_short = first_unfinished.is_some() && !candidates.is_empty();
        let steps = if is_short { max_steps / SHORT_RUN_FRACTION } else { max_steps };
        let (items, ours) = inventor.run(steps, clock)?;
        let asks_for_nothing = items.is_empty();
        if ours.end == End::Cut {
            first_unfinished.get_or_insert_with(|| inventor.continued(&items, &ours));
        } else if ours.ran_out_of_memory() {
            first_unfinished.get_or_insert_with(|| text_of(&items));
        } else if known.gain_from(&ours) > 0 {
            known.add(&ours);
            let pieces = items.iter().map(|item| item.text.clone()).collect();
            candidates.push(Sample { pieces, ours });
            inventor.keep(items);
        }
        if asks_for_nothing || clock.is_past(INVENTING_ENDS) {
            break;
        }
    }
    let mut chosen = cover(candidates, Features::none(program));
    let has_finished = chosen.iter().any(|sample| sample.ours.end == End::Finished);
    if let Some(input) = first_unfinished.filter(|_| !has_finished) {
        let ours = run_ours(program, &input, max_steps, clock)?;
        chosen.push(Sample {
            pieces: Vec::from_iter(Some(input).filter(|input| !input.is_empty())),
            ours,
        });
    }
    chosen.sort_by_key(|sample| match sample.ours.end {
        End::Finished => 0,
        End::Failed(_) => 1,
        End::Cut => 2,
    });
    Ok(chosen)
}

fn cover(mut candidates: Vec<Sample>, mut covered: Features) -> Vec<Sample> {
    let mut chosen = Vec::new();
    while chosen.len() < MOST_CHOSEN {
        let merits = candidates
            .iter()
            .map(|sample| (covered.gain_from(&sample.ours), Reverse(sample.ours.steps)));
        let Some((best, (1.., _))) = merits.enumerate().max_by_key(|&(_, merit)| merit) else {
            break;
        };
        let sample = candidates.swap_remove(best);
        covered.add(&sample.ours);
        chosen.push(sample);
    }
    chosen
}
