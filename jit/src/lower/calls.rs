//! Calls to compiled functions and to helpers, and the root records that go with them.

use std::mem::offset_of;
use std::rc::Rc;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{
    self as clif, ExtFuncData, ExternalName, InstBuilder, Signature, StackSlot, StackSlotData,
    StackSlotKind, types,
};
use cranelift_frontend::FunctionBuilder;
use parva_pvm::Word;
use parva_pvm::runtime::layout::WORD_BYTES;
use parva_pvm::runtime::{Brake, Piece};
use parva_pvm::verifier::{FunctionId, Type};

use super::convention::{self, DETOUR_ARGUMENTS, signature};
use super::memory::FLAGS;
use super::{Lowerer, POINTER, Shape};
use crate::ir::{Frame, Helper, Part, Value};
use crate::kernels::Kernel;
use crate::link::Symbol;
use crate::native::{self, Cause, Mailbox, Record, Safepoint, helpers};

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
    /// Starts a function by making sure of both stacks. If either is short, Rust takes the call over.
    pub(super) fn require_room(&mut self, function: FunctionId) {
        let (short, room) = (self.inner_block(true), self.value(self.f.room()));
        let needed = self.word(self.f.words_needed);
        self.divert_when(room, IntCC::SignedLessThan, needed, short);
        let floor = self.read_brake(offset_of!(Brake, stack_floor));
        let (stack_pointer, onward) =
            (self.b.ins().get_stack_pointer(POINTER), self.inner_block(false));
        let is_below = self.b.ins().icmp(IntCC::UnsignedLessThan, stack_pointer, floor);
        self.b.ins().brif(is_below, short, &[], onward, &[]);

        self.b.switch_to_block(short);
        self.cold = true;
        let fp = convention::frame_address(self.b, room, self.link.environment);
        for (position, &argument) in self.f.arguments().iter().enumerate() {
            let argument = self.value(argument);
            self.b.ins().store(FLAGS, argument, fp, convention::argument_offset(position));
        }
        for (n, variable) in self.carried.clone() {
            let value = self.b.use_var(variable);
            convention::store_global(self.b, n, value, self.link.environment);
        }
        let record = self.outer_record.unwrap_or_else(|| self.pointer(0));
        let args = [record, self.word(function.as_u32() as Word), room];
        let result = self.call_runtime(native::descend as *const () as usize, &args);
        // This frame has done nothing yet. The call that took over has reported its place.
        let stopped = self.failure_outside();
        let result = self.word_unless_stopped(result, stopped);
        for (n, variable) in self.carried.clone() {
            let value = convention::load_global(self.b, n, self.link.environment);
            self.b.def_var(variable, value);
        }
        self.return_with(result);
        self.b.switch_to_block(onward);
    }

    pub(super) fn return_with(&mut self, result: clif::Value) {
        let carried = self.carried.iter().map(|&(_, variable)| self.b.use_var(variable));
        let results: Vec<_> = [result].into_iter().chain(carried).collect();
        self.b.ins().return_(&results);
    }

    pub(super) fn call(&mut self, call: Value, callee: FunctionId) -> clif::Value {
        let mut args: Vec<_> = self.f[call].args.iter().map(|&arg| self.value(arg)).collect();
        let shape = Shape::of(self.link.known, callee, self.link.options);
        args.extend(shape.carried.globals().map(|n| self.read_global(n)));
        args.extend(self.record(call));
        let call = self.call_symbol(Symbol::Function(callee), shape.signature(), &args);
        let results = self.b.inst_results(call).to_vec();
        for (n, &value) in shape.carried.globals().zip(&results[1..]) {
            self.write_global(n, value);
        }
        results[0]
    }

    fn import(&mut self, signature: Signature) -> clif::SigRef {
        let known = self.signatures.entry(signature);
        *known.or_insert_with_key(|signature| self.b.import_signature(signature.clone()))
    }

    fn call_symbol(
        &mut self,
        symbol: Symbol,
        signature: Signature,
        args: &[clif::Value],
    ) -> clif::Inst {
        let signature = self.import(signature);
        if let Some(&address) = self.link.addresses.get(&symbol) {
            let address = self.pointer(address);
            return self.b.ins().call_indirect(signature, address, args);
        }
        let callee = *self.callees.entry(symbol).or_insert_with(|| {
            let name = ExternalName::user(
                self.b.func.declare_imported_user_function(symbol.external_name()),
            );
            self.b.import_function(ExtFuncData {
                name,
                signature,
                colocated: true,
                patchable: false,
            })
        });
        self.b.ins().call(callee, args)
    }

    pub(super) fn helper(&mut self, call: Value, helper: Helper) -> clif::Value {
        let mut args = Vec::from_iter(self.record(call));
        let operands = &self.f[call].args;
        if helper.pieces_in_memory().is_some() {
            args.extend(self.store_pieces(&self.f.parts(call).unwrap_or_default()));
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
            let stopped = self.failure(Cause::Helper, [None; 2], [None; 2]);
            self.word_unless_stopped(result, stopped)
        }
    }

    /// Describes some parts in the frame, and gives their address and their number.
    fn store_pieces(&mut self, parts: &[Part]) -> [clif::Value; 2] {
        let slot = reserve(self.b, &mut self.slots.parts, parts.len() * size_of::<Piece>());
        for (part, start) in parts.iter().zip((0..).step_by(size_of::<Piece>())) {
            let [from, end] = match part.range {
                Some(range) => self.operands(&range),
                None => [self.word(0), self.word(Piece::WHOLE)],
            };
            for (offset, value) in [
                (offset_of!(Piece, word), self.value(part.word)),
                (offset_of!(Piece, from), from),
                (offset_of!(Piece, end), end),
                (offset_of!(Piece, form), self.word(part.form as Word)),
            ] {
                self.b.ins().stack_store(POINTER, value, slot, (start + offset) as i32);
            }
        }
        [self.b.ins().stack_addr(POINTER, slot, 0), self.word(parts.len() as Word)]
    }

    pub(super) fn kernel(&mut self, call: Value, kernel: Kernel) -> clif::Value {
        let number = self.word(self.link.tables.kernels.len() as Word);
        self.link.tables.kernels.push(kernel);
        let [first, second, count, operand] = self.operands(&self.f[call].args);
        self.call_runtime(
            helpers::run_kernel as *const () as usize,
            &[number, first, second, count, operand],
        )
    }

    fn read_mailbox(&mut self, offset: usize) -> clif::Value {
        let address = self.pointer(self.link.environment.mailbox + offset);
        self.b.ins().load(types::I64, FLAGS, address, 0)
    }

    /// Calls a Rust function with the activation and then `args`.
    pub(super) fn call_runtime(&mut self, address: usize, args: &[clif::Value]) -> clif::Value {
        let function = self.pointer(address);
        if self.on_detour && args.len() <= DETOUR_ARGUMENTS {
            let mut padded = [function; 1 + DETOUR_ARGUMENTS];
            for (place, &arg) in padded[1..].iter_mut().zip(args) {
                let is_word = self.b.func.dfg.value_type(arg) == types::I32;
                *place = if is_word { self.b.ins().sextend(POINTER, arg) } else { arg };
            }
            self.call_symbol(Symbol::Detour, convention::detour_signature(), &padded);
            return self.read_mailbox(offset_of!(Mailbox, result));
        }
        let args = [&[self.read_mailbox(offset_of!(Mailbox, activation))], args].concat();
        let params = args.iter().map(|&arg| self.b.func.dfg.value_type(arg));
        let signature = self.import(signature(params, Some(types::I64), self.link.host));
        let call = self.b.ins().call_indirect(signature, function, &args);
        self.b.inst_results(call)[0]
    }

    fn word_unless_stopped(&mut self, result: clif::Value, stopped: clif::Block) -> clif::Value {
        let has_stopped = self.b.ins().icmp_imm_s(IntCC::SignedLessThan, result, 0);
        self.divert_if(has_stopped, stopped, &[]);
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
