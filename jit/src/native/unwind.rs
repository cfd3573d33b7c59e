//! Stops the program from inside compiled code, with the interpreter's error and call stack.
//!
//! No call is followed by a test. Instead the frame that finds the failure calls [`stop`], which
//! follows the frame pointers and looks up each return address to learn which call it was.

use parva_pvm::Word;
use parva_pvm::runtime::{Fault, Stop};

use super::{Activation, Cause};

/// What a frame pointer points to, on x86-64 and on ARM64 alike.
#[repr(C)]
pub struct FrameLink {
    caller: *const FrameLink,
    return_address: usize,
}

/// `failure` is a position in the table of failures, and `a` and `b` are a check's operands.
///
/// # Safety
/// Only compiled code calls this, with the current activation and its own frame pointer.
pub unsafe extern "C" fn stop(
    activation: *mut Activation,
    failure: u32,
    a: Word,
    b: Word,
    frame: *const FrameLink,
) -> ! {
    // SAFETY: the caller passes those, and nothing here needs dropping when the frames are left.
    unsafe {
        (*activation).note_failure(failure, [a, b], frame);
        Activation::escape(activation)
    }
}

impl Activation<'_, '_> {
    /// # Safety
    /// `frame` is the frame pointer of the compiled function that has failed.
    unsafe fn note_failure(
        &mut self,
        failure: u32,
        [a, b]: [Word; 2],
        mut frame: *const FrameLink,
    ) {
        let (tables, call_stack) = (&self.code.tables, &mut self.machine.hook_call_stack);
        let failure = &tables.failures[failure as usize];
        let [a, b] = [failure.constants[0].unwrap_or(a), failure.constants[1].unwrap_or(b)];
        match failure.cause {
            Cause::Check(check) => self.stop = check.apply(a, b).err(),
            Cause::Halt => self.stop = Some(Stop::Halted.into()),
            Cause::MissingReturn => self.stop = Some(Fault::MissingReturn.into()),
            Cause::Brake => self.stop = self.machine.runtime.brake.check().err(),
            Cause::Helper => {}
        }
        // A poll comes before its block has been counted.
        let first_counted = call_stack.len() + usize::from(matches!(failure.cause, Cause::Brake));
        let mut chain = Some(&failure.chain);
        while let Some(instructions) = chain {
            call_stack.extend(instructions.iter().map(|&at| at as usize));
            // SAFETY: this is a compiled function's frame, since it is the first or else a call in
            // the table returns to it. The walk ends at the trampoline, whose call is not there.
            let FrameLink { caller, return_address } = unsafe { frame.read() };
            (frame, chain) = (caller, tables.calls.get(&return_address));
        }
        self.code.counts.note_stopped(&call_stack[first_counted..]);
    }
}
