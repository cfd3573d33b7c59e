//! Checks, and the cold code that runs when the program stops.
//!
//! Each failure writes its number and its operands to a stack slot and joins one block, which tells
//! the runtime and never returns. Passing them in memory keeps them from disturbing register allocation.

use std::sync::Arc;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{self as clif, InstBuilder, StackSlotData, StackSlotKind, types};
use parva_pvm::Word;

use super::{Lowerer, POINTER};
use crate::ir::{Check, Path, Site, Value};
use crate::native::{Cause, Failure, Routine};

/// A failure whose block is still to be filled.
pub struct PendingFailure {
    block: clif::Block,
    site: Site,
    failure: Failure,
    operands: [Option<clif::Value>; 2],
}

impl Lowerer<'_, '_> {
    pub(super) fn check(&mut self, check: Check, args: [Value; 2]) {
        let constants = args.map(|arg| self.f.as_number(arg));
        let operands = args.map(|arg| self.f.as_number(arg).is_none().then(|| self.value(arg)));
        let failure = self.failure(Cause::Check(check), constants, operands);
        if check == Check::Quotient {
            return self.check_quotient(args, failure);
        }
        let fails = self.fails(check, args);
        self.divert_if(fails, failure, &[]);
    }

    /// The dividend is looked at only if the divisor is -1, which is rare.
    fn check_quotient(&mut self, args: [Value; 2], failure: clif::Block) {
        let [dividend, divisor] = self.operands(&args);
        let by_minus_one = self.cold_block();
        let onward = self.inner_block();
        let is_minus_one = self.is(divisor, -1);
        self.b.ins().brif(is_minus_one, by_minus_one, &[], onward, &[]);

        self.b.switch_to_block(by_minus_one);
        let is_least = self.is(dividend, Word::MIN);
        self.b.ins().brif(is_least, failure, &[], onward, &[]);
        self.b.switch_to_block(onward);
    }

    pub(super) fn poll(&mut self) {
        let floor = self.stack_floor();
        let is_stopping = self.b.ins().icmp_imm_s(IntCC::SignedLessThan, floor, 0);
        let failure = self.failure(Cause::Poll, [None; 2], [None; 2]);
        self.divert_if(is_stopping, failure, &[]);
    }

    pub(super) fn fails(&mut self, check: Check, args: [Value; 2]) -> clif::Value {
        let [a, b] = self.operands(&args);
        let constants = args.map(|arg| self.f.as_number(arg));
        match (check, constants) {
            (Check::Below, [_, Some(..0)]) => self.b.ins().iconst(types::I8, 1),
            (Check::Element | Check::Character | Check::Below, _) => {
                self.b.ins().icmp(IntCC::UnsignedGreaterThanOrEqual, a, b)
            }
            (Check::NotNull | Check::Defined, _) => self.is(a, 0),
            (Check::Divisor, _) => self.is(b, 0),
            (Check::Magnitude, _) => self.is(a, Word::MIN),
            (Check::Root, _) => self.b.ins().icmp_imm_s(IntCC::SignedLessThan, a, 0),
            (Check::Stack, _) => self.b.ins().icmp(IntCC::SignedLessThan, a, b),
            (Check::Quotient, _) => {
                let least = self.is(a, Word::MIN);
                let by_minus_one = self.is(b, -1);
                self.b.ins().band(least, by_minus_one)
            }
            (Check::Product, [_, Some(factor @ 2..)]) => {
                self.is_outside(args[0], Word::MIN / factor, Word::MAX / factor)
            }
            (Check::Product, [Some(factor @ 2..), _]) => {
                self.is_outside(args[1], Word::MIN / factor, Word::MAX / factor)
            }
            (Check::Product, _) if args[0] == args[1] => {
                self.is_outside(args[0], -Word::MAX.isqrt(), Word::MAX.isqrt())
            }
            (Check::Product, _) => {
                // On x86-64, `smul_overflow` takes two fixed registers and two more instructions than this.
                let [a, b] = args.map(|factor| self.sign_extended(factor));
                let exact = self.b.ins().imul(a, b);
                let product = self.b.ins().ireduce(types::I32, exact);
                let wrapped = self.b.ins().sextend(POINTER, product);
                self.reusable.products.insert(args, product);
                self.b.ins().icmp(IntCC::NotEqual, exact, wrapped)
            }
        }
    }

    pub(super) fn is(&mut self, value: clif::Value, number: Word) -> clif::Value {
        let number = self.word(number);
        self.b.ins().icmp(IntCC::Equal, value, number)
    }

    /// One unsigned comparison tells whether a value is outside a range.
    fn is_outside(&mut self, value: Value, least: Word, greatest: Word) -> clif::Value {
        let (value, offset) = self.f.as_offset(value).unwrap_or((value, 0));
        let value = self.value(value);
        let shift = self.word(offset.wrapping_sub(least));
        let width = self.word(greatest - least);
        let shifted = self.b.ins().iadd(value, shift);
        self.b.ins().icmp(IntCC::UnsignedGreaterThan, shifted, width)
    }

    /// A cold block that stops the program at the current site.
    pub(super) fn failure(
        &mut self,
        cause: Cause,
        constants: [Option<Word>; 2],
        operands: [Option<clif::Value>; 2],
    ) -> clif::Block {
        let chain = self.f.call_chain(self.site).map(|site| site.at).collect();
        self.add_failure(Failure { cause, constants, chain }, operands)
    }

    /// A cold block that passes on a stop in which this function's own frame has no part.
    pub(super) fn failure_outside(&mut self) -> clif::Block {
        let failure =
            Failure { cause: Cause::Routine, constants: [None; 2], chain: Box::default() };
        self.add_failure(failure, [None; 2])
    }

    fn add_failure(&mut self, failure: Failure, operands: [Option<clif::Value>; 2]) -> clif::Block {
        let block = self.cold_block();
        self.failures.push(PendingFailure { block, site: self.site, failure, operands });
        block
    }

    pub(super) fn lower_failures(&mut self) {
        if self.failures.is_empty() {
            return;
        }
        let slot =
            self.b.create_sized_stack_slot(StackSlotData::new(StackSlotKind::ExplicitSlot, 12, 2));
        let stop = self.cold_block();
        let mut table = Vec::new();
        for PendingFailure { block, site, failure, operands: [a, b] } in
            std::mem::take(&mut self.failures)
        {
            let number = table.len() as Word;
            table.push(failure);
            self.b.switch_to_block(block);
            self.locate(site, 0);
            for (offset, value) in [(0, Some(self.word(number))), (4, a), (8, b)] {
                if let Some(value) = value {
                    self.b.ins().stack_store(POINTER, value, slot, offset);
                }
            }
            self.b.ins().jump(stop, &[]);
        }
        self.b.switch_to_block(stop);
        self.b.set_srcloc(clif::SourceLoc::default());
        let [number, a, b] =
            [0, 4, 8].map(|offset| self.b.ins().stack_load(POINTER, types::I32, slot, offset));
        let frame = self.b.ins().get_frame_pointer(POINTER);
        let failures = self.pointer(table.as_ptr().expose_provenance());
        self.lowered.constants.push(Arc::new(table));
        self.base = self.new_base();
        self.call_routine(Routine::Stop, &[failures, number, a, b, frame], Path::Usual);
        self.unreachable();
    }
}
