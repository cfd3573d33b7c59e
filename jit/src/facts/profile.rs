//! What the interpreter has been seen to do: how often each function was called, each call was made,
//! each loop went round and each branch was taken.
//!
//! The interpreter goes on counting while the compiler reads. A count only guides choices between
//! right answers, so it does not matter which of its values is seen.

use std::sync::Arc;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use parva_pvm::Opcode;
use parva_pvm::interpreter::{Machine, Tallies};
use parva_pvm::verifier::{Function, FunctionId, Verified};

pub struct Profile {
    functions: Box<[FunctionCounts]>,
    instructions: Box<[InstructionCounts]>,
    /// The interpreter keeps these itself.
    pub tallies: Arc<Tallies>,
}

#[derive(Default)]
struct FunctionCounts {
    /// Those that were interpreted, and so are the ones behind the counts of its instructions.
    calls: Count,
    /// Those whose call site is not known.
    calls_from_compiled_code: Count,
    calls_itself: bool,
}

#[derive(Default)]
struct InstructionCounts {
    /// Of the target of a backward branch.
    runs: Count,
    /// Of a function's `CALL` to itself: how many such calls were made by the frames that it started.
    calls_under: Count,
    /// Of the target of a backward branch: how many of its runs went on in compiled code, which counts no more.
    handovers: Count,
}

/// Only one thread writes it, so counting needs no locked instruction.
#[derive(Default)]
struct Count(AtomicU32);

impl Count {
    #[inline]
    fn get(&self) -> u32 {
        self.0.load(Relaxed)
    }

    #[inline]
    fn add(&self, more: u32) {
        self.0.store(self.get().saturating_add(more), Relaxed);
    }
}

impl Profile {
    pub fn new(verified: &Verified) -> Self {
        let program = &verified.program;
        let of_function = |(id, function): (FunctionId, &Function)| {
            let mut calls =
                function.cfg.instructions().filter(|&at| program.code()[at].opcode == Opcode::Call);
            let calls_itself = calls.any(|at| verified.callee(program, at) == id);
            FunctionCounts { calls_itself, ..FunctionCounts::default() }
        };
        Profile {
            functions: verified.functions.iter().map(of_function).collect(),
            instructions: verified.program.code().iter().map(|_| Default::default()).collect(),
            tallies: Arc::new(Tallies::new(&verified.program)),
        }
    }

    #[inline]
    fn function(&self, id: FunctionId) -> &FunctionCounts {
        &self.functions[id.as_u32() as usize]
    }

    /// The machine has just arrived in `callee`, by a call that stands for some.
    #[inline]
    pub fn note_calls(
        &self,
        callee: FunctionId,
        calls: u32,
        is_interpreted: bool,
        machine: &Machine,
    ) {
        let counts = self.function(callee);
        if is_interpreted {
            counts.calls.add(calls);
        }
        if machine.registers.depth == 0 {
            counts.calls_from_compiled_code.add(calls);
        } else if counts.calls_itself {
            self.note_recursion(calls, machine);
        }
    }

    #[inline(never)]
    fn note_recursion(&self, calls: u32, machine: &Machine) {
        if let Some(outer) = machine.waiting_calls().nth(1) {
            self.instructions[outer].calls_under.add(calls);
        }
    }

    #[inline]
    pub fn note_iterations(&self, header: usize, iterations: u32, is_interpreted: bool) {
        self.instructions[header].runs.add(iterations);
        if !is_interpreted {
            self.instructions[header].handovers.add(iterations);
        }
    }

    /// The iterations of a loop that has been reached so many times, on average. The times that it
    /// was handed over to compiled code are left out, or else a long loop would soon look short.
    pub fn mean_iterations(&self, header: usize, times_reached: u32) -> Option<u32> {
        let handovers = self.instructions[header].handovers.get();
        let iterations = self.iterations_of(header).saturating_sub(handovers);
        let is_known = iterations > 0 && times_reached > 0;
        is_known.then(|| iterations / times_reached.saturating_sub(handovers).max(1))
    }

    pub fn calls_of(&self, function: FunctionId) -> u32 {
        self.function(function).calls.get()
    }

    pub fn iterations_of(&self, header: usize) -> u32 {
        self.instructions[header].runs.get()
    }

    /// How often a call has been made. One that the interpreter never made may have been made by
    /// compiled code.
    pub fn calls_at(&self, call: usize, callee: FunctionId) -> u32 {
        match self.tallies.of(call) {
            [_, 0] => self.function(callee).calls_from_compiled_code.get(),
            [_, runs] => runs,
        }
    }

    pub fn calls_made_under(&self, call: usize) -> u32 {
        self.instructions[call].calls_under.get()
    }
}
