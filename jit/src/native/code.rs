//! Owns a run's machine code, and calls into it.

use std::cell::Cell;
use std::ffi::c_void;
use std::mem::ManuallyDrop;
use std::rc::Rc;

use cranelift_jit::JITModule;
use cranelift_module::FuncId;
use parva_pvm::Word;
use parva_pvm::interpreter::{Innermost, Machine};
use parva_pvm::runtime::Outcome;

use super::{Activation, STOPPED, Tables};

/// Takes a function and its `room`, and passes it the arguments that are in its PVM frame.
type Trampoline = unsafe extern "C" fn(*const u8, Word) -> i64;

/// A finished function, with the trampoline for its signature.
#[derive(Clone, Copy)]
pub struct Entry {
    trampoline: Trampoline,
    function: *const u8,
}

pub struct Code {
    module: ManuallyDrop<JITModule>,
    pub tables: Tables,
    /// Where compiled code finds the current [`Activation`]. Its address is part of the code.
    activation: Rc<Cell<*mut c_void>>,
    /// The address of the memory that the code was made for.
    memory: *mut u8,
}

impl Code {
    pub fn new(module: JITModule, memory: *mut u8) -> Self {
        let activation = Rc::new(Cell::new(std::ptr::null_mut()));
        Code { module: ManuallyDrop::new(module), tables: Tables::default(), activation, memory }
    }

    pub fn module(&mut self) -> &mut JITModule {
        &mut self.module
    }

    pub fn activation_address(&self) -> usize {
        self.activation.as_ptr() as usize
    }

    /// Both functions must have been defined and finalised.
    pub fn entry(&self, trampoline: FuncId, function: FuncId) -> Entry {
        let [trampoline, function] =
            [trampoline, function].map(|id| self.module.get_finalized_function(id));
        // SAFETY: `lower::trampoline` builds every trampoline with this signature, in the host's
        // default calling convention.
        let trampoline = unsafe { std::mem::transmute::<*const u8, Trampoline>(trampoline) };
        Entry { trampoline, function }
    }

    /// Runs compiled code on the machine's current frame, which must be at the instruction that
    /// the entry was compiled from. The caller sees to it that the native stack has room.
    pub fn run(&self, entry: Entry, machine: &mut Machine, innermost: Innermost) -> Outcome<Word> {
        assert_eq!(self.memory, machine.runtime.memory.base(), "the code is for another machine");
        let room = machine.registers.fp - machine.runtime.memory.stack_limit();
        let mut activation = Activation {
            interpreted: machine.roots(innermost),
            runtime: &mut machine.runtime,
            tables: &self.tables,
            stop: None,
            call_stack: &mut machine.hook_call_stack,
        };
        self.activation.set((&raw mut activation).cast());
        // SAFETY: the code lives as long as `self`. It was compiled from verified bytecode for this
        // memory, so with its checks it stays inside the mapping, to which no reference is held
        // while it runs. It uses `activation` only until it returns, and only through helpers.
        let result = unsafe { (entry.trampoline)(entry.function, room) };
        match result {
            STOPPED => Err(activation.stop.expect("whatever stops the program says why")),
            word => Ok(word as Word),
        }
    }
}

impl Drop for Code {
    fn drop(&mut self) {
        // SAFETY: the module is not used again. Its code runs only inside `run`, which borrows
        // `self`, so none is running and none can be called later.
        unsafe { ManuallyDrop::take(&mut self.module).free_memory() }
    }
}
