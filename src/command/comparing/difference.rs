//! Decides whether a source and a listing differ on one input, and finds the instructions at which they part.

use super::clock::Clock;
use super::findings::{Agreement, Difference, Side, Theirs};
use super::observation::{End, Observation, Reach, observe};
use super::parting::Parting;
use crate::Program;
use crate::command::Trouble;
use crate::command::leniency::Leniency;

/// No compiler's code is this many times slower than another's, after a start of this many instructions.
const MOST_SLOWDOWN: u64 = 20;
const HEAD_START: u64 = 10_000;

/// Two programs, and the terms on which they are compared. Each array has ours and then theirs.
#[derive(Clone, Copy)]
pub struct Pair<'a> {
    pub programs: [&'a Program; 2],
    pub leniency: Leniency,
    pub clock: &'a Clock<'a>,
}

impl Pair<'_> {
    pub fn observe(&self, side: usize, input: &str, reach: Reach) -> Result<Observation, Trouble> {
        observe(self.programs[side], input, reach, self.clock)
    }

    pub fn observe_both(&self, input: &str, reach: Reach) -> Result<[Observation; 2], Trouble> {
        Ok([self.observe(0, input, reach)?, self.observe(1, input, reach)?])
    }

    fn parting(&self, [ours, theirs]: &[Observation; 2]) -> Parting {
        Parting::of([&ours.output, &theirs.output], self.leniency)
    }

    pub fn judge(&self, seen: &[Observation; 2], input: &str) -> Result<Agreement, Trouble> {
        let parting = self.parting(seen);
        let goes_on = parting.goes_on();
        if goes_on == [true, true] {
            return Ok(Agreement::Different);
        }
        let is_unfinished = |seen: &Observation| seen.end == End::Cut || seen.ran_out_of_memory();
        let are_unfinished = seen.iter().all(is_unfinished);
        let so_far = match are_unfinished && parting.shares_a_start {
            true => Agreement::AsFarAsSeen,
            false => Agreement::Unknown,
        };
        if let Some(cut) = (0..2).find(|&side| seen[side].end == End::Cut && !goes_on[side]) {
            let is_overdue = self.is_overdue(seen, cut, parting.bytes[1 - cut], input)?;
            return Ok(if is_overdue { Agreement::Different } else { so_far });
        }
        let [our_kind, their_kind] = seen.each_ref().map(|seen| match &seen.end {
            End::Failed(fault) => Some(fault.kind()),
            End::Finished | End::Cut => None,
        });
        Ok(if are_unfinished && (our_kind.is_none() || their_kind.is_none()) {
            so_far
        } else if our_kind != their_kind || !are_unfinished && goes_on.contains(&true) {
            Agreement::Different
        } else {
            Agreement::Whole
        })
    }

    /// Whether the run that was cut short has had ample time to do what the other did next: to write a byte, or to end.
    fn is_overdue(
        &self,
        seen: &[Observation; 2],
        cut: usize,
        next_byte: Option<usize>,
        input: &str,
    ) -> Result<bool, Trouble> {
        let other = &seen[1 - cut];
        let is_ample_for = |steps: u64| {
            seen[cut].steps > steps.saturating_mul(MOST_SLOWDOWN).saturating_add(HEAD_START)
        };
        Ok(match next_byte {
            _ if seen[cut].wrote_all_it_may => false,
            None => other.end != End::Cut && is_ample_for(other.steps),
            Some(_) if is_ample_for(other.steps) => true,
            Some(byte) => other
                .up_to_byte(self.programs[1 - cut], input, byte, self.clock)?
                .is_some_and(|start| is_ample_for(start.steps)),
        })
    }

    pub fn describe(&self, seen: &[Observation; 2], input: &str) -> Result<Difference, Trouble> {
        let parting = self.parting(seen);
        let side = |side: usize| {
            let (program, byte) = (self.programs[side], parting.bytes[side]);
            let start = match byte {
                Some(byte) => seen[side].up_to_byte(program, input, byte, self.clock)?,
                None => None,
            };
            Ok::<_, Trouble>(Side::of(program, &seen[side], byte, start.as_ref()))
        };
        Ok(Difference {
            input: input.to_owned(),
            output_line: parting.line(&seen[0].output),
            ours: side(0)?,
            theirs: Theirs::Listing(side(1)?),
        })
    }
}
