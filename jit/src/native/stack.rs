//! The native stack of compiled code, which is taken a segment at a time.
//!
//! Every compiled function starts by comparing the stack pointer with a floor near the end of the
//! current segment. Below it, the call goes on in the next segment. So a shallow run takes little
//! address space, and only the PVM's own limit ends a deep one.

use std::cell::{Cell, RefCell};

use corosensei::stack::{DefaultStack, Stack};
use parva_pvm::runtime::Memory;
use parva_pvm::runtime::layout::WORD_BYTES;

use super::has_memory;

/// What is left below the floor for routines, the interpreter and the streams that they call.
const MARGIN_BYTES: usize = 512 << 10;

/// Every segment has room below its floor for a frame of this size too.
const USUAL_FRAME_BYTES: usize = 64 << 10;

const FIRST_SEGMENT_BYTES: usize = 2 << 20;

/// This bounds how many frames can return between two looks at the stop flag.
const LATER_SEGMENT_BYTES: usize = 8 << 20;

/// The native stack may be this many times as large as the PVM's. Calls beyond that are interpreted,
/// so that a function with a huge native frame cannot take all the memory there is.
const MOST_BYTES_PER_PVM_BYTE: usize = 8;

/// What is left for the rest of the run to allocate.
const SPARE_BYTES: usize = 4 << 20;

/// A later segment also leaves this for the units that other threads have already begun to compile.
const COMPILERS_BYTES: usize = 16 << 20;

/// Why a segment is wanted.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Need {
    /// The interpreter is entering compiled code. It sees to it that few such entries are nested.
    Entry,
    /// Compiled code has filled the segment that it is on.
    Growth,
}

pub struct Segment {
    pub stack: DefaultStack,
    pub floor: usize,
}

pub struct Stacks {
    /// The segments that are not in use. The last is the next to be taken.
    idle: RefCell<Vec<DefaultStack>>,
    bytes_in_use: Cell<usize>,
    /// Whether the system has refused a segment. It is not asked again.
    pub was_refused: Cell<bool>,
    /// The bytes of the largest frame that has been compiled.
    largest_frame: Cell<usize>,
    pvm_stack_bytes: usize,
}

impl Stacks {
    pub fn new(memory: &Memory) -> Self {
        Stacks {
            idle: RefCell::default(),
            bytes_in_use: Cell::new(0),
            was_refused: Cell::new(false),
            largest_frame: Cell::new(0),
            pvm_stack_bytes: (memory.gp() - memory.stack_limit()) as usize * WORD_BYTES,
        }
    }

    pub fn make_room_for(&self, frame_bytes: usize) {
        self.largest_frame.set(self.largest_frame.get().max(frame_bytes));
    }

    /// Whether even a segment that was taken before any of the code was compiled has room for its frames.
    pub fn fits_every_segment(&self) -> bool {
        self.largest_frame.get() <= USUAL_FRAME_BYTES
    }

    /// A segment with room for any one frame above its floor and for another below, since a
    /// function has made its frame by the time it looks.
    pub fn take(&self, need: Need) -> Option<Segment> {
        let below_floor = MARGIN_BYTES + self.largest_frame.get().max(USUAL_FRAME_BYTES);
        let is_roomy = |stack: &DefaultStack| size_of_stack(stack) >= 2 * below_floor;
        let reused = self.idle.borrow_mut().pop().filter(is_roomy);
        let stack = reused.or_else(|| self.reserve(need, 2 * below_floor))?;
        self.bytes_in_use.set(self.bytes_in_use.get() + size_of_stack(&stack));
        Some(Segment { floor: stack.limit().get() + below_floor, stack })
    }

    pub fn give_back(&self, segment: Segment) {
        self.bytes_in_use.set(self.bytes_in_use.get() - size_of_stack(&segment.stack));
        self.idle.borrow_mut().push(segment.stack);
    }

    #[cold]
    fn reserve(&self, need: Need, least_bytes: usize) -> Option<DefaultStack> {
        let most_bytes = FIRST_SEGMENT_BYTES + MOST_BYTES_PER_PVM_BYTE * self.pvm_stack_bytes;
        let (usual, spare) = match self.bytes_in_use.get() {
            0 => (FIRST_SEGMENT_BYTES, SPARE_BYTES),
            _ if need == Need::Entry => (FIRST_SEGMENT_BYTES, SPARE_BYTES + COMPILERS_BYTES),
            taken if taken > most_bytes => return None,
            _ => (LATER_SEGMENT_BYTES, SPARE_BYTES + COMPILERS_BYTES),
        };
        let bytes = usual.max(least_bytes.next_power_of_two());
        let may_ask = !self.was_refused.get() && has_memory(bytes + spare);
        let stack = if may_ask { DefaultStack::new(bytes).ok() } else { None };
        self.was_refused.set(stack.is_none());
        stack
    }
}

fn size_of_stack(stack: &DefaultStack) -> usize {
    stack.base().get() - stack.limit().get()
}
