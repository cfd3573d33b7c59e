//! Translates the SSA form to Cranelift's, one operation at a time.

mod arithmetic;
mod calls;
mod characters;
mod checks;
mod convention;
mod environment;
mod fast_io;
mod fast_paths;
mod fast_strings;
mod liveness;
mod memory;

use std::rc::Rc;

use cranelift_codegen::CompiledCode;
use cranelift_codegen::ir::{
    self as clif, BlockArg, InstBuilder, SourceLoc, StackSlot, TrapCode, types,
};
use cranelift_codegen::isa::CallConv;
use cranelift_entity::SecondaryMap;
use cranelift_frontend::{FunctionBuilder, Switch, Variable};
use parva_pvm::Word;
use parva_pvm::analysis::Loops;
use parva_pvm::runtime::layout::{BUFFER, CHAR_STRING_WORDS, LENGTH, WORD_BYTES};
use parva_pvm::runtime::{Cell, numbers};
use parva_pvm::verifier::Type;
use rustc_hash::FxHashMap;

pub use convention::{Shape, detour, trampoline};
pub use environment::Environment;

use crate::Options;
use crate::ir::{Access, Block, Edge, ExitKind, Frame, Function, Op, Place, Site, Ty, Value};
use crate::knowledge::Knowledge;
use crate::link::Symbol;
use crate::native::{Cause, Tables};

/// The type of a host address. Only 64-bit hosts are supported, as by Cranelift.
const POINTER: clif::Type = types::I64;

/// Where some machine code comes from.
#[derive(Clone, Copy, PartialEq)]
pub struct Origin {
    pub site: Site,
    /// 0 for code that is cold.
    pub loop_depth: u32,
}

impl Origin {
    pub fn of_byte(code: &CompiledCode, origins: &[Origin], offset: u32) -> Option<Origin> {
        let locations = code.buffer.get_srclocs_sorted();
        let found = locations.get(locations.partition_point(|location| location.end <= offset))?;
        origins.get(found.loc.bits() as usize).copied().filter(|_| found.start <= offset)
    }
}

/// What lowering needs from outside the function.
pub struct Linkage<'a> {
    pub known: &'a Knowledge<'a>,
    pub options: &'a Options,
    pub environment: &'a Environment,
    pub tables: &'a mut Tables,
    /// What earlier batches have compiled.
    pub addresses: &'a FxHashMap<Symbol, usize>,
    /// The convention of helpers.
    pub host: CallConv,
}

/// Builds `builder`'s function from `f`, and gives what each source location stands for.
pub fn lower<'a>(
    f: &'a Function,
    symbol: Symbol,
    shape: Shape,
    builder: &'a mut FunctionBuilder<'_>,
    link: Linkage<'a>,
) -> Vec<Origin> {
    builder.func.signature = shape.signature();
    let graph = f.graph();
    let mut lowerer = Lowerer {
        live: liveness::at_safepoints(f, &graph, link.known),
        f,
        link,
        b: builder,
        blocks: SecondaryMap::new(),
        values: SecondaryMap::new(),
        site: f[f.entry()].exit.site,
        origins: Vec::new(),
        loop_depth: 0,
        cold: false,
        on_detour: false,
        checked_product: None,
        outer_record: None,
        carried: Vec::new(),
        extended: FxHashMap::default(),
        makes_calls: f.operations(graph.order()).any(|value| matches!(f[value].op, Op::Call(_))),
        slots: Slots::default(),
        failures: Vec::new(),
        signatures: FxHashMap::default(),
        callees: FxHashMap::default(),
        frame_references: FxHashMap::default(),
    };
    for &block in graph.order() {
        lowerer.declare_block(block);
    }
    let entry = lowerer.block(f.entry());
    lowerer.b.switch_to_block(entry);
    for n in shape.carried.globals() {
        let (variable, passed) =
            (lowerer.b.declare_var(types::I32), lowerer.b.append_block_param(entry, types::I32));
        lowerer.b.def_var(variable, passed);
        lowerer.carried.push((n, variable));
    }
    if shape.collects {
        lowerer.outer_record = Some(lowerer.b.append_block_param(entry, POINTER));
    }
    // Nothing but Rust enters a loop, and that has seen to the stacks.
    if let Symbol::Function(id) = symbol {
        lowerer.require_room(id);
    }
    let loops = Loops::new(&graph);
    for &block in graph.order() {
        lowerer.loop_depth = loops.depth(block);
        lowerer.lower_block(block);
    }
    lowerer.cold = true;
    lowerer.lower_failures();
    lowerer.b.seal_all_blocks();
    lowerer.origins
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
    origins: Vec<Origin>,
    loop_depth: u32,
    cold: bool,
    /// Whether this is a rare path that will rejoin a usual one.
    on_detour: bool,
    /// The factors of the last product checked in this block, and the product.
    checked_product: Option<([Value; 2], clif::Value)>,
    outer_record: Option<clif::Value>,
    /// The variable that stands for each global in a register.
    carried: Vec<(u32, Variable)>,
    /// The subscripts that this block has already made into longs.
    extended: FxHashMap<Value, clif::Value>,
    makes_calls: bool,
    slots: Slots,
    failures: Vec<checks::PendingFailure>,
    signatures: FxHashMap<clif::Signature, clif::SigRef>,
    callees: FxHashMap<Symbol, clif::FuncRef>,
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

    /// The value of a constant, of a static string, or of the host address of something that is.
    fn fixed_value(&self, value: Value) -> Option<i64> {
        let (node, environment) = (&self.f[value], self.link.environment);
        Some(match (node.op, &node.args[..]) {
            (Op::Const(number), _) => number,
            (Op::Literal(n), _) => environment.literals[n as usize].into(),
            (Op::CharString, &[c]) => {
                i64::from(environment.gp)
                    + i64::from(self.f.as_number(c).filter(|&c| numbers::is_narrow(c))?)
                        * CHAR_STRING_WORDS as i64
            }
            (Op::Position(position), _) => environment.memory as i64 + position as i64,
            // Where there are no calls to keep it across, an array's address is better off in a register.
            (Op::Base, &[object]) if self.makes_calls => {
                environment.memory as i64 + self.fixed_value(object)? * WORD_BYTES as i64
            }
            _ => return None,
        })
    }

    /// A fixed value is made afresh at each use, so that it takes no register in between.
    fn value(&mut self, value: Value) -> clif::Value {
        match (self.values[value], self.fixed_value(value)) {
            (_, Some(number)) if self.f[value].ty == Ty::Long => {
                self.b.ins().iconst(types::I64, number)
            }
            (_, Some(number)) => self.word(number as Word),
            (made, None) => made.expect("a definition dominates its uses"),
        }
    }

    fn operands<const N: usize>(&mut self, args: &[Value]) -> [clif::Value; N] {
        std::array::from_fn(|n| self.value(args[n]))
    }

    fn locate(&mut self, site: Site) {
        self.site = site;
        let origin = Origin { site, loop_depth: if self.cold { 0 } else { self.loop_depth } };
        if self.origins.last() != Some(&origin) {
            self.origins.push(origin);
        }
        self.b.set_srcloc(SourceLoc::new(self.origins.len() as u32 - 1));
    }

    fn lower_block(&mut self, block: Block) {
        if block != self.f.entry() {
            self.b.switch_to_block(self.block(block));
        }
        (self.cold, self.checked_product) = (self.f[block].cold, None);
        self.extended.clear();
        for &value in &self.f[block].body {
            self.locate(self.f[value].site);
            self.values[value] = self.operation(value);
        }
        self.locate(self.f[block].exit.site);
        self.exit(block);
    }

    fn operation(&mut self, value: Value) -> Option<clif::Value> {
        let (node, environment) = (&self.f[value], self.link.environment);
        Some(match (node.op, &node.args[..]) {
            _ if self.fixed_value(value).is_some() => return None,
            (Op::Count(at), &[amount]) => return self.count(at, amount),
            (Op::Poll, _) => return self.poll(),
            (Op::Check(check), &[a, b]) => return self.check(check, [a, b]),
            (Op::Store(Access { place: Place::Global { n, .. }, .. }), &[value]) => {
                let value = self.value(value);
                self.write_global(n, value);
                return None;
            }
            (Op::Load(Access { place: Place::Global { n, .. }, .. }), _) => self.read_global(n),
            (Op::Store(access), _) => return self.store(value, access),
            (Op::Load(access), _) => self.load(value, access),
            (Op::Address(_), _) => self.address(value),
            (Op::Base, &[object]) => match self.fixed_value(object) {
                Some(address) => self.fixed_address(address as Word),
                None => {
                    let address = self.value(object);
                    self.host_address(address)
                }
            },
            (Op::Length | Op::Text, &[_, base]) => {
                let base = self.value(base);
                self.load_word(base, if node.op == Op::Text { BUFFER } else { LENGTH })
            }
            (Op::TextBase, &[_, base]) => {
                let base = self.value(base);
                self.text_address(base)
            }
            (Op::Kernel(kernel), _) => self.kernel(value, kernel),
            (Op::CharAt | Op::NarrowCharAt, _) => {
                self.char_at(self.f.character(value), node.op == Op::NarrowCharAt)
            }
            (Op::CharString, &[c]) => self.char_string(c),
            (Op::BoolString, &[test]) => {
                let [no, yes] = environment.bool_strings.map(|string| self.word(string));
                let test = self.test(test);
                self.b.ins().select(test, yes, no)
            }
            (Op::CharMap(map), &[c]) => self.char_map(map, c),
            (Op::Call(callee), _) => self.call(value, callee),
            (Op::Helper(helper), _) => self.helper(value, helper),
            (Op::Fast(helper), _) => self.fast_path(value, helper),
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
                self.return_with(result);
            }
            (ExitKind::Halt | ExitKind::Trap, _) => {
                let cause =
                    if exit.kind == ExitKind::Halt { Cause::Halt } else { Cause::MissingReturn };
                let failure = self.failure(cause, [None; 2], [None; 2]);
                self.b.ins().jump(failure, &[]);
            }
            _ => self.unreachable(),
        }
    }

    fn unreachable(&mut self) {
        self.b.ins().trap(TrapCode::unwrap_user(1));
    }
}
