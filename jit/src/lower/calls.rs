//! Calls to compiled functions and to helpers, and the root records that go with them.

use std::mem::offset_of;
use std::rc::Rc;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{
    self as clif, InstBuilder, StackSlot, StackSlotData, StackSlotKind, types,
};
use cranelift_frontend::FunctionBuilder;
use parva_pvm::Word;
use parva_pvm::runtime::layout::WORD_BYTES;
use parva_pvm::verifier::{FunctionId, Type};

use super::memory::FLAGS;
use super::{Lowerer, POINTER, signature};
use crate::ir::{Frame, Helper, Value};
use crate::native::{Cause, Record, Safepoint, helpers};

/// Makes a stack slot if there is none yet, and grows it to hold `bytes`.
fn reserve(b: &mut FunctionBuilder, slot: &mut Option<StackSlot>, bytes: usize) -> StackSlot {
    let empty =
        StackSlotData::new(StackSlotKind::ExplicitSlot, 0, align_of::<Record>().ilog2() as u8);
    let slot = *slot.get_or_insert_with(|| b.create_sized_stack_slot(empty));
    let size = &mut b.func.sized_stack_slots[slot].size;
    *size = (*size).max(bytes as u32);
    slot
}

impl Lowerer<'_, '_> {
    pub(super) fn call(&mut self, call: Value, callee: FunctionId) -> clif::Value {
        let mut args: Vec<_> = self.f[call].args.iter().map(|&arg| self.value(arg)).collect();
        args.extend(self.record(call));
        let call = self.b.ins().call(self.link.callees[&callee], &args);
        self.word_unless_stopped(self.b.inst_results(call)[0])
    }

    pub(super) fn helper(&mut self, call: Value, helper: Helper) -> clif::Value {
        let mut args = Vec::from_iter(self.record(call));
        let operands = &self.f[call].args;
        if helper == Helper::Concatenate {
            let parts = reserve(self.b, &mut self.slots.parts, operands.len() * WORD_BYTES);
            self.store_words(parts, 0, operands);
            args.extend([
                self.b.ins().stack_addr(POINTER, parts, 0),
                self.word(operands.len() as Word),
            ]);
        } else {
            args.extend(operands.iter().map(|&operand| self.value(operand)));
        }
        if let Helper::CopyArray(ty) = helper {
            args.push(self.word(self.link.tables.copied.len() as Word));
            self.link.tables.copied.push(ty);
        }
        let result = self.call_runtime(helpers::address_of(helper), &args);
        if helper.is_pure() {
            self.b.ins().ireduce(types::I32, result)
        } else {
            self.word_unless_stopped(result)
        }
    }

    /// Calls a Rust function with the activation and then `args`.
    pub(super) fn call_runtime(&mut self, address: usize, args: &[clif::Value]) -> clif::Value {
        let cell = self.pointer(self.link.environment.activation);
        let args = [&[self.b.ins().load(POINTER, FLAGS, cell, 0)], args].concat();
        let params = args.iter().map(|&arg| self.b.func.dfg.value_type(arg)).collect();
        let convention = self.b.func.signature.call_conv;
        let known = self.signatures.entry(params);
        let signature = *known.or_insert_with_key(|params| {
            self.b.import_signature(signature(params.clone(), convention))
        });
        let function = self.pointer(address);
        let call = self.b.ins().call_indirect(signature, function, &args);
        self.b.inst_results(call)[0]
    }

    fn word_unless_stopped(&mut self, result: clif::Value) -> clif::Value {
        let stopped = self.b.ins().icmp_imm_s(IntCC::SignedLessThan, result, 0);
        let failure = self.failure(Cause::Callee, [None; 2], [None; 2]);
        self.divert_if(stopped, failure, &[]);
        self.b.ins().ireduce(types::I32, result)
    }

    fn store_words(&mut self, slot: StackSlot, start: usize, values: &[Value]) {
        for (&value, offset) in values.iter().zip((start..).step_by(WORD_BYTES)) {
            let value = self.value(value);
            self.b.ins().stack_store(POINTER, value, slot, offset as i32);
        }
    }

    /// The root record to pass to an operation, if it may collect.
    fn record(&mut self, call: Value) -> Option<clif::Value> {
        let live = self.live.remove(&call)?;
        let (outer, variables) = (self.outer_record?, self.frame_references(self.site.frame));
        if live.is_empty() && variables.is_empty() {
            return Some(outer);
        }
        let slot =
            reserve(self.b, &mut self.slots.record, size_of::<Record>() + live.len() * WORD_BYTES);
        let safepoint = self.word(self.link.tables.safepoints.len() as Word);
        self.b.ins().stack_store(POINTER, outer, slot, offset_of!(Record, outer) as i32);
        self.b.ins().stack_store(POINTER, safepoint, slot, offset_of!(Record, safepoint) as i32);
        self.store_words(slot, offset_of!(Record, room), &[self.f.room()]);
        self.store_words(slot, size_of::<Record>(), &live);
        let values = live.iter().filter_map(|&value| self.f[value].ty.reference()).collect();
        self.link.tables.safepoints.push(Safepoint { values, variables });
        Some(self.b.ins().stack_addr(POINTER, slot, 0))
    }

    /// The references that a frame, and those it is inlined into, keep in memory.
    fn frame_references(&mut self, frame: Frame) -> Rc<[(u32, Type)]> {
        let (f, known) = (self.f, self.link.known);
        let references = self.frame_references.entry(frame).or_insert_with(|| {
            let frames = std::iter::successors(Some(f.frames[frame]), |inner| {
                Some(f.frames[inner.call?.frame])
            });
            let locals = frames.flat_map(|frame| {
                known.locals_in_memory(frame.function).map(move |(n, ty)| (frame.offset + n, ty))
            });
            locals.filter(|(_, ty)| ty.is_reference()).collect()
        });
        references.clone()
    }
}
