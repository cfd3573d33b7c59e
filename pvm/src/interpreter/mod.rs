//! The reference interpreter. What it does is what a program means.

mod allocations;
mod aside;
mod call_stack;
mod dump;
mod frames;
mod resume;
mod roots;
mod run;
mod step;
mod tallies;

pub use allocations::Allocations;
pub use aside::{Evaluated, Refusal};
pub use call_stack::{CallStack, Frames};
pub use frames::{Caller, callers, local};
pub use roots::{Innermost, StackRoots};
pub use run::{Finished, Settings, run};
pub use tallies::Tallies;

use std::sync::Arc;

use crate::runtime::{Fault, Outcome, Roots, Runtime, Stop};
use crate::verifier::Verified;
use crate::{Instruction, Program, Word};

/// All that the interpreter knows of the JIT. A hook may run part of the program itself, and then
/// leaves the machine as interpreting that part would have.
pub trait Hook {
    /// The program is starting, or a call has just arrived at its function's first instruction.
    fn entered(&mut self, _machine: &mut Machine) -> Outcome {
        Ok(())
    }

    /// A backward branch has just been taken.
    fn looped(&mut self, _machine: &mut Machine) -> Outcome {
        Ok(())
    }

    /// The references in the frames that are waiting for [`Machine::run_call`].
    fn waiting_roots(&self) -> Option<&dyn Roots> {
        None
    }
}

/// The hook that leaves everything to the interpreter.
pub struct NoHook;

impl Hook for NoHook {}

#[derive(Clone, Copy, Debug)]
pub struct Registers {
    /// The index of the instruction being run.
    pub pc: usize,
    pub sp: Word,
    pub fp: Word,
    /// The frame of the call whose arguments are being evaluated.
    pub mp: Word,
    /// How many calls have not returned.
    pub depth: u32,
}

/// How a run ended.
#[derive(Debug)]
pub struct Ending {
    pub stop: Stop,
    pub call_stack: CallStack,
}

pub struct Machine<'a> {
    pub program: &'a Program,
    /// Tells the collector where references are.
    verified: Option<&'a Verified>,
    pub runtime: Runtime<'a>,
    pub registers: Registers,
    /// How many instructions have been interpreted.
    pub executed: u64,
    /// The run stops rather than interpret more than this.
    pub max_steps: u64,
    /// Whether to log each instruction.
    pub trace: bool,
    skip_dumps: bool,
    /// How often each instruction has run, if that is wanted. A hook adds what it has run itself.
    pub counts: Option<Vec<u64>>,
    pub allocations: Option<Allocations>,
    /// What the calls, branches and divisions have done, if a hook wants to know.
    pub tallies: Option<Arc<Tallies>>,
    /// For each instruction, how many more calls or backward branches to it the hook need not hear of.
    /// It is empty unless a hook fills it.
    pub quiet_visits: Vec<u8>,
    /// When a hook stops the program: the call stack as far out as the current frame.
    pub hook_call_stack: CallStack,
}

impl<'a> Machine<'a> {
    pub fn new(program: &'a Program, verified: Option<&'a Verified>, runtime: Runtime<'a>) -> Self {
        let gp = runtime.memory.gp();
        Machine {
            program,
            verified,
            runtime,
            registers: Registers { pc: 0, sp: gp, fp: gp, mp: gp, depth: 0 },
            executed: 0,
            max_steps: u64::MAX,
            trace: false,
            skip_dumps: false,
            counts: None,
            allocations: None,
            tallies: None,
            quiet_visits: Vec::new(),
            hook_call_stack: CallStack::default(),
        }
    }

    /// Runs the program to its end, and flushes its output.
    pub fn run(&mut self, hook: &mut dyn Hook) -> Ending {
        let _lent =
            self.runtime.timeline().probe.clone().map(|it| it.lend(&raw const self.registers.pc));
        let Err(stop) = self.arrive(hook).and_then(|()| self.interpret(hook));
        let stop = self.runtime.output.flush().err().unwrap_or(stop);
        self.note_call_stack();
        Ending { stop: *stop, call_stack: std::mem::take(&mut self.hook_call_stack) }
    }

    /// Runs one instruction, for a debugger. If that stops the program, the registers are left as
    /// they were before it. A read that found no input ready can then be tried again.
    pub fn single_step(&mut self) -> Outcome {
        let before = self.registers;
        let outcome = self.step(self.program.code(), &mut NoHook);
        match outcome {
            Ok(()) => self.executed += 1,
            Err(_) => self.registers = before,
        }
        outcome
    }

    /// Adds the interpreted frames to what a hook has found of the call stack.
    fn note_call_stack(&mut self) {
        if self.hook_call_stack.is_empty() {
            self.hook_call_stack.push(self.registers.pc);
        }
        let callers = frames::callers(self.program, self.runtime.memory.words(), self.registers);
        for caller in callers {
            self.hook_call_stack.push(caller.call);
        }
    }

    /// There is one copy of this for every hook, so that a hook cannot change how well it is compiled.
    #[inline(never)]
    fn interpret(&mut self, hook: &mut dyn Hook) -> Outcome<std::convert::Infallible> {
        // One comparison an instruction serves the trace, the counts and the step limit.
        let watched_from = self.watched_from();
        let code = self.program.code();
        loop {
            if self.executed >= watched_from {
                self.watch()?;
            }
            self.executed += 1;
            self.step(code, hook)?;
        }
    }

    /// Inlined, this would be worked out again for each instruction.
    #[inline(never)]
    fn watched_from(&self) -> u64 {
        if self.trace || self.counts.is_some() { 0 } else { self.max_steps }
    }

    #[cold]
    #[inline(never)]
    fn watch(&mut self) -> Outcome {
        if self.executed >= self.max_steps {
            return Err(Stop::OutOfSteps.into());
        } else if let Some(counts) = &mut self.counts {
            counts[self.registers.pc] += 1;
            if let Some(allocations) = &mut self.allocations {
                allocations.note_next(self.registers.pc, &self.runtime);
            }
        }
        if !self.trace || self.program.is_later_part(self.registers.pc) {
            return Ok(());
        }
        let line = dump::trace_line(self);
        self.runtime.log(&line)
    }

    /// Notes the current instruction's answer in the [`Tallies`], and gives it back.
    #[inline(always)]
    fn tally(&self, answer: bool) -> bool {
        if let Some(tallies) = &self.tallies {
            tallies.note(self.registers.pc, answer);
        }
        answer
    }

    /// Moves on to the next instruction.
    #[inline]
    fn advance(&mut self, code: &[Instruction]) -> Outcome {
        if self.registers.pc + 1 == code.len() {
            return Err(Fault::BadAddress { address: self.program.end_address() as Word }.into());
        }
        self.registers.pc += 1;
        Ok(())
    }

    #[inline]
    fn instruction_at(&self, address: Word) -> Outcome<usize> {
        self.program.index_at(address).ok_or_else(|| Fault::BadAddress { address }.into())
    }

    #[inline]
    fn branch(&mut self, address: Word, hook: &mut dyn Hook) -> Outcome {
        let target = self.instruction_at(address)?;
        let from = std::mem::replace(&mut self.registers.pc, target);
        if target > from {
            return Ok(());
        }
        self.runtime.stop_flag.check()?;
        if self.is_quiet_visit() { Ok(()) } else { hook.looped(self) }
    }

    #[inline(always)]
    fn is_quiet_visit(&mut self) -> bool {
        let Some(left @ 1..) = self.quiet_visits.get_mut(self.registers.pc) else { return false };
        *left -= 1;
        true
    }

    /// Calls, returns and backward branches look at the stop flag, so no instruction runs twice without a look.
    #[inline]
    fn arrive(&mut self, hook: &mut dyn Hook) -> Outcome {
        self.runtime.stop_flag.check()?;
        if self.is_quiet_visit() { Ok(()) } else { hook.entered(self) }
    }
}
