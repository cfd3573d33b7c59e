//! One stay in compiled code: entering it, going deeper than it can by itself, and leaving it.
//!
//! Compiled code runs as a coroutine on a stack of its own. That gives it a way out from any depth
//! which works alike on every system: it suspends itself, and is never resumed.

use corosensei::{Coroutine, Yielder};
use parva_pvm::Word;
use parva_pvm::interpreter::{Hook, Innermost, Machine, StackRoots};
use parva_pvm::runtime::{Activity, Outcome, Roots, Stop};
use parva_pvm::verifier::FunctionId;

use super::code::Trampoline;
use super::roots::NativeRoots;
use super::{Code, Entry, Record};

pub struct Activation<'a, 'm> {
    pub(super) machine: &'a mut Machine<'m>,
    pub(super) code: &'a Code,
    pub(super) interpreted: StackRoots<'m>,
    pub(super) stop: Option<Box<Stop>>,
    /// The way out of the current segment of the stack.
    exit: *const Yielder<(), ()>,
}

impl Code {
    /// Runs compiled code on the machine's current frame, which must be at the instruction that
    /// the entry was compiled from. Gives `None` if either stack has too little room to start.
    pub fn run(
        &self,
        entry: Entry,
        machine: &mut Machine,
        innermost: Innermost,
    ) -> Option<Outcome<Word>> {
        assert_eq!(self.memory, machine.runtime.memory.base(), "the code is for another machine");
        let (room, interpreted) =
            (machine.registers.fp - self.tables.stack_limit, machine.roots(innermost));
        let mut activation =
            Activation { machine, code: self, interpreted, stop: None, exit: std::ptr::null() };
        // SAFETY: the frame is the interpreter's own, and there are no compiled frames around it.
        unsafe { activation.call(entry, room, std::ptr::null()) }
    }
}

impl Activation<'_, '_> {
    /// Runs compiled code on a fresh segment of the native stack.
    ///
    /// # Safety
    /// The frame at `room` holds what the entry expects, and `record` is as [`NativeRoots::new`] asks.
    unsafe fn call(
        &mut self,
        entry: Entry,
        room: Word,
        record: *const Record,
    ) -> Option<Outcome<Word>> {
        let (code, outer_exit) = (self.code, self.exit);
        // The interpreter will stop the program before its next instruction.
        if self.machine.runtime.brake.is_pulled() {
            return None;
        }
        let Some(mut segment) = (room >= entry.words_needed).then(|| code.stacks.take()).flatten()
        else {
            code.ran_short.set(Some(entry.start));
            return None;
        };
        let this = &raw mut *self;
        let outer_activation = code.mailbox.activation.replace(this.cast());
        let outer_floor = self.machine.runtime.brake.replace_stack_floor(segment.floor);
        let body = move |exit: &Yielder<(), ()>, ()| {
            // SAFETY: `self` is not used until the coroutine is over, except through this pointer.
            // `lower::trampoline` gives every trampoline this signature. The code lives as long as
            // `code`. It was compiled from verified bytecode for this memory, so with its checks
            // it stays inside the mapping, to which no reference is held while it runs.
            unsafe {
                (*this).exit = exit;
                std::mem::transmute::<usize, Trampoline>(entry.trampoline)(
                    entry.address,
                    room,
                    record,
                )
            }
        };
        // SAFETY: the coroutine ends inside this block, so it outlives nothing that it borrows. If
        // it suspends, its frames are those of compiled code and of `escape`, and own nothing.
        let result = unsafe {
            let mut coroutine = Coroutine::with_stack_unchecked(&mut segment.stack, body);
            let result = coroutine.resume(()).as_return();
            coroutine.force_reset();
            result
        };
        self.exit = outer_exit;
        code.mailbox.activation.set(outer_activation);
        self.machine.runtime.brake.replace_stack_floor(outer_floor);
        code.stacks.give_back(segment);
        Some(result.ok_or_else(|| self.stop.take().expect("whatever stops the program says why")))
    }

    /// Abandons the compiled frames of the current segment.
    ///
    /// # Safety
    /// Compiled code is the caller's caller, and the caller owns nothing that must be dropped.
    pub(super) unsafe fn escape(this: *const Self) -> ! {
        // SAFETY: this runs inside the coroutine that set `exit`.
        unsafe { (*(*this).exit).suspend(()) };
        unreachable!("a stopped program is not resumed")
    }
}

/// Lends the interpreter the roots of the compiled frames that wait for it.
struct Waiting<'a>(NativeRoots<'a>);

impl Hook for Waiting<'_> {
    fn waiting_roots(&self) -> Option<&dyn Roots> {
        Some(&self.0)
    }
}

/// Takes over a call that has found too little room on one of the stacks. It goes on in compiled
/// code if only the native stack was short. Otherwise it is interpreted, which finds the exact
/// place of an overflow, and needs no more native stack however deep it goes.
///
/// # Safety
/// Only the start of a compiled function calls this, having put its arguments in its PVM frame.
pub unsafe extern "C" fn descend(
    activation: &mut Activation,
    record: *const Record,
    function: u32,
    room: Word,
) -> i64 {
    let code = activation.code;
    let entry = code.functions[FunctionId::from_u32(function)].expect("the function is running");
    // SAFETY: the arguments are in place, and the record is the one that the function was passed.
    let outcome = unsafe { activation.call(entry, room, record) }.unwrap_or_else(|| {
        // SAFETY: the frames of that chain of records are all waiting for this call.
        let roots = unsafe { NativeRoots::new(record, &code.tables, &activation.interpreted) };
        let fp = code.tables.stack_limit + room;
        activation.machine.runtime.timeline().switch(Activity::Interpreting);
        let outcome =
            activation.machine.run_call(entry.start, fp, entry.parameters, &mut Waiting(roots));
        activation.machine.runtime.timeline().switch(Activity::CompiledCode);
        outcome
    });
    activation.finish(outcome)
}
