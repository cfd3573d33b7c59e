//! Translates the SSA form to Cranelift's, one operation at a time.

mod allocations;
mod arithmetic;
mod base;
mod calls;
mod characters;
mod checks;
mod division;
mod environment;
mod exits;
mod fast_comparisons;
mod fast_digits;
mod fast_io;
mod fast_paths;
mod fast_strings;
mod imports;
mod layout;
mod liveness;
mod memory;
mod safepoints;
mod side_exits;
mod stubs;
mod uses;
mod vectors;

use std::any::Any;
use std::sync::Arc;

use cranelift_codegen::CompiledCode;
use cranelift_codegen::ir::{self as clif, BlockArg, InstBuilder, SourceLoc, StackSlot, types};
use cranelift_entity::SecondaryMap;
use cranelift_frontend::{FunctionBuilder, Variable};
use parva_pvm::Word;
use parva_pvm::analysis::Loops;
use parva_pvm::runtime::layout::{BUFFER, CHAR_STRING_WORDS, LENGTH, WORD_BYTES};
use parva_pvm::runtime::numbers;
use parva_pvm::verifier::{FunctionId, Type};
use rustc_hash::FxHashMap;

pub use environment::{AllocationAddresses, Environment};
pub use imports::Imports;
pub use liveness::at_safepoints;
pub use side_exits::side_exit_returned;
pub use stubs::{call_stub, preserving_stub, trampoline};
pub use vectors::Leaf;

use crate::facts::ProgramFacts;
use crate::ir::{Block, Frame, Function, Op, Path, Site, Ty, Value};
use crate::module::{Convention, POINTER, UnitId};
use crate::native::SideExit;
use base::Bases;
use layout::Layout;
use uses::Uses;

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
    pub facts: &'a ProgramFacts,
    pub environment: &'a Environment,
    pub unit: UnitId,
    /// The unit of each function that is called directly. The rest are called through the table.
    pub callees: &'a FxHashMap<FunctionId, UnitId>,
    /// Whether vector loops are to be emitted for AVX2.
    pub has_avx2: bool,
}

/// Data that code refers to by address, and that must therefore live as long as the code.
pub type Constants = Vec<Arc<dyn Any + Send + Sync>>;

pub struct Lowered {
    /// What each source location stands for.
    pub origins: Vec<Origin>,
    pub constants: Constants,
    pub side_exits: Vec<SideExit>,
    /// The vector loops that the code calls, each with the place of its loop.
    pub leaves: Vec<(Leaf, Site)>,
}

/// The convention by which `f` is called.
pub fn own_convention(f: &Function, facts: &ProgramFacts) -> Convention {
    let parameters = f.arguments().len() as u32;
    Convention {
        parameters,
        carried: f.carried,
        collects: facts.functions[f.root()].effects.allocates,
    }
}

/// The convention by which `f` calls a function.
pub fn callee_convention(f: &Function, facts: &ProgramFacts, callee: FunctionId) -> Convention {
    Convention {
        parameters: facts.verified.functions[callee].parameters,
        carried: f.carried_by_callees.get(&callee).copied().unwrap_or_default(),
        collects: facts.functions[callee].effects.allocates,
    }
}

/// Builds `builder`'s function from `f`.
pub fn lower<'a>(
    f: &'a Function,
    builder: &'a mut FunctionBuilder<'_>,
    imports: &'a mut Imports,
    link: Linkage<'a>,
) -> Lowered {
    let convention = own_convention(f, link.facts);
    builder.func.signature = convention.signature();
    let graph = f.graph();
    let loops = Loops::new(&graph);
    let layout = Layout::new(f, &graph, &loops);
    let uses = Uses::new(f, &graph);
    let mut blocks = SecondaryMap::new();
    for &block in graph.order() {
        let made = builder.create_block();
        blocks[block] = Some(made);
        if layout.is_out_of_line(block) {
            builder.set_cold_block(made);
        }
        for &param in &f[block].params {
            let is_long = uses.is_extended(param) && block != f.entry();
            builder.append_block_param(made, if is_long { POINTER } else { type_of(f[param].ty) });
        }
    }

    let entry = blocks[f.entry()].expect("the entry has been declared");
    builder.switch_to_block(entry);
    let mut carried = Vec::new();
    for global in convention.carried.globals() {
        let variable = builder.declare_var(types::I32);
        let passed = builder.append_block_param(entry, types::I32);
        builder.def_var(variable, passed);
        carried.push((global, variable));
    }
    let outer_record = convention.collects.then(|| builder.append_block_param(entry, POINTER));
    let base = base::make(builder, link.environment);
    let mut lowerer = Lowerer {
        live: at_safepoints(f, &graph, link.facts),
        f,
        link,
        b: builder,
        imports,
        blocks,
        layout,
        uses,
        values: f.map_of_values(),
        longs: f.map_of_values(),
        signed_longs: f.map_of_values(),
        movable: f.map_of_values(),
        base,
        outer_record,
        carried,
        site: f[f.entry()].exit.site,
        unsealed: Vec::new(),
        reusable: Reusable::default(),
        slots: Slots::default(),
        failures: Vec::new(),
        side_exit_block: None,
        frame_references: FxHashMap::default(),
        lowered: Lowered {
            origins: Vec::new(),
            constants: Vec::new(),
            side_exits: Vec::new(),
            leaves: Vec::new(),
        },
        reductions: FxHashMap::default(),
    };
    lowerer.declare_movable_values();
    lowerer.take_params(f.entry());
    // Nothing but Rust enters a loop, and that has seen to the stacks.
    if !f.is_loop {
        lowerer.require_room(&graph);
    }
    let mut bases = Bases::new(f, &graph, &loops);
    for &block in graph.order() {
        if block != f.entry() {
            lowerer.b.switch_to_block(lowerer.block(block));
            lowerer.take_params(block);
            lowerer.base = bases.at_start(block).unwrap_or_else(|| lowerer.new_base());
        }
        if !graph.heads_cycle(block) {
            lowerer.b.seal_block(lowerer.block(block));
        }
        lowerer.lower_block(block, if f[block].cold { 0 } else { loops.depth(block) });
        bases.set_at_end(block, lowerer.base);
    }
    lowerer.finish_side_exits();
    lowerer.lower_failures();
    lowerer.b.seal_all_blocks();
    lowerer.lowered
}

/// What the current block has computed on the way to something else, and may need again.
#[derive(Default)]
struct Reusable {
    /// Each product that has been checked, by its factors.
    products: FxHashMap<[Value; 2], clif::Value>,
    /// Each division in the block, even if it is yet to come. A remainder is worked out from its quotient.
    divisions: FxHashMap<(Op, [Value; 2]), Value>,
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
    imports: &'a mut Imports,
    blocks: SecondaryMap<Block, Option<clif::Block>>,
    layout: Layout<'a>,
    uses: Uses,
    values: SecondaryMap<Value, Option<clif::Value>>,
    /// The words that were made in 64 bits. See [`Uses::is_extended`].
    longs: SecondaryMap<Value, Option<clif::Value>>,
    /// The words that have been extended with their sign. See [`Uses::is_signed_long`].
    signed_longs: SecondaryMap<Value, Option<clif::Value>>,
    /// The variable of each value that a collection may change.
    movable: SecondaryMap<Value, Option<Variable>>,
    /// The references and host addresses that are live after each operation that may collect.
    live: FxHashMap<Value, Vec<Value>>,
    /// Where the operation that is being lowered comes from.
    site: Site,
    /// The host address of the PVM's memory. See [`base`].
    base: clif::Value,
    outer_record: Option<clif::Value>,
    /// The variable that stands for each global in a register.
    carried: Vec<(u32, Variable)>,
    unsealed: Vec<clif::Block>,
    reusable: Reusable,
    slots: Slots,
    failures: Vec<checks::PendingFailure>,
    /// The block in which a function's side exits meet.
    side_exit_block: Option<clif::Block>,
    frame_references: FxHashMap<Frame, Arc<[(u32, Type)]>>,
    lowered: Lowered,
    /// The results of each vector loop's reductions.
    reductions: FxHashMap<Value, Vec<clif::Value>>,
}

fn type_of(ty: Ty) -> clif::Type {
    match ty {
        Ty::None | Ty::Word(_) => types::I32,
        Ty::Long => types::I64,
    }
}

impl Lowerer<'_, '_> {
    fn block(&self, block: Block) -> clif::Block {
        self.blocks[block].expect("every block has been declared")
    }

    /// A block for part of the current operation, which is cold if the current one is.
    fn inner_block(&mut self) -> clif::Block {
        match self.is_in_cold_block() {
            true => self.cold_block(),
            false => self.new_block(),
        }
    }

    /// A block whose predecessors will all be known by the end of the current operation.
    fn new_block(&mut self) -> clif::Block {
        let block = self.b.create_block();
        self.unsealed.push(block);
        block
    }

    /// Sealing blocks early saves Cranelift from giving them parameters for variables, only to remove them.
    fn seal_new_blocks(&mut self) {
        for block in self.unsealed.drain(..) {
            self.b.seal_block(block);
        }
    }

    /// Cranelift has one level of coldness. In a block that is out of line, a rare path therefore
    /// stays in the way of the usual one, and splitting by sign costs more than it saves.
    fn is_in_cold_block(&self) -> bool {
        self.b.current_block().is_some_and(|current| self.b.func.layout.is_cold(current))
    }

    fn cold_block(&mut self) -> clif::Block {
        let block = self.new_block();
        self.b.set_cold_block(block);
        block
    }

    /// The address of some data that will live as long as the code.
    fn constant(&mut self, data: impl Any + Send + Sync) -> clif::Value {
        let data = Arc::new(data);
        let address = Arc::as_ptr(&data).expose_provenance();
        self.lowered.constants.push(data);
        self.pointer(address)
    }

    /// Goes to `elsewhere` if `test` is true, and otherwise carries on in a new block.
    fn divert_if(&mut self, test: clif::Value, elsewhere: clif::Block, args: &[BlockArg]) {
        let onward = self.inner_block();
        self.b.ins().brif(test, elsewhere, args, onward, &[]);
        self.unsealed.pop();
        self.b.seal_block(onward);
        self.b.switch_to_block(onward);
    }

    fn word(&mut self, value: Word) -> clif::Value {
        self.b.ins().iconst(types::I32, i64::from(value as u32))
    }

    fn pointer(&mut self, address: usize) -> clif::Value {
        self.b.ins().iconst(POINTER, address as i64)
    }

    /// The value of a constant, or of a static string.
    fn fixed_value(&self, value: Value) -> Option<i64> {
        let environment = self.link.environment;
        match self.f[value].op {
            Op::Const(number) => Some(number),
            Op::Literal(n) => Some(environment.literals[n as usize].into()),
            Op::CharString => {
                let [c] = self.f.operands(value);
                let c = self.f.as_number(c).filter(|&c| numbers::is_narrow(c))?;
                Some((environment.gp + c * CHAR_STRING_WORDS as Word).into())
            }
            _ => None,
        }
    }

    /// Where in the PVM's memory a host address is, in bytes, if that is fixed.
    fn fixed_position(&self, value: Value) -> Option<i64> {
        match self.f[value].op {
            Op::Position(position) => Some(position as i64),
            Op::Base => {
                let [object] = self.f.operands(value);
                Some(self.fixed_value(object)? * WORD_BYTES as i64)
            }
            _ => None,
        }
    }

    /// The constant of a value that is `room` plus a constant, as each call's first argument is.
    fn offset_from_room(&self, value: Value) -> Option<Word> {
        self.f.as_offset(value).filter(|&(term, _)| term == self.f.room()).map(|(_, offset)| offset)
    }

    /// A fixed value is made afresh at each use, so that it takes no register in between. So is an offset from `room`.
    fn value(&mut self, value: Value) -> clif::Value {
        if let Some(position) = self.fixed_position(value) {
            return self.b.ins().iadd_imm_s(self.base, position);
        } else if let Some(offset) = self.offset_from_room(value) {
            let [room, offset] = [self.value(self.f.room()), self.word(offset)];
            return self.b.ins().iadd(room, offset);
        } else if let Some(variable) = self.movable[value] {
            let current = self.b.use_var(variable);
            let is_extended = self.longs[value].is_some();
            return if is_extended { self.b.ins().ireduce(types::I32, current) } else { current };
        }
        match self.fixed_value(value) {
            Some(number) if self.f[value].ty == Ty::Long => self.b.ins().iconst(types::I64, number),
            Some(number) => self.word(number as Word),
            None => self.values[value].expect("a definition dominates its uses"),
        }
    }

    /// A word as a long whose upper half is zero.
    fn extended(&mut self, word: Value) -> clif::Value {
        if let Some(number) = self.fixed_value(word) {
            return self.b.ins().iconst(POINTER, i64::from(number as u32));
        } else if let Some(long) = self.longs[word] {
            return self.movable[word].map_or(long, |variable| self.b.use_var(variable));
        }
        let value = self.value(word);
        self.b.ins().uextend(POINTER, value)
    }

    /// A word as a long with the same sign.
    fn sign_extended(&mut self, word: Value) -> clif::Value {
        self.signed_longs[word].unwrap_or_else(|| {
            let value = self.value(word);
            self.b.ins().sextend(POINTER, value)
        })
    }

    /// Notes what a value has been made as. A word may have been made as a long whose upper half is zero.
    fn define(&mut self, value: Value, mut made: clif::Value) {
        let ty = type_of(self.f[value].ty);
        if self.uses.is_extended(value) && self.b.func.dfg.value_type(made) == ty {
            made = self.b.ins().uextend(POINTER, made);
        }
        if let Some(variable) = self.movable[value] {
            self.b.def_var(variable, made);
        }
        if self.b.func.dfg.value_type(made) != ty {
            self.longs[value] = Some(made);
            made = self.b.ins().ireduce(ty, made);
        } else if self.uses.is_signed_long(value) && self.signed_longs[value].is_none() {
            let signed = self.b.ins().sextend(POINTER, made);
            self.signed_longs[value] = Some(signed);
            made = self.b.ins().ireduce(ty, signed);
        }
        self.values[value] = Some(made);
    }

    fn take_params(&mut self, block: Block) {
        for (n, &param) in self.f[block].params.iter().enumerate() {
            self.define(param, self.b.block_params(self.block(block))[n]);
        }
    }

    fn operands<const N: usize>(&mut self, args: &[Value]) -> [clif::Value; N] {
        std::array::from_fn(|n| self.value(args[n]))
    }

    fn locate(&mut self, site: Site, loop_depth: u32) {
        self.site = site;
        let origin = Origin { site, loop_depth };
        let origins = &mut self.lowered.origins;
        if origins.last() != Some(&origin) {
            origins.push(origin);
        }
        self.b.set_srcloc(SourceLoc::new(origins.len() as u32 - 1));
    }

    fn lower_block(&mut self, block: Block, loop_depth: u32) {
        let divisions = division::divisions_in(self.f, block);
        self.reusable = Reusable { divisions, ..Reusable::default() };
        for &value in &self.f[block].body {
            self.locate(self.f[value].site, loop_depth);
            if self.f[value].ty == Ty::None {
                self.statement(value);
            } else if self.takes_code(value) {
                let made = self.expression(value);
                self.define(value, made);
            }
            self.seal_new_blocks();
            if base::is_lost_by(self.f[value].op) {
                self.base = self.new_base();
            }
        }
        self.locate(self.f[block].exit.site, loop_depth);
        self.exit(block);
    }

    fn takes_code(&self, value: Value) -> bool {
        let is_fixed = self.fixed_value(value).is_some()
            || self.fixed_position(value).is_some()
            || self.offset_from_room(value).is_some();
        let is_only_tested =
            matches!(self.f[value].op, Op::Rem { .. }) && !self.uses.is_needed(value);
        // A remainder makes the quotient that follows it.
        let is_made = self.values[value].is_some();
        !is_fixed && !is_only_tested && !is_made
    }

    /// Lowers an operation that gives no value.
    fn statement(&mut self, value: Value) {
        match self.f[value].op {
            Op::Count(at) => self.count(at, self.f.operands(value)),
            Op::Poll => self.poll(),
            Op::Enter(_) => {}
            Op::Check(check) => self.check(check, self.f.operands(value)),
            Op::Store(access) => {
                self.store(value, access);
                self.mark_card(value);
            }
            _ => _ = self.expression(value),
        }
    }

    fn expression(&mut self, value: Value) -> clif::Value {
        let op = self.f[value].op;
        match op {
            Op::Load(access) => self.load(value, access),
            Op::Address(_) => self.address(value),
            Op::Credit => self.credit(),
            Op::Base => {
                let [object] = self.f.operands(value);
                self.object_address(object)
            }
            Op::Length | Op::Text => {
                let [_, base] = self.f.operands(value);
                let base = self.value(base);
                self.load_word(base, if op == Op::Text { BUFFER } else { LENGTH })
            }
            Op::TextBase => {
                let [_, base] = self.f.operands(value);
                let base = self.value(base);
                self.text_address(base)
            }
            Op::VectorLoop { id, .. } => self.vector_loop(value, id),
            Op::Reduced(n) => self.reduced(self.f.operands(value), n),
            Op::CharAt | Op::NarrowCharAt => {
                self.char_at(self.f.character(value), op == Op::NarrowCharAt)
            }
            Op::CharString => self.char_string(self.f.operands(value)),
            Op::BoolString => {
                let [no, yes] = self.link.environment.bool_strings.map(|string| self.word(string));
                let [test] = self.f.operands(value);
                let test = self.test(test);
                self.b.ins().select(test, yes, no)
            }
            Op::CharMap(map) => self.char_map(map, self.f.operands(value)),
            Op::Call(callee) => self.call(value, callee),
            Op::Helper(helper) => {
                self.counting_allocation(value, |this| this.helper(value, helper, Path::Usual))
            }
            Op::Fast(helper, path) => {
                self.counting_allocation(value, |this| this.fast_path(value, helper, path))
            }
            Op::Add
            | Op::Sub
            | Op::Mul
            | Op::And
            | Op::Or
            | Op::Min
            | Op::Max
            | Op::Abs
            | Op::Compare(_)
            | Op::Select
            | Op::Div { .. }
            | Op::Rem { .. }
            | Op::Sqrt
            | Op::Widen
            | Op::Narrow
            | Op::Passes(_) => self.arithmetic(value),
            Op::Const(_)
            | Op::Literal(_)
            | Op::Position(_)
            | Op::Param
            | Op::Alias
            | Op::Claim(_) => {
                unreachable!("{op:?} takes no code")
            }
            Op::Count(_) | Op::Poll | Op::Enter(_) | Op::Check(_) | Op::Store(_) => {
                unreachable!("{op:?} gives no value")
            }
        }
    }
}
