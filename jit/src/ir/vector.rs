//! Vector loops. Each is one operation of our form, with a small program of its own that has no width.
//!
//! ```text
//! vector loop: x0 = stream 0; x1 = input 0; x2 = x0 > x1; x3 = x2 ? x1 : x0; stream 1 = x3
//! ```
//!
//! A back end chooses the width, and runs the program in *steps*, with one iteration in each lane. A step
//! first works out every vector. If any lane of the exit vector is then not 0, the operation ends, and that
//! step has had no effect. Otherwise the step makes its stores in order, and adds to its reductions.
//!
//! The operation takes a number of iterations, then `object, base, index` for each stream, and then
//! its inputs. It gives the number of iterations that it has done. Whoever makes one must see to it that:
//!
//! - the number is at least [`VectorLoop::most_lanes`], and at most [`VectorLoop::MOST_ITERATIONS`];
//! - every slice is within its object for all of those iterations, whether or not a mask hides it;
//! - the order of a store and another access does not matter within one step of the widest vectors.

use cranelift_entity::{PrimaryMap, entity_impl};
use parva_pvm::Word;
use parva_pvm::runtime::Cell;
use smallvec::SmallVec;

use super::{Element, Function, Op, Value};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct VectorLoopId(u32);
entity_impl!(VectorLoopId, "w");

/// A value with one number in each lane. A *mask* has -1 or 0 in each.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Vector(u32);
entity_impl!(Vector, "x");

#[derive(Clone)]
pub struct VectorLoop {
    /// The size of a lane. Lanes of words may still be loaded from bytes, and stored in them.
    pub lane: Cell,
    /// Whether the last lane has the first iteration, which saves reversing the streams that go backwards.
    pub is_backward: bool,
    pub streams: Vec<Stream>,
    /// Each comes after its operands.
    pub vectors: PrimaryMap<Vector, Lanewise>,
    pub exit: Option<Vector>,
    pub stores: Vec<VectorStore>,
    /// [`Op::Reduced`] gives the result of each.
    pub reductions: Vec<(Reduction, Vector)>,
}

/// A run of elements or of characters, of which each iteration takes the next.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Stream {
    pub cell: Cell,
    pub is_text: bool,
    pub is_backward: bool,
}

/// The elements whose subscripts are `offset` more than those of a stream.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Slice {
    pub stream: u8,
    pub offset: Word,
}

/// The lanes that are outside the mask keep what their elements held. A byte keeps the low bits of its number.
#[derive(Clone, Copy, PartialEq)]
pub struct VectorStore {
    pub slice: Slice,
    pub vector: Vector,
    pub mask: Option<Vector>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Lanewise {
    Constant(Word),
    /// The operation's input with this number, in every lane.
    Input(u8),
    /// How many iterations come before the lane's own.
    Iteration,
    Load(Slice),
    Unary(Unary, Vector),
    Binary(Binary, Vector, Vector),
    /// `mask, if set, if clear`
    Select(Vector, Vector, Vector),
}

/// These are only for lanes of words.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Unary {
    Abs,
    ShiftLeft(u8),
    ShiftRight(u8),
    /// The bits of the nearest `f32`.
    ToFloat,
    /// The upper word of the product with a constant.
    MulHigh(Word),
}

/// Arithmetic is only for lanes of words. Lanes of bytes are signed in `Greater`, and otherwise unsigned.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Binary {
    Add,
    Sub,
    Mul,
    MulFloat,
    And,
    /// `!a & b`
    AndNot,
    Or,
    Xor,
    Min,
    Max,
    Equal,
    Greater,
}

/// Lanes of bytes can only be summed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reduction {
    Sum,
    Least,
    Greatest,
}

/// What a vector loop is given.
pub struct VectorOperands<'f> {
    pub iterations: Value,
    /// Where each stream starts. For text, `array` is the string and `base` the host address of its text.
    pub starts: Vec<Element>,
    pub inputs: &'f [Value],
}

impl Reduction {
    pub const ALL: [Reduction; 3] = [Reduction::Sum, Reduction::Least, Reduction::Greatest];

    /// The result of no iterations.
    pub fn identity(self) -> Word {
        match self {
            Reduction::Sum => 0,
            Reduction::Least => Word::MAX,
            Reduction::Greatest => Word::MIN,
        }
    }

    pub fn on_words(self) -> Op {
        match self {
            Reduction::Sum => Op::Add,
            Reduction::Least => Op::Min,
            Reduction::Greatest => Op::Max,
        }
    }

    pub fn on_lanes(self) -> Binary {
        match self {
            Reduction::Sum => Binary::Add,
            Reduction::Least => Binary::Min,
            Reduction::Greatest => Binary::Max,
        }
    }
}

impl Lanewise {
    pub fn operands(self) -> SmallVec<[Vector; 3]> {
        let mut operands = SmallVec::new();
        self.map_operands(|operand| {
            operands.push(operand);
            operand
        });
        operands
    }

    pub fn map_operands(self, mut change: impl FnMut(Vector) -> Vector) -> Lanewise {
        use Lanewise::*;
        match self {
            Constant(_) | Input(_) | Iteration | Load(_) => self,
            Unary(op, a) => Unary(op, change(a)),
            Binary(op, a, b) => Binary(op, change(a), change(b)),
            Select(mask, a, b) => Select(change(mask), change(a), change(b)),
        }
    }
}

impl VectorLoop {
    /// The width of the widest vectors that any back end uses.
    pub const WIDEST_BYTES: usize = 32;

    /// These two bound the work that is done without a look at the stop flag.
    pub const MOST_ITERATIONS: Word = 1 << 14;
    pub const LARGEST: usize = 96;

    /// Each stream takes a register.
    pub const MOST_STREAMS: usize = 10;

    pub fn new(lane: Cell) -> Self {
        let (streams, vectors, stores, reductions) = Default::default();
        VectorLoop { lane, is_backward: false, streams, vectors, exit: None, stores, reductions }
    }

    pub fn most_lanes(&self) -> Word {
        (Self::WIDEST_BYTES / self.lane.bytes()) as Word
    }

    pub fn stream(&self, slice: Slice) -> Stream {
        self.streams[usize::from(slice.stream)]
    }

    /// Whether a slice's elements lie in memory in the opposite order to their lanes.
    pub fn is_reversed(&self, slice: Slice) -> bool {
        self.stream(slice).is_backward != self.is_backward
    }

    /// How many bytes after a stream's current element the lowest of a slice's elements is.
    pub fn displacement(&self, slice: Slice, lanes: usize) -> i32 {
        let stream = self.stream(slice);
        let lowest = slice.offset - if stream.is_backward { lanes as Word - 1 } else { 0 };
        lowest * stream.cell.bytes() as i32
    }

    /// The bytes of a vector in which each lane has the number of its iteration within the step.
    pub fn lane_numbers(&self, width_bytes: usize) -> Vec<u8> {
        let lanes = width_bytes / self.lane.bytes();
        let number = |lane: usize| if self.is_backward { lanes - 1 - lane } else { lane };
        let bytes = |lane| (number(lane) as u32).to_le_bytes().into_iter().take(self.lane.bytes());
        (0..lanes).flat_map(bytes).collect()
    }

    pub fn input_count(&self) -> usize {
        let after =
            |&lanewise| if let Lanewise::Input(n) = lanewise { usize::from(n) + 1 } else { 0 };
        self.vectors.values().map(after).max().unwrap_or(0)
    }

    /// The vectors that a step's stores and reductions use.
    pub fn effect_operands(&self) -> impl Iterator<Item = Vector> {
        let stored =
            self.stores.iter().flat_map(|store| store.mask.into_iter().chain([store.vector]));
        stored.chain(self.reductions.iter().map(|&(_, vector)| vector))
    }

    /// The same, with the exit vector.
    pub fn results(&self) -> impl Iterator<Item = Vector> {
        self.exit.into_iter().chain(self.effect_operands())
    }

    /// For each vector, whether it is the same in every step.
    pub fn invariance(&self) -> PrimaryMap<Vector, bool> {
        let mut is_invariant = PrimaryMap::new();
        for &lanewise in self.vectors.values() {
            let varies = matches!(lanewise, Lanewise::Iteration | Lanewise::Load(_));
            is_invariant.push(!varies && lanewise.operands().iter().all(|&x| is_invariant[x]));
        }
        is_invariant
    }

    /// Roughly how many instructions a step takes.
    pub fn size(&self) -> usize {
        let varying = self.invariance().values().filter(|&&is_invariant| !is_invariant).count();
        varying + self.results().count()
    }

    /// How many steps to make in each round of the main loop, so that its branch costs little.
    pub fn steps_per_round(&self) -> usize {
        const UNROLLED_SIZE: usize = 24;
        (UNROLLED_SIZE / self.size()).clamp(1, 4)
    }
}

impl Function {
    pub fn vector_operands(&self, operation: Value, streams: usize) -> VectorOperands<'_> {
        let (&iterations, rest) = self[operation].args.split_first().expect("it has a count");
        let (starts, inputs) = rest.split_at(3 * streams);
        let start = |&[array, base, index]: &[Value; 3]| Element { array, base, index };
        VectorOperands {
            iterations,
            starts: starts.as_chunks().0.iter().map(start).collect(),
            inputs,
        }
    }
}
