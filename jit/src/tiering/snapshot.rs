//! Gathers what is known of the run at the moment when a unit is asked for.

use std::sync::Arc;

use parva_pvm::Word;
use parva_pvm::interpreter::{Machine, callers, local};
use parva_pvm::verifier::{FunctionId, Slot, Type};

use super::cost;
use crate::facts::{Profile, ProgramFacts, Reachable, RunFacts, Settled};
use crate::native::Waiting;

/// Finding what can still run afresh for each of thousands of units would take quadratic time.
#[derive(Default)]
pub struct Snapshots(Option<Latest>);

struct Latest {
    reachable: Reachable,
    globals: Arc<Settled>,
    /// How many instructions had been interpreted by then.
    taken_at: u64,
}

impl Snapshots {
    /// `running_loop` is the function of the current frame, if the unit is a loop in it.
    pub fn take(
        &mut self,
        machine: &Machine,
        waiting: Option<&Waiting>,
        facts: &ProgramFacts,
        profile: Option<&Arc<Profile>>,
        running_loop: Option<FunctionId>,
    ) -> RunFacts {
        let memory = &machine.runtime.memory;
        self.0.take_if(|latest| {
            cost::is_worth_repeating(latest.reachable.work, machine.executed - latest.taken_at)
        });
        let latest = self.0.get_or_insert_with(|| {
            let reachable = Reachable::from(resumptions(machine, waiting, facts), facts);
            let globals = Arc::new(reachable.settled_globals(facts, memory));
            Latest { reachable, globals, taken_at: machine.executed }
        });
        let mut run = RunFacts {
            profile: profile.cloned(),
            globals: latest.globals.clone(),
            ..RunFacts::default()
        };
        if let Some(function) = running_loop {
            run.locals =
                latest.reachable.settled_locals(facts, function, memory, machine.registers.fp);
            run.natural = natural_variables(machine, facts, function);
        }
        run
    }
}

/// The instructions at which interpreted frames will go on. A compiled frame can reach no more than
/// what follows the instruction at which it was entered.
fn resumptions(machine: &Machine, waiting: Option<&Waiting>, facts: &ProgramFacts) -> Vec<usize> {
    let outer =
        std::iter::successors(waiting, |waiting| waiting.outer).map(|waiting| waiting.registers);
    let can_return = |&call: &usize| {
        facts.callee(call).is_some_and(|callee| facts.verified.functions[callee].returns)
    };
    let mut resumptions = Vec::new();
    for registers in outer.chain([machine.registers]) {
        let calls = callers(machine.program, machine.runtime.memory.words(), registers)
            .map(|caller| caller.call);
        resumptions.extend(calls.filter(can_return).map(|call| call + 1));
        resumptions.push(registers.pc);
    }
    resumptions
}

fn natural_variables(machine: &Machine, facts: &ProgramFacts, function: FunctionId) -> Vec<Slot> {
    let memory = &machine.runtime.memory;
    let is_natural = |&slot: &Slot| {
        let address = match slot {
            Slot::Local(n) => local(machine.registers.fp, n as Word),
            Slot::Global(n) => local(memory.gp(), n as Word),
        };
        let ty = facts.verified.variable(&facts.verified.functions[function], slot).ty;
        ty == Type::NUMBER && memory.word(address as usize) >= 0
    };
    facts.registers(function).iter().copied().filter(is_natural).collect()
}
