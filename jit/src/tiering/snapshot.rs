//! Gathers what is known of the run at the moment when a unit is asked for.

use std::collections::BTreeSet;
use std::sync::Arc;

use parva_pvm::Word;
use parva_pvm::interpreter::{Innermost, Machine, callers, local};
use parva_pvm::runtime::{Interruption, Lifetime, Runtime};
use parva_pvm::verifier::{FunctionId, Slot, Type};

use super::cost;
use crate::facts::{Constant, Profile, ProgramFacts, Reachable, RunFacts, Settled};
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
    ///
    /// This may collect. If the stop flag is raised afterwards, the run must end at once.
    pub fn take(
        &mut self,
        machine: &mut Machine,
        waiting: Option<&Waiting>,
        facts: &ProgramFacts,
        profile: Option<&Arc<Profile>>,
        running_loop: Option<FunctionId>,
    ) -> RunFacts {
        self.0.take_if(|latest| {
            cost::is_worth_repeating(latest.reachable.work, machine.executed - latest.taken_at)
        });
        let latest = self.0.get_or_insert_with(|| {
            let reachable = Reachable::from(resumptions(machine, waiting, facts), facts);
            let variables = reachable.settled_globals(facts);
            let globals =
                Arc::new(constants(machine, waiting, &reachable, variables, Lifetime::Run));
            Latest { reachable, globals, taken_at: machine.executed }
        });
        let mut run = RunFacts {
            profile: profile.cloned(),
            globals: latest.globals.clone(),
            ..RunFacts::default()
        };
        if let Some(function) = running_loop {
            let variables = latest.reachable.settled_locals(facts, function);
            run.locals = constants(machine, waiting, &latest.reachable, variables, Lifetime::Frame);
            run.natural = natural_variables(machine, facts, function);
        }
        run
    }
}

/// The values of some settled variables, which are globals or else the current frame's. An object is pinned
/// if it could move, and is left out if it cannot be pinned.
fn constants(
    machine: &mut Machine,
    waiting: Option<&Waiting>,
    reachable: &Reachable,
    variables: Vec<(u32, Type)>,
    lifetime: Lifetime,
) -> Settled {
    let fp =
        if lifetime == Lifetime::Run { machine.runtime.memory.gp() } else { machine.registers.fp };
    let word_of = |runtime: &Runtime, n: u32| runtime.memory.word(local(fp, n as Word) as usize);
    let references = variables.iter().filter(|(_, ty)| ty.is_reference());
    let roots = machine.roots(Innermost::Whole);
    let runtime = &mut machine.runtime;
    // A compiled frame that is waiting has given no roots, unless its callee may collect.
    let has_young = references.clone().any(|&(n, _)| runtime.is_young(word_of(runtime, n)));
    if reachable.allocates
        && has_young
        && waiting.is_none()
        && runtime.empty_nursery(&roots).is_err()
    {
        runtime.stop_flag.raise(Interruption::OutOfMemory);
    }
    if runtime.stop_flag.is_raised() {
        return Settled::default();
    }
    let objects = Vec::from_iter(references.map(|&(n, ty)| (word_of(runtime, n), ty)));
    let pinned = BTreeSet::from_iter(runtime.pin(&objects, lifetime));
    let values = variables.iter().map(|&(n, ty)| (n, word_of(runtime, n), ty));
    let fixed = values.filter(|&(_, word, ty)| {
        !ty.is_reference() || !reachable.allocates || pinned.contains(&word)
    });
    fixed.map(|(n, word, ty)| (n, Constant::new(word, ty, &runtime.memory))).collect()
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
