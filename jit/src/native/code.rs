//! Owns a run's machine code, and all that the code refers to by address.

use std::cell::Cell;
use std::ffi::c_void;
use std::io;
use std::rc::Rc;

use cranelift_entity::SecondaryMap;
use memmap2::MmapMut;
use parva_pvm::Word;
use parva_pvm::runtime::Memory;
use parva_pvm::verifier::FunctionId;

use super::executable::Executable;
use super::stack::Stacks;
use super::{Counts, Record, Tables};

/// Takes a function, its `room` and a root record, and passes the function those and the arguments
/// that are in its PVM frame.
pub type Trampoline = unsafe extern "C" fn(usize, Word, *const Record) -> Word;

/// A finished function or loop, with the trampoline for its signature.
#[derive(Clone, Copy)]
pub struct Entry {
    pub trampoline: usize,
    pub address: usize,
    /// The instruction that it was compiled from.
    pub start: usize,
    pub parameters: u32,
    /// The words of PVM stack that it takes without checking for them.
    pub words_needed: Word,
    /// Whether it is right only for the state of the machine in which it was compiled.
    pub is_for_one_use: bool,
}

/// What Rust and compiled code leave for each other, at an address that is part of the code.
#[derive(Default)]
#[repr(C)]
pub struct Mailbox {
    /// The current [`super::Activation`].
    pub activation: Cell<*mut c_void>,
    /// The result of a helper that was called with every register preserved.
    pub result: Cell<i64>,
}

pub struct Code {
    mappings: Vec<Executable>,
    pub tables: Tables,
    pub functions: SecondaryMap<FunctionId, Option<Entry>>,
    pub mailbox: Rc<Mailbox>,
    pub stacks: Stacks,
    pub counts: Counts,
    /// Code that was not run for lack of room on a stack, by its first instruction.
    pub ran_short: Cell<Option<usize>>,
    /// The address of the memory that the code was made for.
    pub memory: *mut u8,
}

impl Code {
    pub fn new(memory: &mut Memory, counts: Counts) -> Self {
        Code {
            mappings: Vec::new(),
            tables: Tables { stack_limit: memory.stack_limit(), ..Tables::default() },
            functions: SecondaryMap::new(),
            mailbox: Rc::default(),
            stacks: Stacks::new(memory),
            counts,
            ran_short: Cell::new(None),
            memory: memory.base(),
        }
    }

    /// Makes machine code executable, and gives its address.
    pub fn install(&mut self, text: &[u8]) -> io::Result<usize> {
        let installed = Executable::new(text)?;
        let address = installed.address();
        self.mappings.push(installed);
        Ok(address)
    }
}

/// Whether the system would grant this much more memory. Rust ends the process when an allocation
/// fails, so what the program can do without must ask first.
pub fn has_memory(bytes: usize) -> bool {
    MmapMut::map_anon(bytes).is_ok()
}
