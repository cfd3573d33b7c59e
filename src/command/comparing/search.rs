//! Tries inputs on a pair of programs until one shows a difference, and then makes that input small.
//!
//! Made-up input is guided by coverage, as a fuzzer's is: one that takes either program somewhere new is
//! kept, and later inputs are variations of it.

use std::cell::Cell;
use std::collections::BTreeSet;

use super::difference::{self, Difference, Run};
use super::invention::{InventedInput, Inventor, Item, text_of};
use super::observation::{End, Limits, MOST_OUTPUT, Observation, observe, observe_on};
use crate::Program;
use crate::command::Trouble;

/// All the made-up runs of a pair together may take this many times the limit of one run.
const RUNS_OF_BUDGET: u64 = 20;

/// Once a run has been cut short, later ones get this fraction of the limit, unless longer ones have ended.
const SHORT_RUN_FRACTION: u64 = 50;

const MOST_ITEMS: usize = 200;
const MOST_SHRINKING_TRIES: usize = 300;

/// What the inputs did, so that "alike" can be judged.
#[derive(Clone, Copy, Default)]
pub struct Tally {
    pub inputs: u32,
    pub are_invented: bool,
    /// How many inputs were compared only up to a limit.
    pub cut: u32,
    /// Of the listing's instructions.
    pub reached: usize,
    pub total: usize,
    /// Ours and then theirs.
    pub steps: [u64; 2],
}

pub struct Search<'a> {
    /// Ours and then theirs.
    programs: [&'a Program; 2],
    max_steps: u64,
    tally: Tally,
    /// Each side, instruction and rough count that some run has shown.
    coverage: BTreeSet<(usize, usize, u32)>,
}

impl<'a> Search<'a> {
    pub fn new(ours: &'a Program, theirs: &'a Program, max_steps: u64) -> Self {
        Search {
            programs: [ours, theirs],
            max_steps,
            tally: Tally::default(),
            coverage: BTreeSet::new(),
        }
    }

    pub fn tally(&self) -> Tally {
        let written = self.programs[1].code.written();
        let is_reached =
            |&at: &usize| self.coverage.range((1, at, 0)..(1, at + 1, 0)).next().is_some();
        Tally {
            reached: written.clone().filter(is_reached).count(),
            total: written.count(),
            ..self.tally
        }
    }

    pub fn given(&mut self, inputs: &[String]) -> Result<Option<Difference>, Trouble> {
        for input in inputs {
            let seen = self.run_both(input, self.max_steps)?;
            self.record(&seen);
            if difference::differ(self.runs(&seen), input)? {
                let lines = input.split_inclusive('\n').map(str::to_owned).collect();
                return self.shrink(lines, seen, self.max_steps).map(Some);
            }
        }
        Ok(None)
    }

    pub fn invented(&mut self, seed: u64, tries: u32) -> Result<Option<Difference>, Trouble> {
        let mut inventor = Inventor::new(&self.programs[0].code, seed);
        let mut kept: Vec<Vec<Item>> = Vec::new();
        let mut longest_whole_run = 0;
        while self.tally.inputs < tries
            && self.tally.steps.iter().sum::<u64>() / RUNS_OF_BUDGET <= self.max_steps
        {
            let short_run = (self.max_steps / SHORT_RUN_FRACTION).max(2 * longest_whole_run);
            let steps =
                if self.tally.cut == 0 { self.max_steps } else { short_run.min(self.max_steps) };
            let (items, ours) = self.run_ours(&mut inventor, &kept, steps)?;
            let input = text_of(&items);
            let seen = [ours, observe_on(self.programs[1], &input, limits(steps))?];
            if seen.iter().all(|seen| seen.end != End::Cut) {
                longest_whole_run = longest_whole_run.max(seen[0].steps).max(seen[1].steps);
            }
            let is_new = self.record(&seen);
            self.tally.are_invented |= !items.is_empty();
            if difference::differ(self.runs(&seen), &input)? {
                return self
                    .shrink(items.into_iter().map(|item| item.text).collect(), seen, steps)
                    .map(Some);
            } else if items.is_empty() {
                // It asked for nothing, so every run would be the same.
                break;
            } else if is_new {
                kept.push(items);
            }
        }
        Ok(None)
    }

    fn run_ours(
        &self,
        inventor: &mut Inventor,
        kept: &[Vec<Item>],
        steps: u64,
    ) -> Result<(Vec<Item>, Observation), Trouble> {
        let earlier = inventor.rng.choice(kept).filter(|_| inventor.rng.u32(..3) > 0);
        let plan = earlier.map_or(Vec::new(), |items| inventor.varied(items));
        let more = 1 << inventor.rng.u32(..7);
        let most_items = (plan.len() + inventor.rng.usize(..=more)).clamp(1, MOST_ITEMS);
        let reader = Cell::new(0);
        let mut input =
            InventedInput { inventor, reader: &reader, plan, most_items, given: Vec::new() };
        let seen = observe(self.programs[0], &mut input, &reader, limits(steps))?;
        Ok((input.given, seen))
    }

    fn run_both(&self, input: &str, steps: u64) -> Result<[Observation; 2], Trouble> {
        let [ours, theirs] = self.programs.map(|program| observe_on(program, input, limits(steps)));
        Ok([ours?, theirs?])
    }

    fn runs<'r>(&'r self, seen: &'r [Observation; 2]) -> [Run<'r>; 2] {
        [0, 1].map(|side| Run { program: self.programs[side], seen: &seen[side] })
    }

    /// Adds two runs to the tally, and says whether either did something new.
    fn record(&mut self, seen: &[Observation; 2]) -> bool {
        let known = self.coverage.len();
        self.tally.inputs += 1;
        self.tally.cut += u32::from(seen.iter().any(|seen| seen.end == End::Cut));
        for (side, seen) in seen.iter().enumerate() {
            self.tally.steps[side] += seen.steps;
            let reached = seen.counts.iter().enumerate().filter(|&(_, &count)| count > 0);
            self.coverage.extend(reached.map(|(at, count)| (side, at, count.ilog2().min(3))));
        }
        self.coverage.len() > known
    }

    /// Drops pieces of an input and makes its numbers smaller, for as long as the programs still differ.
    fn shrink(
        &self,
        mut pieces: Vec<String>,
        mut seen: [Observation; 2],
        steps: u64,
    ) -> Result<Difference, Trouble> {
        let mut tries_left = MOST_SHRINKING_TRIES;
        let mut steps_left = self.max_steps.saturating_mul(RUNS_OF_BUDGET / 2);
        'smaller: loop {
            for candidate in smaller(&pieces.clone()) {
                if tries_left == 0 || steps_left == 0 {
                    break 'smaller;
                }
                let input = candidate.concat();
                let new = self.run_both(&input, steps)?;
                tries_left -= 1;
                steps_left = steps_left.saturating_sub(new[0].steps + new[1].steps);
                // An input that makes a correct program fail would be a poorer example.
                let is_as_good = new[0].end == seen[0].end || new[0].end == End::Finished;
                if is_as_good && difference::differ(self.runs(&new), &input)? {
                    pieces = candidate;
                    seen = new;
                    continue 'smaller;
                }
            }
            break;
        }
        difference::describe(self.runs(&seen), &pieces.concat())
    }
}

fn limits(steps: u64) -> Limits {
    Limits { steps, output: MOST_OUTPUT }
}

/// Inputs that are a little smaller, the boldest first.
fn smaller(pieces: &[String]) -> impl Iterator<Item = Vec<String>> {
    let sizes = std::iter::successors(Some(pieces.len()), |size| Some(size / 2))
        .take_while(|&size| size > 0);
    let gaps = sizes.flat_map(move |size| {
        (0..pieces.len()).step_by(size).map(move |start| start..pieces.len().min(start + size))
    });
    let shorter = gaps.map(|gap| [&pieces[..gap.start], &pieces[gap.end..]].concat());
    let simpler = pieces
        .iter()
        .enumerate()
        .flat_map(|(at, piece)| simpler(piece).into_iter().map(move |new| (at, new)));
    shorter.chain(simpler.map(|(at, new)| [&pieces[..at], &[new], &pieces[at + 1..]].concat()))
}

fn simpler(piece: &str) -> Vec<String> {
    let text = piece.trim_end();
    let ending = &piece[text.len()..];
    let Ok(number) = text.parse::<i64>() else {
        let (first, second) = text.split_at(text.floor_char_boundary(text.len() / 2));
        let halves = [first, second].map(|half| format!("{half}{ending}"));
        return if first.is_empty() { Vec::new() } else { halves.into() };
    };
    let nearer_zero = [0, 1, 2, number / 2, number - number.signum()]
        .into_iter()
        .filter(|new| new.unsigned_abs() < number.unsigned_abs());
    nearer_zero.map(|new| format!("{new}{ending}")).collect()
}
