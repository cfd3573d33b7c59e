//! One stay in compiled code: entering it, making the calls that it cannot make itself, and leaving it.
//!
//! Compiled code runs as a coroutine on a stack of its own. That gives it a way out from any depth
//! which works alike on every system: it suspends itself, and is never resumed.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::Ordering::Relaxed;

use corosensei::{Coroutine, Yielder};
use parva_pvm::Word;
use parva_pvm::interpreter::{Innermost, Machine, Registers, StackRoots};
use parva_pvm::runtime::{Activity, Outcome, Roots, Runtime, Stop};
use parva_pvm::verifier::FunctionId;

use super::code::Trampoline;
use super::roots::NativeRoots;
use super::stack::Need;
use super::{Code, Entry, RootRecord, STOPPED};

/// Runs what compiled code has no code for, or no room for.
pub trait Interpreter {
    /// The arguments are in the frame at `fp`.
    fn call(
        &self,
        machine: &mut Machine,
        function: FunctionId,
        fp: Word,
        waiting: &Waiting,
    ) -> Outcome<Word>;

    /// Runs the rest of the call in the frame at `fp`, which a unit has left by one of its side exits.
    fn finish_call(
        &self,
        machine: &mut Machine,
        unit: u32,
        side_exit: u32,
        fp: Word,
        waiting: &Waiting,
    ) -> Outcome<Word>;

    /// Whether new code is waiting to be installed, which only the interpreter's hook can do.
    fn has_arrivals(&self) -> bool;
}

/// The frames that are waiting for an interpreted call: compiled ones, and all that led to them.
pub struct Waiting<'a> {
    pub roots: &'a dyn Roots,
    /// As they were when the compiled code was entered.
    pub registers: Registers,
    pub outer: Option<&'a Waiting<'a>>,
    /// How many instructions had been interpreted when the compiled code was entered.
    pub entered_at: u64,
    /// How many activations are waiting, with this one.
    pub depth: u32,
}

impl<'a> Waiting<'a> {
    pub fn new(
        roots: &'a dyn Roots,
        registers: Registers,
        outer: Option<&'a Waiting<'a>>,
        entered_at: u64,
    ) -> Self {
        let depth = 1 + outer.map_or(0, |outer| outer.depth);
        Waiting { roots, registers, outer, entered_at, depth }
    }
}

pub struct Activation<'a, 'm> {
    pub(super) machine: &'a mut Machine<'m>,
    pub(super) code: &'a Code,
    interpreter: &'a dyn Interpreter,
    interpreted: StackRoots<'a>,
    waiting: Option<&'a Waiting<'a>>,
    entered_at: u64,
    pub(super) stop: Option<Box<Stop>>,
    /// No panic can unwind through compiled frames, so it is held here while they are abandoned.
    panic: Option<Box<dyn Any + Send>>,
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
        interpreter: &dyn Interpreter,
        waiting: Option<&Waiting>,
    ) -> Option<Outcome<Word>> {
        assert_eq!(self.memory, machine.runtime.memory.base(), "the code is for another machine");
        let room = machine.registers.fp - self.stack_limit;
        let mut interpreted = machine.roots(innermost);
        interpreted.waiting = waiting.map(|waiting| waiting.roots);
        let mut activation = Activation {
            entered_at: machine.executed,
            machine,
            code: self,
            interpreter,
            interpreted,
            waiting,
            stop: None,
            panic: None,
            exit: std::ptr::null(),
        };
        // SAFETY: the frame is the interpreter's own, and this activation has no compiled frames yet.
        unsafe { activation.call(entry, room, std::ptr::null(), Need::Entry) }
    }
}

impl<'m> Activation<'_, 'm> {
    /// Runs compiled code on a fresh segment of the native stack.
    ///
    /// # Safety
    /// The frame at `room` holds what the entry expects, and `record` is as [`NativeRoots::new`] asks.
    unsafe fn call(
        &mut self,
        entry: Entry,
        room: Word,
        record: *const RootRecord,
        need: Need,
    ) -> Option<Outcome<Word>> {
        let code = self.code;
        // The interpreter will stop the program at its next look.
        if self.machine.runtime.stop_flag.is_raised() {
            return None;
        }
        if room < entry.words_needed {
            code.lacked_room.set(Some(entry.start));
            return None;
        }
        let Some(mut segment) = code.stacks.take(need) else {
            code.lacked_segment.set(Some(entry.start));
            return None;
        };
        let outer_exit = self.exit;
        let this = &raw mut *self;
        let outer_activation = code.context.activation.load(Relaxed);
        code.context.activation.store(this.cast(), Relaxed);
        let outer_floor = code.context.replace_stack_floor(segment.floor);
        let body = move |exit: &Yielder<(), ()>, ()| {
            // SAFETY: `self` is not used until the coroutine is over, except through this pointer.
            // `lower::trampoline` gives every trampoline this signature. The code lives as long as
            // `code`. It was compiled from verified bytecode for this memory, so with its checks
            // it stays inside the mapping, to which no reference is held while it runs.
            unsafe {
                (*this).exit = exit;
                let trampoline = std::mem::transmute::<usize, Trampoline>(entry.trampoline);
                trampoline(entry.address, room, record)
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
        code.context.activation.store(outer_activation, Relaxed);
        code.context.replace_stack_floor(outer_floor);
        code.stacks.give_back(segment);
        if let Some(panic) = self.panic.take() {
            resume_unwind(panic);
        }
        Some(result.ok_or_else(|| self.stop.take().expect("whatever stops the program says why")))
    }

    /// Makes a call for compiled code. It goes on in compiled code if there is some, and only the native
    /// stack was short. Otherwise it is interpreted, which finds the exact place of an overflow.
    ///
    /// # Safety
    /// The arguments are in the frame at `room`, and `record` is as [`NativeRoots::new`] asks.
    pub(super) unsafe fn call_function(
        &mut self,
        function: FunctionId,
        room: Word,
        record: *const RootRecord,
    ) -> Outcome<Word> {
        let entry = self.code.function(function).filter(|_| !self.interpreter.has_arrivals());
        // SAFETY: the caller promises what this needs.
        let compiled = entry.and_then(|it| unsafe { self.call(it, room, record, Need::Growth) });
        if let Some(outcome) = compiled {
            return outcome;
        }
        let interpreter = self.interpreter;
        // SAFETY: the caller promises what this needs.
        unsafe {
            self.interpret(room, record, |machine, fp, waiting| {
                interpreter.call(machine, function, fp, waiting)
            })
        }
    }

    /// Has the interpreter finish a call that has taken a side exit.
    ///
    /// # Safety
    /// The exit has stored its frames at `room`, and `record` is the one that its function was given.
    pub(super) unsafe fn finish_call(
        &mut self,
        unit: u32,
        side_exit: u32,
        room: Word,
        record: *const RootRecord,
    ) -> Outcome<Word> {
        let interpreter = self.interpreter;
        // SAFETY: the caller promises what this needs.
        unsafe {
            self.interpret(room, record, |machine, fp, waiting| {
                interpreter.finish_call(machine, unit, side_exit, fp, waiting)
            })
        }
    }

    /// Runs the interpreter on the frame at `room`, while the compiled frames wait.
    ///
    /// # Safety
    /// `record` is as [`NativeRoots::new`] asks.
    unsafe fn interpret(
        &mut self,
        room: Word,
        record: *const RootRecord,
        run: impl FnOnce(&mut Machine, Word, &Waiting) -> Outcome<Word>,
    ) -> Outcome<Word> {
        // SAFETY: the frames of that chain of records are all waiting for this call.
        let roots = unsafe { NativeRoots::new(record, self.code.stack_limit, &self.interpreted) };
        let waiting = Waiting::new(&roots, self.machine.registers, self.waiting, self.entered_at);
        let timeline = self.machine.runtime.timeline().clone();
        let fp = self.code.stack_limit + room;
        timeline.during(Activity::Interpreting, || run(self.machine, fp, &waiting))
    }

    #[inline(always)]
    pub(super) fn runtime(&mut self) -> &mut Runtime<'m> {
        &mut self.machine.runtime
    }

    /// Runs an operation that may collect.
    ///
    /// # Safety
    /// `record` is what compiled code passed to the routine that is running.
    #[inline(always)]
    pub(super) unsafe fn allocate(
        &mut self,
        record: *const RootRecord,
        operation: impl FnOnce(&mut Runtime, &NativeRoots) -> Outcome<Word>,
    ) -> Outcome<Word> {
        // SAFETY: compiled code passes such a chain, whose frames are all waiting for this call.
        let roots = unsafe { NativeRoots::new(record, self.code.stack_limit, &self.interpreted) };
        operation(&mut self.machine.runtime, &roots)
    }

    /// Runs the body of a routine, and gives what compiled code is to be told.
    #[inline(always)]
    pub(super) fn serve(&mut self, body: impl FnOnce(&mut Self) -> Outcome<i64>) -> i64 {
        // After a panic, nothing is done with the machine but to go on unwinding.
        match catch_unwind(AssertUnwindSafe(|| body(self))) {
            Ok(Ok(result)) => result,
            Ok(Err(stop)) => self.stopped(stop),
            Err(panic) => self.panicked(panic),
        }
    }

    #[cold]
    fn stopped(&mut self, stop: Box<Stop>) -> i64 {
        self.stop = Some(stop);
        STOPPED
    }

    #[cold]
    fn panicked(&mut self, panic: Box<dyn Any + Send>) -> i64 {
        self.panic = Some(panic);
        STOPPED
    }

    /// Abandons the compiled frames of the current segment.
    ///
    /// # Safety
    /// Compiled code called the routine that is running, and no Rust frame since then owns anything.
    pub(super) unsafe fn escape(&mut self) -> ! {
        // SAFETY: this runs inside the coroutine that set `exit`.
        unsafe { (*self.exit).suspend(()) };
        unreachable!("a stopped program is not resumed")
    }
}
