//! Decides what to compile and when, and passes control between the interpreter and compiled code.
//!
//! Calls and backward branches are counted. A hot function is entered at its next call. A hot loop
//! is compiled on its own and entered while it runs; if the loop around it gets hot, so is that.

use std::time::Instant;

use cranelift_entity::SecondaryMap;
use parva_pvm::Word;
use parva_pvm::interpreter::{Ending, Hook, Innermost, Machine, NoHook};
use parva_pvm::runtime::Outcome;
use parva_pvm::verifier::{FunctionId, Unverifiable, Verified};

use crate::compiler::{Compiler, Fallible, Unit};
use crate::cost;
use crate::knowledge::Knowledge;
use crate::lift::Region;
use crate::native::Entry;
use crate::native::stack::{self, Demand};
use crate::passes::{self, Pass};
use crate::record::{Log, Record, Trigger};

/// How many calls or iterations make code hot, unless the user says.
const THRESHOLD: u32 = 500;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Policy {
    /// Compiles what is hot, but never spends longer compiling than has been spent interpreting.
    #[default]
    Adaptive,
    /// Compiles whatever has been called or repeated this often.
    Threshold(u32),
    /// Compiles everything before the program starts.
    Eager,
}

#[derive(Clone, Debug, Default)]
pub struct Options {
    pub policy: Policy,
    pub disabled: Vec<Pass>,
}

/// Runs the program of a machine that has not started.
pub fn run(machine: &mut Machine, verified: &Verified, options: &Options) -> (Ending, Record) {
    if let Err(Unverifiable { at, reason }) = crate::check_compilable(machine.program, verified) {
        let record = Record { refusals: vec![(at, reason.to_owned())], ..Record::default() };
        return (machine.run(&mut NoHook), record);
    }
    let known = Knowledge::new(machine.program, verified);
    let mut tiering = Tiering {
        known: &known,
        options,
        compiler: None,
        has_failed: false,
        functions: SecondaryMap::new(),
        loops: vec![Spot::default(); machine.program.code().len()],
        spent: 0,
        record: Record::default(),
    };
    // One large stack for the whole run saves making one at each entry into recursive code.
    let memory = &machine.runtime.memory;
    let may_recurse = known.functions[FunctionId::TOP_LEVEL].may_recurse;
    let bytes = if may_recurse {
        Demand::USUAL.bytes((memory.gp() - memory.stack_limit()) as usize)
    } else {
        0
    };
    let ending = stack::with_room(bytes, || machine.run(&mut tiering)).unwrap_or_else(|run| run());
    (ending, tiering.record)
}

/// A function's entry, or the target of a backward branch.
#[derive(Clone, Copy, Default)]
struct Spot {
    count: u32,
    /// The count to wait for, after compiling was found too dear or impossible.
    postponed_until: u64,
    entry: Option<Entry>,
}

struct Tiering<'a> {
    known: &'a Knowledge<'a>,
    options: &'a Options,
    /// Made when it is first needed, so that a short run pays nothing.
    compiler: Option<Compiler<'a>>,
    has_failed: bool,
    functions: SecondaryMap<FunctionId, Spot>,
    /// By instruction.
    loops: Vec<Spot>,
    /// The estimated cost of all compiling so far, in interpreted instructions.
    spent: u64,
    record: Record,
}

impl Spot {
    fn given_up(self) -> Spot {
        Spot { postponed_until: u64::MAX, entry: None, ..self }
    }

    fn is_undecided(self) -> bool {
        self.entry.is_none() && self.postponed_until < u64::MAX
    }

    /// Counts a visit, and says whether it is time to consider compiling.
    #[inline]
    fn visit(&mut self, policy: Policy) -> bool {
        self.count = self.count.saturating_add(1);
        let threshold = match policy {
            Policy::Adaptive => THRESHOLD,
            Policy::Threshold(threshold) => threshold,
            Policy::Eager => 0,
        };
        self.entry.is_none()
            && self.count >= threshold
            && u64::from(self.count) >= self.postponed_until
    }
}

impl Hook for Tiering<'_> {
    #[inline]
    fn entered(&mut self, machine: &mut Machine) -> Outcome {
        let id = self.known.verified.function_of(machine.registers.pc);
        let is_hot = self.functions[id].visit(self.options.policy);
        // A function that was compiled as another's callee costs nothing more.
        if is_hot || self.functions[id].is_undecided() && self.has_compiled(id) {
            self.functions[id] = self.consider(machine, self.functions[id], &Unit::Function(id));
        }
        let Some(entry) = self.functions[id].entry else { return Ok(()) };
        let Some(result) = self.enter(machine, entry, id, Innermost::Nothing)? else {
            self.functions[id] = self.functions[id].given_up();
            return Ok(());
        };
        let result_address = machine.registers.fp as usize - 1;
        machine.runtime.memory.words_mut()[result_address] = result;
        machine.leave(self.known.verified.functions[id].result.is_some())
    }

    #[inline]
    fn looped(&mut self, machine: &mut Machine) -> Outcome {
        let at = machine.registers.pc;
        if self.loops[at].visit(self.options.policy) {
            self.loops[at] = self.consider_loop(machine, at);
        }
        let Some(entry) = self.loops[at].entry else { return Ok(()) };
        let function = self.known.verified.function_of(at);
        match self.enter(machine, entry, function, Innermost::Variables)? {
            Some(next) => {
                machine.registers.pc = next as usize;
                machine.registers.sp =
                    machine.registers.fp - self.known.verified.depth(next as usize) as Word;
            }
            None => self.loops[at] = self.loops[at].given_up(),
        }
        Ok(())
    }
}

impl Tiering<'_> {
    fn refuse(&mut self, at: usize, reason: impl ToString) {
        self.record.refusals.push((at, reason.to_string()));
    }

    /// Runs compiled code, unless the system cannot give it the stack that it might need.
    #[inline(never)]
    fn enter(
        &mut self,
        machine: &mut Machine,
        entry: Entry,
        function: FunctionId,
        innermost: Innermost,
    ) -> Outcome<Option<Word>> {
        let compiler = self.compiler.as_ref().expect("an entry comes from the compiler");
        let room = (machine.registers.fp - machine.runtime.memory.stack_limit()) as usize;
        let bytes = compiler.stack_demand.bytes(if self.known.functions[function].may_recurse {
            room
        } else {
            0
        });
        let outcome = stack::with_room(bytes, || compiler.code.run(entry, machine, innermost)).ok();
        match outcome {
            Some(_) => self.record.entries += 1,
            None => self.refuse(
                machine.registers.pc,
                "there is no memory for a native stack as deep as the limit",
            ),
        }
        outcome.transpose()
    }

    #[cold]
    fn consider_loop(&mut self, machine: &mut Machine, at: usize) -> Spot {
        match Region::around(self.known, at) {
            Some(region) if !region.cuts_a_call(self.known) => {
                return self.consider(machine, self.loops[at], &Unit::Loop(region));
            }
            Some(_) => self.refuse(at, "the loop lies between an FHDR and its CALL"),
            None => {}
        }
        self.loops[at].given_up()
    }

    #[cold]
    fn consider(&mut self, machine: &mut Machine, spot: Spot, unit: &Unit) -> Spot {
        if self.has_failed {
            return spot.given_up();
        } else if self.options.policy == Policy::Adaptive {
            let cost = cost::estimate(self.known, unit, |id| self.has_compiled(id));
            if self.spent + cost > machine.executed + self.record.entries * cost::PER_ENTRY
                && cost > 0
            {
                return Spot { postponed_until: u64::from(spot.count) * 3 / 2, ..spot };
            }
            self.spent += cost;
        }
        let started = Instant::now();
        let compiled = self.compile(machine, unit, spot.count);
        self.record.compile_time += started.elapsed();
        compiled.map_or_else(
            |error| {
                self.has_failed = true;
                self.refuse(unit.start(self.known), format!("code generation failed: {error}"));
                spot.given_up()
            },
            |entry| Spot { entry: Some(entry), ..spot },
        )
    }

    fn has_compiled(&self, id: FunctionId) -> bool {
        self.compiler.as_ref().is_some_and(|compiler| compiler.has(id))
    }

    fn compile(&mut self, machine: &mut Machine, unit: &Unit, count: u32) -> Fallible<Entry> {
        let (known, is_eager) = (self.known, self.options.policy == Policy::Eager);
        let compiler = match &mut self.compiler {
            Some(compiler) => compiler,
            none => {
                none.insert(Compiler::new(known, &self.options.disabled, &mut machine.runtime)?)
            }
        };
        if is_eager {
            known.functions.keys().rev().try_for_each(|id| compiler.request(id).map(drop))?;
        }
        let trigger = match unit {
            _ if is_eager => Trigger::Eager,
            Unit::Function(_) => Trigger::Calls(count),
            Unit::Loop(_) => Trigger::Iterations(count),
        };
        let calls = |id| (!is_eager).then(|| self.functions[id].count);
        let mut log = Log { known, trigger, record: &mut self.record };
        compiler.compile(unit, &passes::Context { known, calls: &calls }, &mut log)
    }
}
