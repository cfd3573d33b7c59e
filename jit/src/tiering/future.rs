//! Finds the variables that nothing can write for the rest of the run.
//!
//! All that can still run is what follows the current instruction, what follows each waiting call,
//! and whatever those call. A variable that none of it names in a store, and whose address is never
//! taken, is settled for good. So code that is compiled for its value needs no guard.

use parva_pvm::Word;
use parva_pvm::interpreter::Machine;
use parva_pvm::verifier::{FunctionId, Slot};
use rustc_hash::FxHashSet;

use crate::knowledge::Knowledge;
use crate::lift::Region;

/// What may still happen. It only ever shrinks, so an old answer is still a safe one.
#[derive(Default)]
pub struct Future {
    globals_written: FxHashSet<u32>,
    locals_written: FxHashSet<(FunctionId, u32)>,
    called: FxHashSet<FunctionId>,
    /// How many instructions and frames were looked at.
    pub work: u64,
}

impl Future {
    pub fn of(machine: &Machine, known: &Knowledge) -> Self {
        let (verified, mut future) = (known.verified, Future::default());
        let resumptions = machine.waiting_calls().filter(|&call| {
            known.callee(call).is_some_and(|callee| verified.functions[callee].returns)
        });
        let mut pending: Vec<_> =
            resumptions.map(|call| call + 1).chain([machine.registers.pc]).collect();
        let mut seen = FxHashSet::default();
        while let Some(start) = pending.pop() {
            future.work += 1;
            if !seen.insert(start) {
                continue;
            }
            let function = verified.function_of(start);
            let cfg = &verified.functions[function].cfg;
            let block = cfg.block_of(start);
            pending.extend(cfg.graph.successors(block).iter().map(|&next| cfg.blocks[next].start));
            for at in start..cfg.blocks[block].end {
                future.work += 1;
                match verified.access(at).written() {
                    Some(Slot::Global(n)) => future.globals_written.insert(n),
                    Some(Slot::Local(n)) => future.locals_written.insert((function, n)),
                    None => false,
                };
                if let Some(callee) =
                    known.callee(at).filter(|&callee| future.called.insert(callee))
                {
                    pending.push(verified.functions[callee].cfg.entry);
                }
            }
        }
        future
    }
}

/// The machine as it is while a batch is compiled.
pub struct Snapshot<'a> {
    future: &'a Future,
    words: &'a [Word],
    gp: Word,
    /// The function and the `fp` of the loop that is running, if no other frame will ever run it.
    only_frame: Option<(FunctionId, Word)>,
    /// Whether that loop is entered now and never again, so that what it starts from is known.
    pub is_entered_once: bool,
}

impl<'a> Snapshot<'a> {
    pub fn new(
        machine: &'a Machine,
        known: &Knowledge,
        future: &'a Future,
        running_loop: Option<&Region>,
    ) -> Self {
        let runs_once =
            |id: &FunctionId| !future.called.contains(id) && known.functions[*id].cycle.is_none();
        let (memory, only_frame) =
            (&machine.runtime.memory, running_loop.map(|region| region.function).filter(runs_once));
        let only_frame = only_frame.map(|id| (id, machine.registers.fp));
        let is_entered_once =
            only_frame.is_some() && running_loop.is_some_and(|region| region.is_outermost);
        Snapshot { is_entered_once, future, words: memory.words(), gp: memory.gp(), only_frame }
    }

    /// Whether a variable will keep its value for the rest of the run, given that its address is not taken.
    pub fn is_settled(&self, function: FunctionId, slot: Slot) -> bool {
        match slot {
            Slot::Global(n) => !self.future.globals_written.contains(&n),
            Slot::Local(n) => !self.future.locals_written.contains(&(function, n)),
        }
    }

    /// The value that a variable has now, unless other frames of its function may run the same code.
    pub fn value(&self, function: FunctionId, slot: Slot) -> Option<Word> {
        let (base, n) = match (slot, self.only_frame) {
            (Slot::Global(n), _) => (self.gp, n),
            (Slot::Local(n), Some((running, fp))) if running == function => (fp, n),
            _ => return None,
        };
        Some(self.words[base as usize - 1 - n as usize])
    }

    pub fn words_at(&self, address: usize) -> &[Word] {
        &self.words[address..]
    }
}
