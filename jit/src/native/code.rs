//! All that a run's machine code needs in order to run, apart from the code itself.

use std::cell::{Cell, RefCell};
use std::sync::Arc;

use parva_pvm::Word;
use parva_pvm::runtime::Runtime;
use parva_pvm::verifier::{FunctionId, Verified};
use rustc_hash::FxHashMap;

use super::context::MappedContext;
use super::stack::Stacks;
use super::{CallChain, Counts, RootRecord, Table};
use crate::error::{Error, Result};
use crate::facts::ProgramFacts;

/// The table has credits for this many units, and for one more for each instruction.
const UNITS_OF_ANY_PROGRAM: usize = 1024;

/// Takes a function, its `room` and a root record, and passes the function those and the arguments
/// that are in its PVM frame.
pub type Trampoline = unsafe extern "C" fn(usize, Word, *const RootRecord) -> Word;

/// A finished function or loop, with the trampoline for its signature.
#[derive(Clone, Copy)]
pub struct Entry {
    pub trampoline: usize,
    pub address: usize,
    /// The number of its unit.
    pub unit: u32,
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
    pub table: Arc<Table>,
    pub(super) verified: Verified,
    /// The code to which each function's calls go.
    functions: Box<[Cell<Option<Entry>>]>,
    /// The call that each return address follows.
    pub calls: RefCell<FxHashMap<usize, CallChain>>,
    /// The first instruction of code that was not run for lack of room on the PVM's stack.
    pub lacked_room: Cell<Option<usize>>,
    /// The same for lack of a native stack.
    pub lacked_segment: Cell<Option<usize>>,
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
        let units = UNITS_OF_ANY_PROGRAM + facts.program.code().len();
        let table = Arc::new(Table::new(facts.functions.len(), units)?);
        Ok(Code {
            table,
            verified: facts.verified.clone(),
            context,
            stacks: Stacks::new(&runtime.memory),
            counts: Counts::new(if facts.is_counted { facts.program.code().len() } else { 0 }),
            functions: facts.functions.keys().map(|_| Cell::new(None)).collect(),
            calls: RefCell::default(),
            lacked_room: Cell::new(None),
            lacked_segment: Cell::new(None),
            memory: runtime.memory.base(),
            stack_limit: runtime.memory.stack_limit(),
        })
    }

    /// The code to which a function's calls should go, if it has some with credit left.
    pub(super) fn function(&self, id: FunctionId) -> Option<Entry> {
        let entry = self.functions[id.as_u32() as usize].get();
        entry.filter(|entry| self.table.has_credit(entry.unit))
    }

    /// Says where a function's calls go from now on. With no entry, they go to the interpreter.
    pub fn set_function(&self, id: FunctionId, entry: Option<Entry>) {
        self.functions[id.as_u32() as usize].set(entry);
        // Older code may be running on a segment that has no room below its floor for a huge frame. Such
        // a function is then called through Rust, which gives it a new segment.
        match entry.filter(|_| self.stacks.fits_every_segment()) {
            Some(entry) => self.table.send_calls_to(id, entry.address),
            None => self.table.clear(id),
        }
    }
}
