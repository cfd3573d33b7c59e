//! Translates the SSA form to Cranelift's, one operation at a time.
//!
//! A compiled function takes `room`, its arguments and, if it may collect, its caller's root
//! record. [`crate::native`] describes the result.

mod arithmetic;
mod calls;
mod checks;
mod fast_paths;
mod liveness;
mod memory;
mod trampoline;

use std::rc::Rc;

use cranelift_codegen::ir::{
    self as clif, AbiParam, BlockArg, InstBuilder, Signature, SourceLoc, StackSlot, TrapCode, types,
};
use cranelift_codegen::isa::CallConv;
use cranelift_entity::SecondaryMap;
use cranelift_frontend::{FunctionBuilder, Switch};
use parva_pvm::Word;
use parva_pvm::runtime::Cell;
use parva_pvm::verifier::{FunctionId, Type};
use rustc_hash::FxHashMap;

pub use trampoline::trampoline;

use crate::ir::{Block, Edge, ExitKind, Frame, Function, Op, Site, Ty, Value};
use crate::knowledge::Knowledge;
use crate::native::{Cause, Tables};

/// The type of a host address. Only 64-bit hosts are supported, as by Cranelift.
const POINTER: clif::Type = types::I64;

/// The addresses that are fixed for a run, and so are constants in its code.
pub struct Environment {
    pub memory: usize,
    pub activation: usize,
    pub gp: Word,
    pub stack_limit: Word,
    pub literals: Vec<Word>,
    /// The strings "false" and "true".
    pub bool_strings: [Word; 2],
    /// The result of each [`crate::ir::CharMap`] for each character.
    pub char_maps: Rc<[[u8; 256]; 3]>,
}

/// What decides a compiled function's signature.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Shape {
    pub parameters: u32,
    pub collects: bool,
}

impl Shape {
    pub fn signature(self, convention: CallConv) -> Signature {
        let words = std::iter::repeat_n(types::I32, 1 + self.parameters as usize);
        signature(words.chain(self.collects.then_some(POINTER)), convention)
    }
}

fn signature(params: impl IntoIterator<Item = clif::Type>, call_conv: CallConv) -> Signature {
    let params = params.into_iter().map(AbiParam::new).collect();
    Signature { params, returns: vec![AbiParam::new(types::I64)], call_conv }
}

/// What lowering needs from outside the function.
pub struct Linkage<'a> {
    pub known: &'a Knowledge<'a>,
    pub environment: &'a Environment,
    pub tables: &'a mut Tables,
    pub callees: &'a FxHashMap<FunctionId, clif::FuncRef>,
}

/// Builds the body of `builder`'s function, whose signature is that of `f`'s shape.
pub fn lower<'a>(f: &'a Function, builder: &'a mut FunctionBuilder<'_>, link: Linkage<'a>) {
    let graph = f.graph();
    let mut lowerer = Lowerer {
        live: liveness::at_safepoints(f, &graph, link.known),
        f,
        link,
        b: builder,
        blocks: SecondaryMap::new(),
        values: SecondaryMap::new(),
        site: f[f.entry()].exit.site,
        cold: false,
        checked_product: None,
        outer_record: None,
        slots: Slots::default(),
        failures: Vec::new(),
        signatures: FxHashMap::default(),
        frame_references: FxHashMap::default(),
    };
    for &block in graph.order() {
        lowerer.declare_block(block);
    }
    let entry = lowerer.block(f.entry());
    if lowerer.b.func.signature.params.len() > f[f.entry()].params.len() {
        lowerer.outer_record = Some(lowerer.b.append_block_param(entry, POINTER));
    }
    for &block in graph.order() {
        lowerer.lower_block(block);
    }
    lowerer.lower_failures();
    lowerer.b.seal_all_blocks();
}

/// The stack slots, each made when first needed and grown to fit.
#[derive(Default)]
struct Slots {
    record: Option<StackSlot>,
    parts: Option<StackSlot>,
}

struct Lowerer<'a, 'b> {
    f: &'a Function,
    link: Linkage<'a>,
    b: &'a mut FunctionBuilder<'b>,
    blocks: SecondaryMap<Block, Option<clif::Block>>,
    values: SecondaryMap<Value, Option<clif::Value>>,
    /// The references that are live after each operation that may collect.
    live: FxHashMap<Value, Vec<Value>>,
    site: Site,
    cold: bool,
    /// The factors of the last product checked in this block, and the product.
    checked_product: Option<([Value; 2], clif::Value)>,
    outer_record: Option<clif::Value>,
    slots: Slots,
    failures: Vec<checks::PendingFailure>,
    signatures: FxHashMap<Vec<clif::Type>, clif::SigRef>,
    frame_references: FxHashMap<Frame, Rc<[(u32, Type)]>>,
}

fn type_of(ty: Ty) -> clif::Type {
    match ty {
        Ty::None | Ty::Word(_) => types::I32,
        Ty::Long => types::I64,
        Ty::Vector(Cell::Word) => types::I32X4,
        Ty::Vector(Cell::Byte) => types::I8X16,
    }
}

impl Lowerer<'_, '_> {
    fn declare_block(&mut self, block: Block) {
        let made = self.b.create_block();
        self.blocks[block] = Some(made);
        if self.f[block].cold && block != self.f.entry() {
            self.b.set_cold_block(made);
        }
        for &param in &self.f[block].params {
            self.values[param] = Some(self.b.append_block_param(made, type_of(self.f[param].ty)));
        }
    }

    fn block(&self, block: Block) -> clif::Block {
        self.blocks[block].expect("every block has been declared")
    }

    /// A block for part of the current operation.
    fn inner_block(&mut self, cold: bool) -> clif::Block {
        let block = self.b.create_block();
        if cold || self.cold {
            self.b.set_cold_block(block);
        }
        block
    }

    /// Goes to `elsewhere` if `test` is true, and otherwise carries on in a new block.
    fn divert_if(&mut self, test: clif::Value, elsewhere: clif::Block, args: &[BlockArg]) {
        let onward = self.inner_block(false);
        self.b.ins().brif(test, elsewhere, args, onward, &[]);
        self.b.switch_to_block(onward);
    }

    fn word(&mut self, value: Word) -> clif::Value {
        self.b.ins().iconst(types::I32, i64::from(value as u32))
    }

    fn pointer(&mut self, address: usize) -> clif::Value {
        self.b.ins().iconst(POINTER, address as i64)
    }

    /// A constant is made afresh at each use, so that it takes no register in between.
    fn value(&mut self, value: Value) -> clif::Value {
        match (self.f[value].op, self.f[value].ty) {
            (Op::Const(number), Ty::Long) => self.b.ins().iconst(types::I64, number),
            (Op::Const(number), _) => self.word(number as Word),
            (Op::Literal(n), _) => self.word(self.link.environment.literals[n as usize]),
            _ => self.values[value].expect("a definition dominates its uses"),
        }
    }

    fn operands<const N: usize>(&mut self, args: &[Value]) -> [clif::Value; N] {
        std::array::from_fn(|n| self.value(args[n]))
    }

    fn locate(&mut self, site: Site) {
        self.site = site;
        self.b.set_srcloc(SourceLoc::new(self.f.outermost(site) as u32));
    }

    fn lower_block(&mut self, block: Block) {
        self.b.switch_to_block(self.block(block));
        (self.cold, self.checked_product) = (self.f[block].cold, None);
        for &value in &self.f[block].body {
            self.locate(self.f[value].site);
            self.values[value] = self.operation(value);
        }
        self.locate(self.f[block].exit.site);
        self.exit(block);
    }

    fn operation(&mut self, value: Value) -> Option<clif::Value> {
        let (node, environment) = (&self.f[value], self.link.environment);
        let (args, ty) = (&node.args[..], type_of(node.ty));
        Some(match node.op {
            Op::Literal(_) => return None,
            Op::Check(check) => return self.check(check, [args[0], args[1]]),
            Op::Store(access) => return self.store(access, args),
            Op::Load(access) => self.load(access, args, ty),
            Op::Address(access) => self.address(access, args),
            Op::Base => {
                let address = self.value(args[0]);
                self.host_address(address)
            }
            Op::Length | Op::Text => {
                let base = self.value(args[1]);
                self.load_word(base, (node.op == Op::Text).into())
            }
            Op::CharAt | Op::NarrowCharAt => self.char_at(args, node.op == Op::NarrowCharAt),
            Op::CharString => self.char_string(args[0]),
            Op::BoolString => {
                let [no, yes] = environment.bool_strings.map(|string| self.word(string));
                let test = self.test(args[0]);
                self.b.ins().select(test, yes, no)
            }
            Op::CharMap(map) => self.char_map(map, args[0]),
            Op::Call(callee) => self.call(value, callee),
            Op::Helper(helper) => self.helper(value, helper),
            Op::Fast(helper) => self.fast_path(value, helper),
            _ => self.arithmetic(value),
        })
    }

    fn edge(&mut self, edge: &Edge) -> (clif::Block, Vec<BlockArg>) {
        (self.block(edge.to), edge.args.iter().map(|&arg| self.value(arg).into()).collect())
    }

    fn jump(&mut self, edge: &Edge) {
        let (to, args) = self.edge(edge);
        self.b.ins().jump(to, &args);
    }

    fn exit(&mut self, block: Block) {
        let exit = &self.f[block].exit;
        match (&exit.kind, exit.value) {
            (ExitKind::Jump, _) => self.jump(&exit.edges[0]),
            (ExitKind::Branch, Some(test)) => {
                let [(yes, yes_args), (no, no_args)] = [0, 1].map(|n| self.edge(&exit.edges[n]));
                let test = self.test(test);
                self.b.ins().brif(test, yes, &yes_args, no, &no_args);
            }
            (ExitKind::Switch(cases), Some(selector)) => {
                let arms: Vec<_> = exit.edges.iter().map(|_| self.inner_block(false)).collect();
                let (mut switch, selector) = (Switch::new(), self.value(selector));
                for (&case, &arm) in cases.iter().zip(&arms) {
                    switch.set_entry((case as u32).into(), arm);
                }
                switch.emit(self.b, selector, arms[cases.len()]);
                for (arm, edge) in arms.into_iter().zip(&exit.edges) {
                    self.b.switch_to_block(arm);
                    self.jump(edge);
                }
            }
            (ExitKind::Return, result) => {
                let result =
                    result.map(|result| self.value(result)).unwrap_or_else(|| self.word(0));
                let result = self.b.ins().uextend(types::I64, result);
                self.b.ins().return_(&[result]);
            }
            (ExitKind::Halt | ExitKind::Trap, _) => {
                let cause =
                    if exit.kind == ExitKind::Halt { Cause::Halt } else { Cause::MissingReturn };
                let failure = self.failure(cause, [None; 2], [None; 2]);
                self.b.ins().jump(failure, &[]);
            }
            _ => {
                self.b.ins().trap(TrapCode::unwrap_user(1));
            }
        }
    }
}
