//! Appends operations to a block, like Cranelift's `FuncCursor`.

use parva_pvm::Word;

use super::{Block, Condition, Edge, Exit, Fact, Function, Guard, Op, Site, Ty, Value};

pub struct Cursor<'f> {
    pub f: &'f mut Function,
    pub block: Block,
    /// The instruction that new operations are said to come from.
    pub site: Site,
}

impl<'f> Cursor<'f> {
    /// After a block's operations, and before its exit.
    pub fn at_end(f: &'f mut Function, block: Block) -> Self {
        Cursor { site: f[block].exit.site, f, block }
    }

    pub fn with_site(self, site: Site) -> Self {
        Cursor { site, ..self }
    }

    pub fn emit(&mut self, op: Op, args: &[Value], ty: Ty) -> Value {
        self.f.append(self.block, op, args, ty, self.site)
    }

    /// Emits an operation that has no check, with the claim that makes it safe here.
    pub fn emit_claimed(&mut self, fact: Fact, op: Op, args: &[Value], ty: Ty) -> Value {
        let value = self.emit(op, args, ty);
        self.f[value].guard = Guard::of(self.f.claim(fact, &[], self.block));
        value
    }

    pub fn number(&mut self, number: Word) -> Value {
        self.f.number(number)
    }

    /// Arithmetic on words, which wraps around.
    pub fn word(&mut self, op: Op, a: Value, b: Value) -> Value {
        self.emit(op, &[a, b], Ty::NUMBER)
    }

    pub fn add(&mut self, a: Value, b: Value) -> Value {
        self.word(Op::Add, a, b)
    }

    pub fn add_constant(&mut self, a: Value, number: Word) -> Value {
        if let Some(known) = self.f.as_number(a) {
            return self.number(known.wrapping_add(number));
        }
        let (term, earlier) = self.f.as_offset(a).unwrap_or((a, 0));
        let sum = earlier.wrapping_add(number);
        let constant = self.number(sum);
        if sum == 0 { term } else { self.add(term, constant) }
    }

    pub fn compare(&mut self, a: Value, condition: Condition, b: Value) -> Value {
        self.word(Op::Compare(condition), a, b)
    }

    pub fn select(&mut self, test: Value, if_true: Value, if_false: Value) -> Value {
        self.emit(Op::Select, &[test, if_true, if_false], Ty::NUMBER)
    }

    /// Arithmetic in 64 bits, where words cannot wrap around.
    pub fn long(&mut self, op: Op, a: Value, b: Value) -> Value {
        self.emit(op, &[a, b], Ty::Long)
    }

    pub fn long_constant(&mut self, number: impl Into<i64>) -> Value {
        self.f.constant(number.into(), Ty::Long)
    }

    pub fn widen(&mut self, word: Value) -> Value {
        self.emit(Op::Widen, &[word], Ty::Long)
    }

    pub fn narrow(&mut self, long: Value) -> Value {
        self.emit(Op::Narrow, &[long], Ty::NUMBER)
    }

    /// A new block that is as cold as the current one.
    pub fn new_block(&mut self) -> Block {
        self.f.block_like(self.block)
    }

    pub fn jump(&mut self, edge: Edge) {
        self.f[self.block].exit = Exit::jump(edge, self.site);
    }

    pub fn branch(&mut self, test: Value, if_true: Edge, if_false: Edge) {
        self.f[self.block].exit = Exit::branch(test, [if_true, if_false], self.site);
    }
}
