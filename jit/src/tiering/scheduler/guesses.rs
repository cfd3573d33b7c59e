//! Deals with code whose guesses are in doubt: withdraws it, has the interpreter observe the spot, and then
//! restores the code or marks it as outdated.

use parva_pvm::Opcode;

use super::{Scheduler, Visit};
use crate::error::{Change, Revision};
use crate::facts::{Observation, RunFacts};
use crate::ir::ExitCause;
use crate::native::{CallChain, SideExit};
use crate::pipeline::Assumptions;
use crate::tiering::policy::Stage;
use crate::tiering::spots::Spot;

/// What is observed of a new phase is made to weigh this many times all that came before. A path that is
/// new takes the place of the old one, which becomes rare. One that has only become busy may be in a burst, so
/// both are kept in line.
const WEIGHT_OF_A_NEW_PATH: u32 = 32;
const WEIGHT_OF_A_BUSY_PATH: u32 = 2;

/// The spots that are being observed. Meanwhile the interpreter enters no code, which would hide what it does.
#[derive(Default)]
pub struct Doubts {
    doubts: Vec<Doubt>,
    /// How many instructions will have been interpreted when they are settled.
    until: u64,
}

struct Doubt {
    spot: Spot,
    observation: Observation,
    /// The side exit that raised it, unless it came from a lack of credit.
    side_exit: Option<Revision>,
}

impl Doubts {
    #[inline]
    pub fn is_observing(&self) -> bool {
        !self.doubts.is_empty()
    }

    #[inline]
    pub fn are_ripe(&self, interpreted: u64) -> bool {
        self.is_observing() && interpreted >= self.until
    }
}

impl Scheduler<'_> {
    /// Notes that a unit has taken one of its side exits, and gives the place at which to go on.
    pub fn take_side_exit(&mut self, unit: u32, number: u32, interpreted: u64) -> CallChain {
        let backend = self.backend();
        let (spot, assumptions) = &backend.units[&unit];
        let spot = *spot;
        let SideExit { cause, chain } = assumptions.side_exits[number as usize].clone();
        backend.code.counts.note_side_exit(&chain);
        self.record.side_exits += 1;
        let at = chain[0] as usize;
        let is_newest = self.spots.state(spot).code.is_some_and(|code| code.unit == unit);
        match cause {
            ExitCause::NewPath => self.note_failure(
                spot,
                is_newest,
                Revision { at, change: Change::NewPath },
                interpreted,
            ),
            ExitCause::NegativeVariable => {
                let revision = Revision { at, change: Change::NegativeVariable };
                self.note_failure(spot, is_newest, revision, interpreted)
            }
            // A function's spot is not visited in the middle of a call, so the observation must begin here.
            ExitCause::NoCredit => {
                let progress = self.spots.state(spot).progress;
                if is_newest && progress.stage == Stage::Compiled {
                    match progress.may_be_improved(self.age(interpreted)) {
                        true => self.doubt_rare_paths(spot, interpreted),
                        false => self.renew_credit(spot),
                    }
                }
            }
        }
        chain
    }

    fn note_failure(&mut self, spot: Spot, is_newest: bool, revision: Revision, interpreted: u64) {
        let profile = self.profile.as_ref().expect("guesses are made from it");
        let is_first_there = !profile.has_failed_at(revision.at);
        profile.note_failure(revision.at);
        let state = self.spots.state(spot);
        if !is_newest {
            return;
        }
        let was_in_use = state.progress.stage == Stage::Compiled;
        state.progress.take_side_exit(&self.rules, revision, is_first_there);
        let stage = state.progress.stage;
        let is_due = state.progress.visits >= state.due;
        match stage {
            Stage::Observed if was_in_use => {
                self.begin_observing(spot, Some(revision), interpreted)
            }
            Stage::Outdated(_) if was_in_use => self.summon(spot),
            // Asking at every side exit would spend on estimates all that the program earns for compiling.
            Stage::Outdated(_) if is_due => self.summon(spot),
            Stage::Queued(_) if self.has_arrivals() => self.summon(spot),
            _ => {}
        }
    }

    /// Makes the next call or entry of a spot's code a visit, even if it is a function's call to itself.
    /// Only a visit can queue a spot or install its code.
    fn summon(&mut self, spot: Spot) {
        if let Some(entry) = self.spots.state(spot).entry {
            let table = &self.backend().code.table;
            table.set_credit(entry.unit, -1);
            if let Spot::Function(id) = spot {
                table.divert_calls(id);
            }
        }
    }

    pub(super) fn doubt_rare_paths(&mut self, spot: Spot, interpreted: u64) {
        let progress = &mut self.spots.state(spot).progress;
        progress.renew_credit();
        progress.observe();
        self.begin_observing(spot, None, interpreted);
    }

    fn begin_observing(&mut self, spot: Spot, side_exit: Option<Revision>, interpreted: u64) {
        let profile = self.profile.clone().expect("guesses are made from it");
        let observation = profile.observe(self.verified, &self.assumptions(spot).rare_answers);
        self.doubts.doubts.push(Doubt { spot, observation, side_exit });
        self.doubts.until = interpreted + self.rules.observed_instructions;
        self.withdraw(spot);
    }

    pub(super) fn conclude_observations(&mut self) {
        let profile = self.profile.clone().expect("guesses are made from it");
        for Doubt { spot, observation, side_exit } in std::mem::take(&mut self.doubts.doubts) {
            let weight =
                if side_exit.is_some() { WEIGHT_OF_A_NEW_PATH } else { WEIGHT_OF_A_BUSY_PATH };
            let state = self.spots.state(spot);
            let Some(at) = profile.conclude(self.verified, &observation, weight) else {
                state.progress.be_cleared();
                state.ask_again_after(state.progress.visits);
                self.restore(spot);
                continue;
            };
            let change = match self.verified.program.code()[at].opcode {
                Opcode::Bze | Opcode::Bfalse | Opcode::Btrue => Change::BusyPath,
                _ => Change::NegativeDividend,
            };
            state.progress.outdate(side_exit.unwrap_or(Revision { at, change }));
            state.ask_again_after(1);
            if state.progress.keeps_old_code() {
                self.restore(spot);
                self.summon(spot);
            }
        }
    }

    /// Marks the spot that is being visited as outdated if a global has settled, and says whether it did.
    pub(super) fn review(&mut self, visit: &mut Visit) -> bool {
        let spot = visit.spot;
        let state = self.spots.state(spot);
        if state.progress.visits >= state.due {
            state.ask_again_after(state.progress.visits);
        }
        if self.assumptions(spot).unsettled.is_empty() {
            return false;
        }
        let run = self.run_facts(visit, None);
        self.outdate_if_settled(spot, &run, self.age(visit.machine.executed))
    }

    pub(super) fn outdate_if_settled(&mut self, spot: Spot, run: &RunFacts, age: u64) -> bool {
        let progress = self.spots.state(spot).progress;
        if progress.stage != Stage::Compiled
            || !progress.may_be_improved(age)
            || run.profile.is_none()
        {
            return false;
        }
        let mut unsettled = self.assumptions(spot).unsettled.iter();
        let Some(&(_, at)) = unsettled.find(|(global, _)| run.globals.contains_key(global)) else {
            return false;
        };
        self.spots.state(spot).progress.outdate(Revision { at, change: Change::SettledGlobal });
        true
    }

    /// Those of a spot's newest code.
    fn assumptions(&mut self, spot: Spot) -> &Assumptions {
        let code = self.spots.state(spot).code.expect("the spot has been compiled");
        &self.backend().units[&code.unit].1
    }

    pub(super) fn renew_credit(&mut self, spot: Spot) {
        self.spots.state(spot).progress.renew_credit();
        self.restore(spot);
    }

    /// Takes a spot's code out of use. Frames that are running it leave at their next test of its credit.
    pub(super) fn withdraw(&mut self, spot: Spot) {
        if let Some(entry) = self.spots.state(spot).entry.take() {
            self.backend().code.table.set_credit(entry.unit, -1);
            self.publish(spot);
        }
    }

    /// Puts a spot's newest code to use, with fresh credit.
    pub(super) fn restore(&mut self, spot: Spot) {
        let state = self.spots.state(spot);
        let Some(code) = state.code else { return };
        state.entry = Some(code);
        let credit = state.progress.credit(&self.rules);
        self.backend().code.table.set_credit(code.unit, credit);
        self.publish(spot);
    }

    /// Tells compiled code where a function's calls go.
    fn publish(&mut self, spot: Spot) {
        let Spot::Function(id) = spot else { return };
        let entry = self.spots.state(spot).entry;
        self.backend().code.set_function(id, entry);
    }
}
