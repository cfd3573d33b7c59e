//! Translates a loop's blocks, effects and carried values into a vector loop, by if-conversion: each block has
//! a mask of the lanes whose iterations reach it.
//!
//! Each parameter of the header is one of three things.
//!
//! - An *induction variable* has a stride.
//! - A *reduction* is only added to, or only compared for a minimum or a maximum, and nothing else looks at it.
//! - A *steady* variable seldom changes, like the position of the least element so far. The vector loop
//!   takes it to be invariant, and leaves any step in which it would change.
//!
//! The translation starts from the best case. At each [`Obstacle`] it gives up one of its [`Choices`], and starts again.

mod carried;
mod expressions;

use parva_pvm::Word;
use parva_pvm::runtime::Cell;
use parva_pvm::verifier::Type;
use rustc_hash::{FxHashMap, FxHashSet};

use super::builder::Builder;
use super::plan::{Origin, Plan, StreamAccess, Total};
use crate::ir::{
    Binary, Block, Check, Classes, DEEPEST_EXPRESSION, ExitKind, Function, Induction, Lanewise,
    Motion, Op, Place, Reduction, Slice, Stream, Stride, Ty, Value, Vector, VectorLoop,
    VectorStore,
};
use crate::remarks::LoopObstacle;
use crate::rewrites::Rewrite;
use crate::safeguards::Safeguard;
use carried::Carried;

/// An edge that is taken no more often than this in a hundred times may be left to the original loop.
const NEGLIGIBLE_ODDS: u8 = 1;

pub enum Obstacle {
    /// Lanes of bytes cannot hold some value, or do some operation.
    NeedsWords,
    /// A parameter of the header is not a reduction.
    NotReduction(Value),
    /// Vectors cannot do something that the block does.
    In(Block, Refusal),
}

/// Why a loop cannot be vectorised, with the operation that is to blame, if one is.
pub type Refusal = (LoopObstacle, Option<Value>);

pub type Result<T> = std::result::Result<T, Obstacle>;

struct Choices {
    lane: Cell,
    steady: Vec<Value>,
    /// The rare blocks that are left to the original loop.
    avoided: Vec<Block>,
}

pub fn plan(f: &Function, induction: &Induction) -> std::result::Result<Plan, Refusal> {
    let blocks = induction.found.blocks();
    if induction.variables().is_empty() {
        return Err((LoopObstacle::NoInductionVariable, None));
    } else if f.operations(blocks).count() + blocks.len() > 2 * VectorLoop::LARGEST {
        return Err((LoopObstacle::TooLarge, None));
    } else if induction.shape.graph.is_irreducible() {
        return Err((LoopObstacle::TangledPaths, None));
    }
    let params = f[induction.found.header].params.iter().copied();
    let steady = params.filter(|&param| f[param].ty != Ty::NUMBER).collect();
    let mut choices = Choices { lane: Cell::Byte, steady, avoided: Vec::new() };
    loop {
        match Translator::new(f, induction, &choices).translate() {
            Ok(plan) => return Ok(plan),
            Err(Obstacle::NeedsWords) => choices.lane = Cell::Word,
            Err(Obstacle::NotReduction(param)) => choices.steady.push(param),
            Err(Obstacle::In(block, why)) => {
                choices.avoided.push(rare_dominator(f, induction, block).ok_or(why)?)
            }
        }
    }
}

/// The nearest block in the loop that dominates `block`, and is seldom reached.
fn rare_dominator(f: &Function, induction: &Induction, block: Block) -> Option<Block> {
    let graph = &induction.shape.graph;
    let dominators = std::iter::successors(Some(block), |&block| graph.dominator(block));
    let is_rare = |&block: &Block| {
        f[block].cold || graph.predecessors(block).iter().all(|&from| is_rare_edge(f, from, block))
    };
    dominators
        .take_while(|&block| !induction.shape.always_runs(block, induction.found))
        .find(is_rare)
}

fn is_rare_edge(f: &Function, from: Block, to: Block) -> bool {
    let exit = &f[from].exit;
    let mut edges = (0..exit.edges.len()).filter(|&n| exit.edges[n].to == to);
    edges.all(|n| exit.odds_of(n).is_some_and(|odds| odds <= NEGLIGIBLE_ODDS))
}

/// An edge within the loop, with the mask of the lanes that take it.
#[derive(Clone, Copy)]
pub struct Arrival {
    pub from: Block,
    pub edge: usize,
    pub mask: Vector,
}

pub struct Translator<'a> {
    pub f: &'a Function,
    pub induction: &'a Induction<'a>,
    choices: &'a Choices,
    pub builder: Builder,
    pub plan: Plan,
    /// The block that is being translated, and its mask.
    pub block: Block,
    mask: Vector,
    pub arrivals: FxHashMap<Block, Vec<Arrival>>,
    /// The values in the loop that stay the same while the vector loop runs.
    uniform: FxHashSet<Value>,
    pub vectors: FxHashMap<Value, Vector>,
    exit: Vector,
}

impl<'a> Translator<'a> {
    fn new(f: &'a Function, induction: &'a Induction, choices: &'a Choices) -> Self {
        let builder = Builder::new(choices.lane);
        Translator {
            f,
            induction,
            choices,
            plan: Plan::new(choices.lane),
            block: induction.found.header,
            mask: builder.ones,
            arrivals: FxHashMap::default(),
            uniform: choices.steady.iter().copied().collect(),
            vectors: FxHashMap::default(),
            exit: builder.zeros,
            builder,
        }
    }

    fn translate(mut self) -> Result<Plan> {
        for &block in self.induction.found.blocks() {
            if self.enter(block) {
                for &value in &self.f[block].body {
                    self.operation(value)?;
                }
                self.branch()?;
            }
        }
        self.block = self.induction.found.header;
        let is_latch_reached =
            self.induction.latch == self.block || self.arrivals.contains_key(&self.induction.latch);
        if !is_latch_reached {
            return self.refuse(LoopObstacle::FewIterations, None);
        } else if self.plan.origins.is_empty() {
            return self.refuse(LoopObstacle::NoArray, None);
        }
        let next = &self.induction.round(self.f).args;
        for (position, (&param, &next)) in self.f[self.block].params.iter().zip(next).enumerate() {
            self.carry(position, param, next)?;
        }
        self.finish()
    }

    pub fn refuse<T>(&self, why: LoopObstacle, culprit: Option<Value>) -> Result<T> {
        Err(Obstacle::In(self.block, (why, culprit)))
    }

    pub fn require_words(&self) -> Result<()> {
        if self.choices.lane == Cell::Word { Ok(()) } else { Err(Obstacle::NeedsWords) }
    }

    pub fn is_uniform(&self, value: Value) -> bool {
        self.induction.is_invariant(value) || self.uniform.contains(&value)
    }

    fn stride(&self, value: Value) -> Option<Stride> {
        let is_fixed = |value| self.uniform.contains(&value);
        self.induction.stride_given(self.f, value, &is_fixed, DEEPEST_EXPRESSION)
    }

    fn unit_stride(&self, value: Value) -> Option<Word> {
        self.stride(value)?.constant().filter(|stride| matches!(stride, 1 | -1))
    }

    /// Has a step leave if any lane of a mask is set.
    pub fn leave_if(&mut self, mask: Vector) {
        self.exit = self.builder.or(self.exit, mask);
    }

    /// Starts a block, unless only avoided blocks lead to it. A step that leaves has no effect, so the masks
    /// need take no account of the lanes that leave.
    fn enter(&mut self, block: Block) -> bool {
        self.block = block;
        let Some(arrivals) = self.arrivals.get(&block) else {
            return block == self.induction.found.header;
        };
        let masks = arrivals.iter().map(|arrival| arrival.mask);
        self.mask = match self.induction.shape.always_runs(block, self.induction.found) {
            true => self.builder.ones,
            false => masks.fold(self.builder.zeros, |any, mask| self.builder.or(any, mask)),
        };
        self.plan.speculates |= self.mask != self.builder.ones;
        true
    }

    fn branch(&mut self) -> Result<()> {
        let exit = &self.f[self.block].exit;
        let counter = self.induction.counter_in(self.f, self.block);
        if let Some(counter) = counter.filter(|counter| counter.stride.constant().is_some()) {
            // The number of iterations is chosen so that the test passes.
            self.arrive(counter.stays, self.mask);
            return Ok(());
        }
        let conditions = match (&exit.kind, exit.value) {
            (ExitKind::Jump, _) => vec![self.builder.ones],
            (ExitKind::Branch, Some(test)) => {
                let is_true = self.truth(test)?;
                vec![is_true, self.builder.not(is_true)]
            }
            _ => return self.refuse(LoopObstacle::TangledPaths, None),
        };
        let leaves = |n: usize| {
            let to = exit.edges[n].to;
            !self.induction.found.contains(to) || self.choices.avoided.contains(&to)
        };
        let (leaving, staying): (Vec<_>, Vec<_>) = (0..conditions.len()).partition(|&n| leaves(n));
        for &n in &leaving {
            let taken = self.builder.and(self.mask, conditions[n]);
            self.leave_if(taken);
            self.plan.expects_exit |= !self.f[exit.edges[n].to].cold;
            self.plan.rewrites.push(Rewrite::VectorEarlyExit);
        }
        for n in staying {
            let condition = if leaving.is_empty() { conditions[n] } else { self.builder.ones };
            let taken = self.builder.and(self.mask, condition);
            self.arrive(n, taken);
        }
        Ok(())
    }

    fn arrive(&mut self, edge: usize, mask: Vector) {
        let to = self.f[self.block].exit.edges[edge].to;
        if to != self.induction.found.header {
            self.arrivals.entry(to).or_default().push(Arrival { from: self.block, edge, mask });
        }
    }

    /// Deals with an operation's effects. Its result is translated only when something needs it.
    fn operation(&mut self, value: Value) -> Result<()> {
        let node = &self.f[value];
        let is_evaluable = self.f.can_speculate(value)
            || matches!(node.op, Op::Check(_) | Op::Load(_) | Op::CharAt | Op::NarrowCharAt);
        if is_evaluable && node.args.iter().all(|&arg| self.is_uniform(arg)) {
            self.uniform.insert(value);
            self.plan.uniform.push(value);
            return Ok(());
        }
        match node.op {
            Op::Load(_) | Op::CharAt | Op::NarrowCharAt => self.load(value),
            Op::Store(_) => self.store(value),
            Op::Check(check) => self.check(value, check),
            Op::Count(_) => self.count(value),
            _ if self.f.motion(value) <= Motion::Guarded => Ok(()),
            _ => self.refuse(LoopObstacle::Call, Some(value)),
        }
    }

    /// Finds the stream of an access, or starts one.
    fn access(&mut self, value: Value) -> Result<Slice> {
        let f = self.f;
        let (origin, cell, classes) = match (f[value].op, f.element(value)) {
            (Op::Load(access) | Op::Store(access), Some(element)) if access.ty == Type::NUMBER => {
                let cell = if access.place == Place::Element(Cell::Byte) {
                    Cell::Byte
                } else {
                    Cell::Word
                };
                let (object, base, index) = (element.array, element.base, element.index);
                (Origin { object, base, index, text: None }, cell, access.classes())
            }
            (Op::CharAt | Op::NarrowCharAt, _) => {
                let character = f.character(value);
                let (object, base, index) = (character.string, character.base, character.index);
                (
                    Origin { object, base, index, text: Some(character.text) },
                    Cell::Byte,
                    Classes::NONE,
                )
            }
            (_, Some(_)) => return self.refuse(LoopObstacle::Reference, Some(value)),
            (_, None) => return self.refuse(LoopObstacle::SharedVariable, Some(value)),
        };
        let mut fixed = [origin.object, origin.base].into_iter().chain(origin.text);
        let is_fixed = fixed.all(|value| self.is_uniform(value));
        let Some(stride) = self.unit_stride(origin.index).filter(|_| is_fixed) else {
            // The subscript may yet turn out to be uniform, if it depends on a variable that is steady.
            self.vector(origin.index)?;
            return self.refuse(LoopObstacle::Subscript, Some(value));
        };
        if cell == Cell::Word {
            self.require_words()?;
        }
        let slice = match self.slice_of_known_stream(origin) {
            Some(slice) => slice,
            None if self.plan.origins.len() == VectorLoop::MOST_STREAMS => {
                return self.refuse(LoopObstacle::TooManyArrays, Some(value));
            }
            None => {
                let stream =
                    Stream { cell, is_text: origin.text.is_some(), is_backward: stride < 0 };
                self.builder.made.streams.push(stream);
                self.plan.origins.push(origin);
                Slice { stream: self.plan.origins.len() as u8 - 1, offset: 0 }
            }
        };
        let is_store = matches!(f[value].op, Op::Store(_));
        self.plan.accesses.push(StreamAccess { slice, is_store, classes });
        Ok(slice)
    }

    fn slice_of_known_stream(&self, wanted: Origin) -> Option<Slice> {
        let split = |index| self.f.as_offset(index).unwrap_or((index, 0));
        let (term, offset) = split(wanted.index);
        self.plan.origins.iter().zip(0..).find_map(|(known, stream)| {
            let (known_term, known_offset) = split(known.index);
            let offset = i16::try_from(offset.wrapping_sub(known_offset)).ok()?.into();
            (known.object == wanted.object && known_term == term)
                .then_some(Slice { stream, offset })
        })
    }

    /// Every load comes before every store in a step, so what was just stored is handed on directly.
    fn load(&mut self, value: Value) -> Result<()> {
        let slice = self.access(value)?;
        let mut loaded = self.builder.add(Lanewise::Load(slice));
        let last_store = self.builder.made.stores.last().copied();
        if let Some(store) = last_store.filter(|store| store.slice == slice) {
            let is_byte = self.builder.made.stream(slice).cell == Cell::Byte;
            let kept = self.builder.with_constant(
                Binary::And,
                store.vector,
                if is_byte { 255 } else { -1 },
            );
            loaded = self.builder.select(store.mask.unwrap_or(self.builder.ones), kept, loaded);
            let position = self.plan.accesses.iter().rposition(|access| access.is_store);
            self.plan.accesses[position.expect("there was a store")..].rotate_right(1);
        }
        self.vectors.insert(value, loaded);
        Ok(())
    }

    /// Two stores in a row to one slice become one, as those in the arms of an `if` usually can.
    fn store(&mut self, value: Value) -> Result<()> {
        let slice = self.access(value)?;
        let mut vector = self.vector(self.f.stored(value))?;
        let mut mask = self.mask;
        if let Some(earlier) = self.builder.made.stores.pop_if(|store| store.slice == slice) {
            vector = self.builder.select(mask, vector, earlier.vector);
            mask = self.builder.or(mask, earlier.mask.unwrap_or(self.builder.ones));
        }
        let mask = Some(mask).filter(|&mask| mask != self.builder.ones);
        self.builder.made.stores.push(VectorStore { slice, vector, mask });
        Ok(())
    }

    fn check(&mut self, value: Value, check: Check) -> Result<()> {
        let [a, b] = self.f.operands(value);
        // A subscript that steps by one is kept in range by the number of iterations.
        let is_subscript = matches!(check, Check::Element | Check::Character) && self.is_uniform(b);
        if let Some(stride) = self.unit_stride(a).filter(|_| is_subscript) {
            self.plan.subscript_checks.push((value, stride));
            self.plan.speculates = true;
            return Ok(());
        }
        let may_fail = self.may_fail(value, check)?;
        self.leave_in_block_if(may_fail);
        Ok(())
    }

    pub fn leave_in_block_if(&mut self, mask: Vector) {
        let in_block = self.builder.and(self.mask, mask);
        self.leave_if(in_block);
    }

    fn count(&mut self, value: Value) -> Result<()> {
        let [amount] = self.f.operands(value);
        if self.mask == self.builder.ones && self.f.as_number(amount) == Some(1) {
            self.plan.certain_counts.push(self.f[value].op);
            return Ok(());
        }
        let amount = self.vector(amount)?;
        let amount = self.builder.and(self.mask, amount);
        self.builder.made.reductions.push((Reduction::Sum, amount));
        self.plan.totals.push(Total::Count(self.f[value].op));
        Ok(())
    }

    /// Deals with a parameter of the header, which is `next` in the following iteration.
    fn carry(&mut self, position: usize, param: Value, next: Value) -> Result<()> {
        if self.choices.steady.contains(&param) {
            let changes = Carried::new(self, param).changes(next)?;
            if changes == self.builder.ones {
                return self.refuse(LoopObstacle::CarriedValue, Some(next));
            } else if !self.f.waives(Safeguard::SteadyVariableDoesNotChange) {
                self.leave_if(changes);
            }
            self.plan.expects_exit |= changes != self.builder.zeros;
            self.plan.rewrites.push(Rewrite::VectorSteadyVariable);
        } else if self.induction.variable(param).is_none() {
            let reduction = Carried::new(self, param).reduction(next)?;
            self.builder.made.reductions.push(reduction);
            self.plan.totals.push(Total::Param(position));
            self.plan.rewrites.push(Rewrite::VectorReduction);
        }
        Ok(())
    }

    fn finish(mut self) -> Result<Plan> {
        let made = &mut self.builder.made;
        let backward = made.streams.iter().filter(|stream| stream.is_backward).count();
        made.is_backward = 2 * backward > made.streams.len();
        made.exit = Some(self.exit).filter(|&exit| exit != self.builder.zeros);
        self.plan.speculates |= made.exit.is_some();
        let is_mixed = backward > 0 && backward < made.streams.len();
        let has_work = made.results().next().is_some();
        if is_mixed {
            self.require_words()?;
        }
        if !has_work {
            return self.refuse(LoopObstacle::NoArray, None);
        } else if self.exit == self.builder.ones {
            return self.refuse(LoopObstacle::FewIterations, None);
        }
        self.require_no_known_conflict()?;
        self.plan.vector_loop = self.builder.finish();
        self.plan.inputs.truncate(self.plan.vector_loop.input_count());
        Ok(self.plan)
    }

    /// Refuses a store that is sure to come too soon after another access, or may change a variable that is read.
    fn require_no_known_conflict(&self) -> Result<()> {
        let made = &self.builder.made;
        let is_too_close = self.plan.dependences().any(|(earlier, later)| {
            earlier.slice.stream == later.slice.stream
                && earlier.forbidden_leads(later, made).contains(&0)
        });
        let may_be_overwritten = |&value: &Value| {
            let reads = self.f[value].op.effects().reads;
            self.f.element(value).is_none()
                && self.plan.stores().any(|store| store.classes.overlaps(reads))
        };
        if is_too_close && !self.f.waives(Safeguard::VectorStreamsDoNotOverlap) {
            return self.refuse(LoopObstacle::Overlap, None);
        }
        match self.plan.uniform.iter().copied().find(may_be_overwritten) {
            Some(load) => self.refuse(LoopObstacle::SharedVariable, Some(load)),
            None => Ok(()),
        }
    }
}
