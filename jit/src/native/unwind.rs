//! Stops the program from inside compiled code, with the interpreter's error and call stack.
//!
//! No call is followed by a test. Instead the frame that finds the failure calls a routine, which
//! follows the frame pointers and looks up each return address to learn which call it was.

use parva_pvm::Word;
use parva_pvm::runtime::{Fault, Outcome, Stop};
use parva_pvm::verifier::FunctionId;

use super::activation::Activation;
use crate::ir::{Check, ExitCause};

/// An instruction, and each inlined call that leads to it.
pub type CallChain = Box<[u32]>;

/// A place where compiled code finds that the program has stopped.
pub struct Failure {
    pub cause: Cause,
    /// The operands of a check that are constants. Compiled code passes the others.
    pub constants: [Option<Word>; 2],
    pub chain: CallChain,
}

/// A place where compiled code gives the rest of its call or loop to the interpreter.
#[derive(Clone)]
pub struct SideExit {
    pub cause: ExitCause,
    pub chain: CallChain,
}

#[derive(Clone, Copy)]
pub enum Cause {
    Check(Check),
    Halt,
    MissingReturn,
    Poll,
    /// A routine has stopped the program, and has said why.
    Routine,
}

/// What a frame pointer points to, on x86-64 and on ARM64 alike.
#[repr(C)]
pub struct FrameLink {
    caller: *const FrameLink,
    return_address: usize,
}

impl Activation<'_, '_> {
    /// The function that compiled code meant to call, when it called the stub whose frame this is.
    ///
    /// # Safety
    /// `frame` is the frame pointer of a running stub.
    pub(super) unsafe fn callee_of(&self, frame: *const FrameLink) -> FunctionId {
        // SAFETY: the caller promises that it is a frame.
        let link = unsafe { frame.read() };
        let call = self.code.calls.borrow()[&link.return_address][0];
        let verified = &self.code.verified;
        verified.callee(&verified.program, call as usize)
    }

    /// Ends the program, and does not return.
    ///
    /// # Safety
    /// As for [`Self::note_failure`] and [`Self::escape`].
    pub(super) unsafe fn fail(
        &mut self,
        failure: &Failure,
        operands: [Word; 2],
        frame: *const FrameLink,
    ) -> Outcome {
        // SAFETY: the caller promises what both need.
        unsafe {
            self.note_failure(failure, operands, frame);
            self.escape()
        }
    }

    /// # Safety
    /// `frame` is the frame pointer of the compiled function that has failed.
    unsafe fn note_failure(
        &mut self,
        failure: &Failure,
        [a, b]: [Word; 2],
        mut frame: *const FrameLink,
    ) {
        let a = failure.constants[0].unwrap_or(a);
        let b = failure.constants[1].unwrap_or(b);
        match failure.cause {
            Cause::Check(check) => self.stop = check.apply(a, b).err(),
            Cause::Halt => self.stop = Some(Stop::Halted.into()),
            Cause::MissingReturn => self.stop = Some(Fault::MissingReturn.into()),
            Cause::Poll => self.stop = self.machine.runtime.stop_flag.check().err(),
            Cause::Routine => {}
        }
        let calls = self.code.calls.borrow();
        let call_stack = &mut self.machine.hook_call_stack;
        // A poll is between blocks, so its own frame has no part of one to take back.
        let mut is_within_block = !matches!(failure.cause, Cause::Poll);
        let mut chain = Some(&failure.chain);
        while let Some(instructions) = chain {
            for &at in instructions {
                call_stack.push(at as usize);
                if std::mem::replace(&mut is_within_block, true) {
                    self.code.counts.note_stopped(at as usize);
                }
            }
            // SAFETY: this is a compiled function's frame, since it is the first or else a call in
            // the table returns to it. The walk ends at the trampoline, whose call is not there.
            let link = unsafe { frame.read() };
            frame = link.caller;
            chain = calls.get(&link.return_address);
        }
    }
}
