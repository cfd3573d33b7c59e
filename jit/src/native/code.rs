//! All that a run's machine code needs in order to run, apart from the code itself.

use std::cell::{Cell, RefCell};
use std::sync::Arc;

use parva_pvm::Word;
use parva_pvm::runtime::Runtime;
use parva_pvm::verifier::FunctionId;
use rustc_hash::FxHashMap;

use super::context::MappedContext;
use super::stack::Stacks;
use super::{CallChain, Counts, RootRecord};
use crate::error::{Error, Result};
use crate::facts::ProgramFacts;

/// Takes a function, its `room` and a root record, and passes the function those and the arguments
/// that are in its PVM frame.
pub type Trampoline = unsafe extern "C" fn(usize, Word, *const RootRecord) -> Word;

/// A finished function or loop, with the trampoline for its signature.
#[derive(Clone, Copy)]
pub struct Entry {
    pub trampoline: usize,
    pub address: usize,
    /// The instruction that it was compiled from.
    pub start: usize,
    /// The words of PVM stack that it takes without checking for them.
    pub words_needed: Word,
}

/// Code can be added while other code is waiting for the interpreter, so this is changed through `&`.
pub struct Code {
    pub context: Arc<MappedContext>,
    pub stacks: Stacks,
    pub counts: Counts,
    /// The newest code of each function.
    functions: Box<[Cell<Option<Entry>>]>,
    /// The same as bare addresses, or 0, for calls that were compiled before their callees.
    function_table: Box<[Cell<usize>]>,
    /// The call that each return address follows.
    pub calls: RefCell<FxHashMap<usize, CallChain>>,
    /// Code that was not run for lack of room on a stack, by its first instruction.
    pub ran_short: Cell<Option<usize>>,
    /// The address of the memory that the code is made for.
    pub memory: *mut u8,
    /// What a `room` of 0 stands for.
    pub stack_limit: Word,
}

impl Code {
    pub fn new(facts: &ProgramFacts, runtime: &mut Runtime) -> Result<Self> {
        let context = Arc::new(MappedContext::new().map_err(|_| Error::NoMemory)?);
        let shared = Arc::downgrade(&context);
        runtime.stop_flag.listen(move || {
            if let Some(context) = shared.upgrade() {
                context.stop();
            }
        });
        Ok(Code {
            context,
            stacks: Stacks::new(&runtime.memory),
            counts: Counts::new(if facts.is_counted { facts.program.code().len() } else { 0 }),
            functions: facts.functions.keys().map(|_| Cell::new(None)).collect(),
            function_table: facts.functions.keys().map(|_| Cell::new(0)).collect(),
            calls: RefCell::default(),
            ran_short: Cell::new(None),
            memory: runtime.memory.base(),
            stack_limit: runtime.memory.stack_limit(),
        })
    }

    pub fn function(&self, id: FunctionId) -> Option<Entry> {
        self.functions[id.as_u32() as usize].get()
    }

    pub fn set_function(&self, id: FunctionId, entry: Entry) {
        self.functions[id.as_u32() as usize].set(Some(entry));
        // Older code may be running on a segment that has no room below its floor for a huge frame. Such
        // a function is then called through Rust, which gives it a new segment.
        let address = if self.stacks.fits_every_segment() { entry.address } else { 0 };
        self.function_table[id.as_u32() as usize].set(address);
    }

    pub fn function_table_address(&self) -> usize {
        self.function_table.as_ptr().expose_provenance()
    }
}
