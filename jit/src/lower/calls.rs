//! Calls to compiled functions and to routines.

use std::mem::offset_of;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{
    self as clif, InstBuilder, StackSlot, StackSlotData, StackSlotKind, types,
};
use cranelift_frontend::FunctionBuilder;
use parva_pvm::Word;
use parva_pvm::analysis::Graph;
use parva_pvm::runtime::Fragment;
use parva_pvm::verifier::FunctionId;

use super::memory::FLAGS;
use super::stubs::{Passed, return_with_carried, store_arguments, store_carried};
use super::{Lowerer, callee_convention, own_convention};
use crate::ir::{Helper, Part, Path, Ty, Value};
use crate::module::{Convention, POINTER, PRESERVED_ARGUMENTS, Symbol};
use crate::native::{Cause, RootRecord, Routine, STOPPED, VmContext};

/// Makes a stack slot if there is none yet, and grows it to hold `bytes`.
pub(super) fn reserve(
    b: &mut FunctionBuilder,
    slot: &mut Option<StackSlot>,
    bytes: usize,
) -> StackSlot {
    let alignment = align_of::<RootRecord>().ilog2() as u8;
    let empty = StackSlotData::new(StackSlotKind::ExplicitSlot, 0, alignment);
    let slot = *slot.get_or_insert_with(|| b.create_sized_stack_slot(empty));
    let size = &mut b.func.sized_stack_slots[slot].size;
    *size = (*size).max(bytes as u32);
    slot
}

impl Lowerer<'_, '_> {
    /// Starts a function by making sure of both stacks and of its credit. If any is short, Rust takes the call over.
    pub(super) fn require_room(&mut self, graph: &Graph) {
        let short = self.cold_block();
        let room = self.value(self.f.room());
        let needed = self.word(self.f.words_needed);
        self.divert_when(room, IntCC::SignedLessThan, needed, short);
        if self.needs_credit_test(graph) {
            let credit = self.credit();
            let zero = self.word(0);
            self.divert_when(credit, IntCC::SignedLessThan, zero, short);
        }
        let floor = self.stack_floor();
        let stack_pointer = self.b.ins().get_stack_pointer(POINTER);
        let is_below = self.b.ins().icmp(IntCC::UnsignedLessThan, stack_pointer, floor);
        let onward = self.inner_block();
        self.b.ins().brif(is_below, short, &[], onward, &[]);

        self.b.switch_to_block(short);
        let mut args = self.b.block_params(self.block(self.f.entry())).to_vec();
        // A word that has been extended would otherwise be kept in a second register, just for this.
        for (arg, &param) in args.iter_mut().zip(&self.f[self.f.entry()].params) {
            *arg = self.value(param);
        }
        let convention = own_convention(self.f, self.link.facts);
        let Passed { room, carried, record } =
            store_arguments(self.b, convention, &args, self.link.environment);
        let function = self.word(self.f.root().as_u32() as Word);
        self.return_through_rust(
            Routine::CallFunction,
            &[record, function, room],
            convention,
            carried,
        );
        self.b.switch_to_block(onward);
    }

    /// Ends a function by calling a routine that runs all that is left of it.
    pub(super) fn return_through_rust(
        &mut self,
        routine: Routine,
        args: &[clif::Value],
        convention: Convention,
        carried: &[clif::Value],
    ) {
        store_carried(self.b, convention, carried, self.link.environment);
        let result = self.call_routine(routine, args, Path::Usual);
        // The routine has put this frame in the call stack already.
        let stopped = self.failure_outside();
        self.divert_if_stopped(result, stopped);
        return_with_carried(self.b, convention, result, self.link.environment);
    }

    pub(super) fn return_with(&mut self, result: clif::Value) {
        let carried = self.carried.iter().map(|&(_, variable)| self.b.use_var(variable));
        let results: Vec<_> = [result].into_iter().chain(carried).collect();
        self.b.ins().return_(&results);
    }

    pub(super) fn call(&mut self, call: Value, callee: FunctionId) -> clif::Value {
        let convention = callee_convention(self.f, self.link.facts, callee);
        let mut args: Vec<_> = self.f[call].args.iter().map(|&arg| self.value(arg)).collect();
        args.extend(convention.carried.globals().map(|n| self.read_global(n)));
        args.extend(self.record(call));
        let results = match self.link.callees.get(&callee) {
            Some(&unit) => self.call_symbol(Symbol::Unit(unit, convention), &args),
            None => self.call_through_table(callee, convention, &args),
        };
        for (n, &value) in convention.carried.globals().zip(&results[1..]) {
            self.write_global(n, value);
        }
        self.reload(call, Path::Usual);
        results[0]
    }

    /// Calls whatever code a function has by then, or else the stub that stands in for it.
    fn call_through_table(
        &mut self,
        callee: FunctionId,
        convention: Convention,
        args: &[clif::Value],
    ) -> Vec<clif::Value> {
        let address = self.fixed_address(self.link.environment.table.of_target(callee));
        // Another thread may change the target, which as an aligned word is read in one piece.
        let code = self.b.ins().load(POINTER, FLAGS.with_aligned(), address, 0);
        let signature = self.b.import_signature(convention.signature());
        let call = self.b.ins().call_indirect(signature, code, args);
        self.b.inst_results(call).to_vec()
    }

    fn call_symbol(&mut self, symbol: Symbol, args: &[clif::Value]) -> Vec<clif::Value> {
        let callee = self.imports.reference(self.b.func, symbol);
        let call = self.b.ins().call(callee, args);
        self.b.inst_results(call).to_vec()
    }

    pub(super) fn helper(&mut self, call: Value, helper: Helper, path: Path) -> clif::Value {
        let mut args = Vec::from_iter(self.record(call));
        if helper.parts_in_memory().is_some() {
            args.extend(self.store_fragments(&self.f.parts(call).unwrap_or_default()));
        } else {
            args.extend(self.f[call].args.iter().map(|&operand| self.value(operand)));
        }
        if let (Helper::NewArray(_) | Helper::CopyArray(_), Ty::Word(ty)) =
            (helper, self.f[call].ty)
        {
            args.push(self.constant(ty));
        }
        let result = self.call_fallible(Routine::of(helper), &args, path);
        self.reload(call, path);
        self.b.ins().ireduce(types::I32, result)
    }

    /// Describes some parts in the frame, and gives their address and their number.
    fn store_fragments(&mut self, parts: &[Part]) -> [clif::Value; 2] {
        let slot = reserve(self.b, &mut self.slots.parts, parts.len() * size_of::<Fragment>());
        for (part, start) in parts.iter().zip((0..).step_by(size_of::<Fragment>())) {
            let [from, end] = match part.range {
                Some(range) => self.operands(&range),
                None => [self.word(0), self.word(Fragment::WHOLE)],
            };
            for (offset, value) in [
                (offset_of!(Fragment, word), self.value(part.word)),
                (offset_of!(Fragment, from), from),
                (offset_of!(Fragment, end), end),
                (offset_of!(Fragment, form), self.word(part.form as Word)),
            ] {
                self.b.ins().stack_store(POINTER, value, slot, (start + offset) as i32);
            }
        }
        [self.b.ins().stack_addr(POINTER, slot, 0), self.word(parts.len() as Word)]
    }

    pub(super) fn read_context(&mut self, offset: usize) -> clif::Value {
        let address = self.fixed_address(self.link.environment.context + offset);
        self.b.ins().load(types::I64, FLAGS, address, 0)
    }

    /// Another thread may change this word at any time, so the load is atomic.
    pub(super) fn stack_floor(&mut self) -> clif::Value {
        let address =
            self.fixed_address(self.link.environment.context + offset_of!(VmContext, stack_floor));
        self.b.ins().atomic_load(POINTER, FLAGS.with_aligned(), address)
    }

    /// Calls a routine, and goes no further if that has stopped the program.
    pub(super) fn call_fallible(
        &mut self,
        routine: Routine,
        args: &[clif::Value],
        path: Path,
    ) -> clif::Value {
        let result = self.call_routine(routine, args, path);
        let stopped = self.failure(Cause::Routine, [None; 2], [None; 2]);
        self.divert_if_stopped(result, stopped);
        result
    }

    /// Calls a routine with the activation and then `args`.
    pub(super) fn call_routine(
        &mut self,
        routine: Routine,
        args: &[clif::Value],
        path: Path,
    ) -> clif::Value {
        let symbol = Symbol::Routine(routine);
        let declared = symbol.signature(self.imports.host).params.into_iter().skip(1);
        let passed = args.iter().map(|&arg| self.b.func.dfg.value_type(arg));
        assert!(
            passed.eq(declared.map(|param| param.value_type)),
            "{routine:?} takes other arguments"
        );
        if path == Path::Usual {
            let activation = self.read_context(offset_of!(VmContext, activation));
            return self.call_symbol(symbol, &[&[activation], args].concat())[0];
        }
        let reference = self.imports.reference(self.b.func, symbol);
        let address = self.b.ins().func_addr(POINTER, reference);
        let mut padded = [address; 1 + PRESERVED_ARGUMENTS];
        for (place, &arg) in padded[1..=args.len()].iter_mut().zip(args) {
            let is_word = self.b.func.dfg.value_type(arg) == types::I32;
            *place = if is_word { self.b.ins().sextend(POINTER, arg) } else { arg };
        }
        self.call_symbol(Symbol::PreservingStub, &padded);
        self.read_context(offset_of!(VmContext, result))
    }

    fn divert_if_stopped(&mut self, result: clif::Value, stopped: clif::Block) {
        let has_stopped = self.b.ins().icmp_imm_s(IntCC::Equal, result, STOPPED);
        self.divert_if(has_stopped, stopped, &[]);
    }
}
