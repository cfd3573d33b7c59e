//! Tries inputs on a source and a listing until one shows a difference.
//!
//! Every input is first run on the interpreter, up to a number of steps. If none shows a difference, the runs that were
//! cut short are followed further on the JIT.

use std::collections::BTreeSet;
use std::time::Duration;

use super::difference::Pair;
use super::findings::{Agreement, Difference, Finding, Tally};
use super::invention::{Inventor, text_of};
use super::observation::{End, Observation, Reach};
use super::shrinking::{Attempt, lines_of, shrink};
use crate::command::Trouble;

/// All the made-up runs of a pair together may take this many times the limit of one run.
const RUNS_OF_BUDGET: u64 = 20;

/// Once a run has been cut short, later ones get this fraction of the limit, unless longer ones have ended.
pub const SHORT_RUN_FRACTION: u64 = 50;

const MOST_SHRINKING_ATTEMPTS: usize = 300;

/// The percentages of the time limit at which making up input stops, and at which following and shrinking do.
/// The rest is for finding the places of a difference.
const INVENTING_ENDS: u32 = 50;
const SEARCHING_ENDS: u32 = 80;

/// Made-up input often sends a correct program into a very long loop. So once some run has finished, following those
/// that were cut short gets only this percentage of the time limit.
const BRIEF_FOLLOWING: u32 = 3;
const MOST_INVENTED_FOLLOWED: usize = 3;

/// A run is followed for this long at first, and then again and again for this many times as long.
const FIRST_SLICE: Duration = Duration::from_millis(50);
const SLICE_GROWTH: u32 = 4;

/// Where the inputs come from.
pub enum Inputs {
    Given(Vec<String>),
    Invented { seed: u64, tries: u32 },
}

/// An input on which a run was cut short.
struct Unfinished {
    input: String,
    agreement: Agreement,
    /// What the JIT has shown of it so far.
    followed: Option<[Observation; 2]>,
}

struct Search<'a> {
    pair: Pair<'a>,
    max_steps: u64,
    tally: Tally,
    /// Each side, instruction and rough count that some run has shown.
    coverage: BTreeSet<(usize, usize, u32)>,
    unfinished: Vec<Unfinished>,
    has_finished_a_run: bool,
}

pub fn search(pair: Pair, inputs: &Inputs, max_steps: u64) -> Result<(Finding, Tally), Trouble> {
    let mut search = Search {
        pair,
        max_steps,
        tally: Tally::default(),
        coverage: BTreeSet::new(),
        unfinished: Vec::new(),
        has_finished_a_run: false,
    };
    let mut difference = match *inputs {
        Inputs::Given(ref inputs) => search.given(inputs)?,
        Inputs::Invented { seed, tries } => search.invented(seed, tries)?,
    };
    if difference.is_none() {
        difference = search.follow_unfinished()?;
    }
    Ok((search.tally.finding(difference), search.final_tally()))
}

impl Search<'_> {
    fn final_tally(&self) -> Tally {
        let written = self.pair.programs[1].code.written();
        let is_reached =
            |&at: &usize| self.coverage.range((1, at, 0)..(1, at + 1, 0)).next().is_some();
        Tally {
            reached: written.clone().filter(is_reached).count(),
            total: written.count(),
            ..self.tally
        }
    }

    fn given(&mut self, inputs: &[String]) -> Result<Option<Difference>, Trouble> {
        let reach = Reach::Interpreted { steps: self.max_steps };
        for input in inputs {
            if self.pair.clock.has_run_out() {
                self.tally.not_tried += 1;
                continue;
            }
            let seen = self.pair.observe_both(input, reach)?;
            let agreement = self.record(&seen, input)?;
            if agreement == Agreement::Different {
                return self.smallest_difference(lines_of(input), seen).map(Some);
            } else if seen.iter().any(Observation::could_go_further) {
                self.unfinished.push(Unfinished {
                    input: input.clone(),
                    agreement,
                    followed: None,
                });
            }
        }
        Ok(None)
    }

    fn invented(&mut self, seed: u64, tries: u32) -> Result<Option<Difference>, Trouble> {
        let mut inventor = Inventor::new(self.pair.programs[0], seed);
        let mut longest_whole_run = 0;
        loop {
            let short_run = (self.max_steps / SHORT_RUN_FRACTION).max(2 * longest_whole_run);
            let steps =
                if self.tally.cut == 0 { self.max_steps } else { short_run.min(self.max_steps) };
            let (items, ours) = inventor.run(steps, self.pair.clock)?;
            let input = text_of(&items);
            let seen = [ours, self.pair.observe(1, &input, Reach::Interpreted { steps })?];
            if seen.iter().all(|seen| seen.end != End::Cut) {
                longest_whole_run = longest_whole_run.max(seen[0].steps).max(seen[1].steps);
            }
            let covered_before = self.coverage.len();
            let agreement = self.record(&seen, &input)?;
            self.tally.are_invented |= !items.is_empty();
            if agreement == Agreement::Different {
                let pieces = items.into_iter().map(|item| item.text).collect();
                return self.smallest_difference(pieces, seen).map(Some);
            }
            if seen.iter().any(Observation::could_go_further)
                && self.unfinished.len() < MOST_INVENTED_FOLLOWED
            {
                let input = inventor.continued(&items, &seen[0]);
                self.unfinished.push(Unfinished { input, agreement, followed: None });
            }
            // If it asked for nothing, every run would be the same.
            if items.is_empty() || self.tally.inputs >= tries || self.has_invented_enough() {
                return Ok(None);
            } else if self.coverage.len() > covered_before {
                inventor.keep(items);
            }
        }
    }

    fn has_invented_enough(&self) -> bool {
        self.tally.steps.iter().sum::<u64>() / RUNS_OF_BUDGET > self.max_steps
            || self.pair.clock.is_past(INVENTING_ENDS)
    }

    /// Judges two runs, and adds them to the tally and the coverage.
    fn record(&mut self, seen: &[Observation; 2], input: &str) -> Result<Agreement, Trouble> {
        let agreement = self.pair.judge(seen, input)?;
        self.tally.count(agreement);
        self.has_finished_a_run |= seen.iter().all(|seen| seen.end == End::Finished);
        for (side, seen) in seen.iter().enumerate() {
            self.tally.steps[side] += seen.steps;
            let reached = seen.counts.iter().enumerate().filter(|&(_, &count)| count > 0);
            self.coverage.extend(reached.map(|(at, count)| (side, at, count.ilog2().min(3))));
        }
        Ok(agreement)
    }

    fn follow_unfinished(&mut self) -> Result<Option<Difference>, Trouble> {
        let mut unfinished = std::mem::take(&mut self.unfinished);
        let clock = self.pair.clock;
        let mut time_left = clock.left_until(SEARCHING_ENDS);
        if self.has_finished_a_run && self.tally.are_invented {
            time_left = time_left.min(clock.share(BRIEF_FOLLOWING));
        }
        let mut slice = FIRST_SLICE;
        let mut last_slice = Duration::ZERO;
        let mut is_different = false;
        while !is_different && !clock.is_past(SEARCHING_ENDS) {
            let runs = unfinished.iter().map(Unfinished::runs_to_follow).sum::<u32>();
            let time = time_left.checked_div(runs).unwrap_or_default().min(slice);
            if time <= last_slice {
                break;
            }
            let left_before = clock.left_until(100);
            for one in unfinished.iter_mut().filter(|one| one.runs_to_follow() > 0) {
                is_different = is_different || self.follow(one, time)? == Agreement::Different;
            }
            time_left = time_left.saturating_sub(left_before - clock.left_until(100));
            last_slice = time;
            slice *= SLICE_GROWTH;
        }
        for Unfinished { input, agreement, followed } in unfinished {
            let Some(seen) = followed else { continue };
            self.tally.take_back(agreement);
            if self.record(&seen, &input)? == Agreement::Different {
                return self.pair.describe(&seen, &input).map(Some);
            }
        }
        Ok(None)
    }

    /// Runs again, from its start, each side that could go further.
    fn follow(&self, one: &mut Unfinished, time: Duration) -> Result<Agreement, Trouble> {
        let reach = Reach::Compiled { time };
        let seen = match &mut one.followed {
            None => one.followed.insert(self.pair.observe_both(&one.input, reach)?),
            Some(seen) => {
                for (side, seen) in seen.iter_mut().enumerate() {
                    if seen.could_go_further() {
                        *seen = self.pair.observe(side, &one.input, reach)?;
                    }
                }
                seen
            }
        };
        self.pair.judge(seen, &one.input)
    }

    fn smallest_difference(
        &self,
        pieces: Vec<String>,
        mut seen: [Observation; 2],
    ) -> Result<Difference, Trouble> {
        let mut steps_left = self.max_steps.saturating_mul(RUNS_OF_BUDGET / 2);
        let input = shrink(pieces, MOST_SHRINKING_ATTEMPTS, |input| {
            if steps_left == 0 || self.pair.clock.is_past(SEARCHING_ENDS) {
                return Ok(Attempt::OutOfBudget);
            }
            let new = self.pair.observe_both(input, seen[0].reach)?;
            steps_left = steps_left.saturating_sub(new[0].steps + new[1].steps);
            // An input that makes a correct program fail would be a poorer example.
            let is_as_good = new[0].end == seen[0].end || new[0].end == End::Finished;
            if !is_as_good || self.pair.judge(&new, input)? != Agreement::Different {
                return Ok(Attempt::NoLongerDiffers);
            }
            seen = new;
            Ok(Attempt::StillDiffers)
        })?;
        self.pair.describe(&seen, &input)
    }
}

impl Unfinished {
    fn runs_to_follow(&self) -> u32 {
        match &self.followed {
            None => 2,
            Some(seen) => seen.iter().map(|seen| u32::from(seen.could_go_further())).sum(),
        }
    }
}
