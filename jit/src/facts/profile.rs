//! What the interpreter has been seen to do: how often each function was called, each call was made,
//! each loop went round and each branch was taken. It also records where guesses have failed.
//!
//! The interpreter goes on counting while the compiler reads. A count only guides choices between
//! right answers, so it does not matter which of its values is seen.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU32};

use parva_pvm::Opcode;
use parva_pvm::interpreter::{Machine, Tallies};
use parva_pvm::verifier::{Function, FunctionId, Verified};

use crate::ir::RareAnswer;

/// An answer is no longer rare once an observation has seen it this often, and in one run of this many.
const FEWEST_SURPRISES: u32 = 4;
const RUNS_PER_SURPRISE: u32 = 3;

/// No new phase is made to weigh more runs than this, so that the counts stay far from their limit.
const MOST_RUNS_OF_A_PHASE: u32 = 1 << 24;

pub struct Profile {
    functions: Box<[FunctionCounts]>,
    instructions: Box<[InstructionCounts]>,
    /// The interpreter keeps these itself.
    pub tallies: Arc<Tallies>,
    /// A branch must have run this often before what it has never done means anything.
    runs_to_trust: u32,
}

/// The counts of some functions at the moment when the interpreter began to watch them again.
pub struct Observation {
    guesses: Vec<(RareAnswer, [u32; 2])>,
    functions: Vec<(FunctionId, Vec<u32>)>,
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
    /// Whether a side exit has been taken to here.
    has_failed: AtomicBool,
    /// Whether each answer has been guessed to be rare, and has turned out not to be.
    is_common: [AtomicBool; 2],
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
    pub fn new(verified: &Verified, runs_to_trust: u32) -> Self {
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
            runs_to_trust,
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

    pub fn has_never_answered(&self, branch: usize, answer: bool) -> bool {
        let tally = self.tallies.of(branch);
        tally[usize::from(answer)] == 0 && tally[usize::from(!answer)] >= self.runs_to_trust
    }

    /// Records that a side exit has been taken to an instruction, so that no later code has one there.
    pub fn note_failure(&self, at: usize) {
        self.instructions[at].has_failed.store(true, Relaxed);
    }

    pub fn has_failed_at(&self, at: usize) -> bool {
        self.instructions[at].has_failed.load(Relaxed)
    }

    /// Whether an answer has been guessed to be rare before, wrongly.
    pub fn is_common(&self, RareAnswer { at, answer }: RareAnswer) -> bool {
        self.instructions[at].is_common[usize::from(answer)].load(Relaxed)
    }

    /// Begins to find out whether some guesses still hold.
    pub fn observe(&self, verified: &Verified, guesses: &[RareAnswer]) -> Observation {
        let mut functions = Vec::from_iter(guesses.iter().map(|it| verified.function_of(it.at)));
        functions.sort();
        functions.dedup();
        let with_counts = |id| (id, self.counts_of(verified, id));
        Observation {
            guesses: guesses.iter().map(|&guess| (guess, self.tallies.of(guess.at))).collect(),
            functions: functions.into_iter().map(with_counts).collect(),
        }
    }

    /// Records each guess that the interpreter has since seen to be wrong, and gives the place of the first.
    /// The counts of its function are then changed, so that the new phase weighs `weight` times the earlier ones.
    pub fn conclude(
        &self,
        verified: &Verified,
        observation: &Observation,
        weight: u32,
    ) -> Option<usize> {
        let mut wrong = Vec::new();
        for &(RareAnswer { at, answer }, before) in &observation.guesses {
            let now = self.tallies.of(at);
            let seen = [0, 1].map(|n| now[n] - before[n]);
            let runs = seen[0].saturating_add(seen[1]);
            if seen[usize::from(answer)] >= FEWEST_SURPRISES.max(runs / RUNS_PER_SURPRISE) {
                self.instructions[at].is_common[usize::from(answer)].store(true, Relaxed);
                let earlier_runs = before[0].saturating_add(before[1]);
                let wanted_runs = earlier_runs.saturating_mul(weight).min(MOST_RUNS_OF_A_PHASE);
                wrong.push((at, wanted_runs / runs));
            }
        }
        for (id, before) in &observation.functions {
            let own = wrong.iter().filter(|&&(at, _)| verified.function_of(at) == *id);
            if let Some(repeats) = own.map(|&(_, repeats)| repeats).min() {
                self.repeat_counts_since(verified, *id, before, repeats);
            }
        }
        wrong.first().map(|&(at, _)| at)
    }

    /// A function's calls, and then the runs and the two tallies of each of its instructions.
    fn counts_of(&self, verified: &Verified, id: FunctionId) -> Vec<u32> {
        let mut counts = vec![self.calls_of(id)];
        for at in verified.functions[id].cfg.instructions() {
            counts.push(self.iterations_of(at));
            counts.extend(self.tallies.of(at));
        }
        counts
    }

    /// Counts again, some more times, all that a function has done since [`Self::counts_of`] gave `before`.
    fn repeat_counts_since(&self, verified: &Verified, id: FunctionId, before: &[u32], times: u32) {
        let now = self.counts_of(verified, id);
        let repeated = |(now, before): (&u32, &u32)| (now - before).saturating_mul(times);
        let more = Vec::from_iter(now.iter().zip(before).map(repeated));
        self.function(id).calls.add(more[0]);
        let (of_instructions, _) = more[1..].as_chunks();
        for (at, &[runs, no, yes]) in verified.functions[id].cfg.instructions().zip(of_instructions)
        {
            self.instructions[at].runs.add(runs);
            self.tallies.add(at, false, no);
            self.tallies.add(at, true, yes);
        }
    }
}
