//! The meaning of each instruction.

use super::frames::local;
use super::{Hook, Innermost, Machine, NoHook, StackRoots, dump};
use crate::runtime::numbers::{self, Case};
use crate::runtime::{Cell, Fault, Form, Fragment, Input, Outcome, Output, Runtime, Stop};
use crate::verifier::{Operand, Type};
use crate::{Instruction, KIT, Opcode, Word};

impl<'a> Machine<'a> {
    /// Runs the current instruction, and moves to the one that follows it. `code` is the program's,
    /// which the caller can keep in a register.
    #[inline(always)]
    pub(super) fn step(&mut self, code: &[Instruction], hook: &mut dyn Hook) -> Outcome {
        let Instruction { opcode, operand, .. } = code[self.registers.pc];
        self.perform(code, opcode, operand, hook)
    }

    #[inline(always)]
    fn perform(
        &mut self,
        code: &[Instruction],
        opcode: Opcode,
        operand: Word,
        hook: &mut dyn Hook,
    ) -> Outcome {
        use Opcode::*;
        let fp = self.registers.fp;
        match opcode {
            Dsp => self.reserve(operand),
            Ldc => self.push(operand),
            Lda => self.push(local(fp, operand)),
            Ldga => self.push(local(self.runtime.memory.gp(), operand)),
            Ldl => self.push(self.load(local(fp, operand))?),
            Stl => self.pop().and_then(|[value]| self.store(local(fp, operand), value)),
            Stlc => self.pop().and_then(|[c]| self.store_char(local(fp, operand), c)),
            Ldv => self.pop().and_then(|[address]| self.push(self.load(address)?)),
            Sto => self.pop().and_then(|[address, value]| self.store(address, value)),
            Stoc => self.pop().and_then(|[address, c]| self.store_char(address, c)),
            Inc => self.add_to(1, Self::store),
            Dec => self.add_to(-1, Self::store),
            Incc => self.add_to(1, Self::store_char),
            Decc => self.add_to(-1, Self::store_char),
            Anew => {
                let ty = self.array_type_before(self.registers.pc + 1);
                self.allocate(hook, |rt, [size], roots| rt.new_array(ty, size, roots))
            }
            Ldxa => self.apply(|rt, [array, index]| rt.element(array, index)),

            Add => self.compute(|[a, b]| a.wrapping_add(b)),
            Sub => self.compute(|[a, b]| a.wrapping_sub(b)),
            Mul => self.apply(|_, [a, b]| numbers::multiply(a, b)),
            Div => self.divide(numbers::divide),
            Rem => self.divide(numbers::remainder),
            Neg => self.compute(|[a]| a.wrapping_neg()),
            And => self.compute(|[a, b]| a & b),
            Or => self.compute(|[a, b]| a | b),
            Not => self.compute(|[a]| a == 0),
            Ceq => self.compute(|[a, b]| a == b),
            Cne => self.compute(|[a, b]| a != b),
            Clt => self.compute(|[a, b]| a < b),
            Cle => self.compute(|[a, b]| a <= b),
            Cgt => self.compute(|[a, b]| a > b),
            Cge => self.compute(|[a, b]| a >= b),
            IntMax => self.compute(|[a, b]| a.max(b)),
            IntMin => self.compute(|[a, b]| a.min(b)),
            IntAbs => self.apply(|_, [a]| numbers::magnitude(a)),
            IntSqrt => self.apply(|_, [a]| numbers::square_root(a)),
            IntBelow => self.apply(|_, [a]| numbers::below(a, operand)),
            I2c => self.apply(|_, [a]| numbers::character(a)),
            Cap => {
                self.compute(|[c]| if numbers::is_narrow(c) { Case::Upper.of_char(c) } else { c })
            }
            Low => {
                self.compute(|[c]| if numbers::is_narrow(c) { Case::Lower.of_char(c) } else { c })
            }
            Islet => self.compute(|[c]| numbers::is_narrow(c) && numbers::is_letter(c)),
            ChrUpper => self.compute(|[c]| Case::Upper.of_char(c)),
            ChrLower => self.compute(|[c]| Case::Lower.of_char(c)),
            ChrLetter => self.compute(|[c]| numbers::is_letter(c)),

            Brn => return self.branch(operand, hook),
            Bze => match self.pop()? {
                [top] if self.tally(top == 0) => return self.branch(operand, hook),
                _ => Ok(()),
            },
            Bfalse | Btrue => match self.pop()? {
                [top] if self.tally(top == Word::from(opcode == Btrue)) => {
                    self.push(top)?;
                    return self.branch(operand, hook);
                }
                _ => Ok(()),
            },
            Sfu | Sfd | Efu | Efd => match self.count(opcode)? {
                true => return self.branch(operand, hook),
                false => Ok(()),
            },
            Ston => self.store_many(operand),
            Kit => return self.perform_each(KIT[operand as usize].1),
            Fhdr => self.begin_call(),
            Call => {
                self.tally(true);
                return self.call(operand).and_then(|()| self.arrive(hook));
            }
            Ret | Retv => {
                self.runtime.stop_flag.check()?;
                return self.leave(opcode == Ret);
            }
            Trap => Err(Fault::MissingReturn.into()),
            Halt => Err(Stop::Halted.into()),

            Inpi => self.read(Input::int),
            Inpb => self.read(Input::bool),
            Inpc => self.read(Input::char),
            Inpl => self.runtime.input.skip_line(&mut self.runtime.output),
            InpEof => self.apply(|rt, []| rt.input.at_end(&mut rt.output)),
            Prni => self.consume(|rt, [value]| rt.output.int(value)),
            Prnb => self.consume(|rt, [value]| rt.output.bool(value)),
            Prnc => self.consume(|rt, [value]| rt.output.char(value.wrapping_abs() & 0xFF)),
            ChrPrint => self.consume(|rt, [c]| rt.output.char(c)),
            Prnl => self.runtime.output.char('\n' as Word),
            Prns => self.runtime.print_string(self.runtime.literal(operand)),

            Dup => self.pop().and_then(|[top]| self.push(top).and_then(|()| self.push(top))),
            Pop => self.pop().map(|[_]| ()),
            StkSwap => self.roll(1),
            StkPick => self.pick(operand),
            StkRoll => self.roll(operand),
            Nop => Ok(()),
            Stack | Heap if self.skip_dumps => Ok(()),
            Stack => self.runtime.log(&dump::stack(self)),
            Heap => self.runtime.log(&dump::heap(self)),

            StrLit => self.push(self.runtime.literal(operand)),
            StrLen => self.apply(|rt, [s]| rt.string_length(s)),
            StrAt => self.apply(|rt, [s, index]| rt.char_at(s, index)),
            StrCat => self.allocate(hook, |rt, [a, b], roots| {
                rt.join::<2>(&mut [a, b].map(Fragment::whole), roots)
            }),
            StrEq => self.apply(|rt, [a, b]| rt.strings_equal(a, b)),
            StrCmp => self.apply(|rt, [a, b]| Ok(rt.compare_strings(a, b)? as Word)),
            StrSub => {
                self.allocate(hook, |rt, [s, from, end], roots| rt.substring(s, from, end, roots))
            }
            StrUpper => self.allocate(hook, |rt, [s], roots| rt.convert(s, Form::Upper, roots)),
            StrLower => self.allocate(hook, |rt, [s], roots| rt.convert(s, Form::Lower, roots)),
            StrInt => {
                self.allocate(hook, |rt, [value], roots| rt.convert(value, Form::Digits, roots))
            }
            StrBool => self.apply(|rt, [value]| Ok(rt.bool_string(value != 0))),
            StrChar => self.apply(|rt, [c]| rt.char_string(c)),
            StrRead => self.allocate(hook, |rt, [], roots| rt.read_string(roots)),
            StrPrint => self.consume(|rt, [s]| rt.print_string(s)),
            StrField => self.consume(|rt, [s, width]| rt.print_field(s, width)),

            ArrLen | BytesLen => self.apply(|rt, [array]| rt.array_length(array)),
            ArrCopy => {
                let ty = self.array_type_before(self.registers.pc);
                self.allocate(hook, |rt, [array], roots| rt.copy_array(array, ty, roots))
            }
            ArrEq => self.apply(|rt, [a, b]| rt.arrays_equal(Cell::Word, a, b)),
            ArrStrEq => self.apply(|rt, [a, b]| rt.string_arrays_equal(a, b)),
            BytesNew => {
                self.allocate(hook, |rt, [size], roots| rt.new_array(Type::BYTES, size, roots))
            }
            BytesCheck => self.peek_byte().map(drop),
            BytesPeek => self.peek_byte().and_then(|byte| self.push(byte)),
            BytesGet => self.apply(|rt, [array, index]| rt.byte_element(array, index).copied()),
            BytesSet => self.consume(|rt, [array, index, value]| {
                rt.byte_element(array, index).map(|element| *element = value as u8)
            }),
            BytesCopy => {
                self.allocate(hook, |rt, [array], roots| rt.copy_array(array, Type::BYTES, roots))
            }
            BytesEq => self.apply(|rt, [a, b]| rt.arrays_equal(Cell::Byte, a, b)),
        }?;
        self.advance(code)
    }

    /// Runs some instructions as if each in turn were the current one.
    #[inline(never)]
    fn perform_each(&mut self, opcodes: &[Opcode]) -> Outcome {
        let pc = self.registers.pc;
        opcodes.iter().try_for_each(|&opcode| {
            self.registers.pc = pc;
            self.perform(self.program.code(), opcode, 0, &mut NoHook)
        })
    }

    /// Starts or steps a `for` loop, and says whether to branch. The three operands stay on the stack.
    #[inline(never)]
    fn count(&mut self, opcode: Opcode) -> Outcome<bool> {
        let [address, first, last] = self.pop()?;
        self.registers.sp -= 3;
        if matches!(opcode, Opcode::Sfu | Opcode::Sfd) {
            let is_empty = if opcode == Opcode::Sfu { first > last } else { first < last };
            return if is_empty { Ok(true) } else { self.store(address, first).and(Ok(false)) };
        }
        let value = self.load(address)?;
        let step = if opcode == Opcode::Efu { 1 } else { -1 };
        if value == last {
            Ok(false)
        } else {
            self.store(address, value.wrapping_add(step)).and(Ok(true))
        }
    }

    #[inline(never)]
    fn store_many(&mut self, count: Word) -> Outcome {
        let sp = self.registers.sp;
        if count < 0 || count > (self.registers.fp - sp) / 2 {
            return Err(Fault::EmptyFrame.into());
        }
        self.registers.sp += 2 * count;
        (sp..sp + count).rev().try_for_each(|at| {
            let [address, value] =
                [at + count, at].map(|at| self.runtime.memory.words()[at as usize]);
            self.store(address, value)
        })
    }

    /// Pops operands, and pushes what `operation` makes of them.
    #[inline(always)]
    fn apply<const N: usize, T: Into<Word>>(
        &mut self,
        operation: impl FnOnce(&mut Runtime<'a>, [Word; N]) -> Outcome<T>,
    ) -> Outcome {
        let result = self.pop().and_then(|operands| operation(&mut self.runtime, operands))?;
        self.push(result)
    }

    #[inline(always)]
    fn divide(&mut self, operation: impl FnOnce(Word, Word) -> Outcome<Word>) -> Outcome {
        let [dividend, divisor] = self.pop()?;
        self.tally(dividend < 0);
        self.push(operation(dividend, divisor)?)
    }

    /// As [`Self::apply`], for what cannot fail.
    #[inline(always)]
    fn compute<const N: usize, T: Into<Word>>(
        &mut self,
        operation: impl FnOnce([Word; N]) -> T,
    ) -> Outcome {
        self.apply(|_, operands| Ok(operation(operands)))
    }

    /// As [`Self::apply`], for what may collect.
    #[inline(never)]
    fn allocate<const N: usize>(
        &mut self,
        hook: &dyn Hook,
        operation: impl FnOnce(&mut Runtime<'a>, [Word; N], &StackRoots) -> Outcome<Word>,
    ) -> Outcome {
        let mut roots = self.roots(Innermost::Whole);
        roots.waiting = hook.waiting_roots();
        self.apply(|runtime, operands| operation(runtime, operands, &roots))
    }

    /// As [`Self::apply`], for what has no result.
    #[inline]
    fn consume<const N: usize>(
        &mut self,
        operation: impl FnOnce(&mut Runtime<'a>, [Word; N]) -> Outcome,
    ) -> Outcome {
        self.pop().and_then(|operands| operation(&mut self.runtime, operands))
    }

    #[inline]
    fn store_char(&mut self, address: Word, value: Word) -> Outcome {
        self.runtime.check_address(address)?;
        self.store(address, numbers::character(value)?)
    }

    #[inline(always)]
    fn add_to(&mut self, step: Word, store: impl Fn(&mut Self, Word, Word) -> Outcome) -> Outcome {
        let [address] = self.pop()?;
        store(self, address, self.load(address)?.wrapping_add(step))
    }

    fn read(&mut self, item: fn(&mut Input<'a>, &mut Output) -> Outcome<Word>) -> Outcome {
        let [address] = self.pop()?;
        self.runtime.check_address(address)?;
        let value = item(&mut self.runtime.input, &mut self.runtime.output)?;
        self.store(address, value)
    }

    /// The element that the top two words pick out. They stay on the stack.
    #[inline]
    fn peek_byte(&mut self) -> Outcome<u8> {
        let [array, index] = self.pop()?;
        self.registers.sp -= 2;
        self.runtime.byte_element(array, index).copied()
    }

    /// The type of the array on top of the stack before an instruction. Only the collector cares for
    /// this, and it leaves unverified programs alone.
    fn array_type_before(&self, at: usize) -> Type {
        match self.verified.and_then(|verified| verified.stack(at).next()) {
            Some(Operand::Value(ty)) => ty,
            _ => Type::NUMBER.array(),
        }
    }
}
