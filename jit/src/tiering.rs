//! Decides what to compile and when, and passes control between the interpreter and compiled code.
//!
//! Calls and backward branches are counted. A hot function is entered at its next call. A hot loop
//! is compiled on its own and entered while it runs; if the loop around it gets hot, so is that.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Instant;

use cranelift_entity::SecondaryMap;
use parva_pvm::Word;
use parva_pvm::interpreter::{Ending, Hook, Innermost, Machine, NoHook};
use parva_pvm::runtime::Outcome;
use parva_pvm::verifier::{FunctionId, Unverifiable, Verified};

use crate::compiler::{Compiler, Fallible, Unit};
use crate::knowledge::Knowledge;
use crate::lift::Region;
use crate::native::Entry;
use crate::record::{Log, Record, Trigger};
use crate::{Options, Policy, cost, passes};

/// How many calls or iterations make code hot, unless the user says.
const THRESHOLD: u32 = 500;

/// Loops that overlap are each compiled whole. All units together may be this many times as large
/// as the program.
const MOST_COPIES: usize = 32;

/// More reasons than this would not be read.
const MOST_REFUSALS: usize = 20;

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
        instructions_left: MOST_COPIES * machine.program.code().len(),
        record: Record::default(),
    };
    let ending = machine.run(&mut tiering);
    if tiering.compiler.as_ref().is_some_and(|compiler| compiler.code.stacks.was_refused.get()) {
        tiering.refuse(0, "there is no memory for more native stack");
    }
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
    instructions_left: usize,
    record: Record,
}

impl Spot {
    fn given_up(self) -> Spot {
        Spot { postponed_until: u64::MAX, entry: None, ..self }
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
        if is_hot && !self.has_compiled(id) {
            self.functions[id] = self.consider(machine, self.functions[id], Unit::Function(id));
        }
        // A function that was compiled as another's callee costs nothing more.
        let Some(entry) = self.compiled(id) else { return Ok(()) };
        let Some(result) = self.enter(machine, entry, Innermost::Nothing)? else { return Ok(()) };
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
        if let Some(next) = self.enter(machine, entry, Innermost::Variables)? {
            machine.registers.pc = next as usize;
            machine.registers.sp =
                machine.registers.fp - self.known.verified.depth(next as usize) as Word;
        }
        Ok(())
    }
}

impl Tiering<'_> {
    fn refuse(&mut self, at: usize, reason: impl ToString) {
        let (refusal, refusals) = ((at, reason.to_string()), &mut self.record.refusals);
        if refusals.len() < MOST_REFUSALS && !refusals.contains(&refusal) {
            refusals.push(refusal);
        }
    }

    /// Runs compiled code, unless one of the stacks has too little room for it.
    #[inline(never)]
    fn enter(
        &mut self,
        machine: &mut Machine,
        entry: Entry,
        innermost: Innermost,
    ) -> Outcome<Option<Word>> {
        let compiler = self.compiler.as_ref().expect("an entry comes from the compiler");
        let outcome = compiler.code.run(entry, machine, innermost);
        self.record.entries += u64::from(outcome.is_some());
        outcome.transpose()
    }

    #[cold]
    fn consider_loop(&mut self, machine: &mut Machine, at: usize) -> Spot {
        if !self.has_failed {
            match Region::around(self.known, at) {
                Ok(Some(region)) => {
                    return self.consider(machine, self.loops[at], Unit::Loop(region));
                }
                Ok(None) => {}
                Err(why) => self.refuse(why.at, why),
            }
        }
        self.loops[at].given_up()
    }

    #[cold]
    fn consider(&mut self, machine: &mut Machine, spot: Spot, unit: Unit) -> Spot {
        let obstacle = match &unit {
            Unit::Function(id) => self.known.functions[*id].obstacle.clone(),
            Unit::Loop(region) => region.check(self.known).err(),
        };
        if let Some(why) = obstacle {
            self.refuse(why.at, why);
            return spot.given_up();
        } else if self.has_failed {
            return spot.given_up();
        } else if self.options.policy == Policy::Adaptive {
            let cost = cost::estimate(self.known, &unit, |id| self.has_compiled(id));
            if self.spent + cost > machine.executed + self.record.entries * cost::PER_ENTRY {
                self.record.postponed = true;
                return Spot { postponed_until: u64::from(spot.count) * 3 / 2, ..spot };
            }
            self.spent += cost;
        }
        let (started, start) = (Instant::now(), unit.start(self.known));
        // Nothing that a panic leaves half done is used again, and the machine is only read.
        let compiled = catch_unwind(AssertUnwindSafe(|| self.compile(machine, unit, spot.count)));
        self.record.compile_time += started.elapsed();
        match compiled.unwrap_or_else(|_| Err("the compiler panicked".into())) {
            Ok(entry) => Spot { entry: Some(entry), ..spot },
            Err(error) => {
                self.has_failed = true;
                self.refuse(start, format!("code generation failed: {error}"));
                spot.given_up()
            }
        }
    }

    fn compiled(&self, id: FunctionId) -> Option<Entry> {
        self.compiler.as_ref()?.code.functions[id]
    }

    fn has_compiled(&self, id: FunctionId) -> bool {
        self.compiled(id).is_some()
    }

    fn compile(&mut self, machine: &mut Machine, unit: Unit, count: u32) -> Fallible<Entry> {
        let (known, is_eager) = (self.known, self.options.policy == Policy::Eager);
        let left = self.instructions_left.checked_sub(unit.size(known));
        self.instructions_left = left.ok_or("too much has been compiled already")?;
        let trigger = match unit {
            _ if is_eager => Trigger::Eager,
            Unit::Function(_) => Trigger::Calls(count),
            Unit::Loop(_) => Trigger::Iterations(count),
        };
        let (first, mut units) = (unit.function(), vec![unit]);
        if is_eager && self.compiler.is_none() {
            let others = known
                .functions
                .iter()
                .filter(|&(id, summary)| id != first && summary.obstacle.is_none());
            units.extend(others.map(|(id, _)| Unit::Function(id)));
        }
        let compiler = match &mut self.compiler {
            Some(compiler) => compiler,
            none => none.insert(Compiler::new(known, self.options, &mut machine.runtime)?),
        };
        let calls = |id| (!is_eager).then(|| self.functions[id].count);
        let mut log = Log::new(known, trigger, self.options.inspect);
        let entry =
            compiler.compile(&units, &passes::Context { known, calls: &calls }, &mut log)?;
        log.add_to(&mut self.record);
        Ok(entry)
    }
}
