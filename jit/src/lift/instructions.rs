//! The SSA form of each instruction, with its checks in the interpreter's order.

use parva_pvm::runtime::Cell;
use parva_pvm::runtime::numbers::{CHAR_BOUND, UNICODE_BOUND};
use parva_pvm::verifier::{self, Operand};
use parva_pvm::{Instruction, KIT, Opcode, Shape, Word};

use super::places::Target;
use super::{Entry, Lifter};
use crate::ir::{Access, CharMap, Check, Condition, ExitKind, Helper, Op, PartShapes, Place, Ty};

impl Lifter<'_> {
    pub(super) fn instruction(&mut self) {
        let Instruction { opcode, operand, .. } = self.facts.program.code()[self.at];
        self.perform(opcode, operand);
    }

    fn perform(&mut self, opcode: Opcode, operand: Word) {
        use Opcode::*;
        let access = self.facts.verified.access(self.at);
        match opcode {
            Dsp => self.reserve(operand),
            Ldc => self.push_number(operand),
            Lda | Ldga => {
                let Some(Operand::Place(slot)) = self.facts.verified.stack(self.at + 1).next()
                else {
                    unreachable!("the verifier pushed a place")
                };
                self.stack.push(Entry::Place(slot));
            }
            Ldl => {
                let value = self.read(access.slot().expect("`LDL` names a variable"));
                self.push(value);
            }
            Stl | Stlc => {
                let [value] = self.pop();
                self.store_to(
                    Target::Variable(access.slot().expect("`STL` names one")),
                    value,
                    opcode == Stlc,
                );
            }
            Ldv if access == verifier::Access::None => self.length(Check::NotNull),
            Ldv => {
                let target = self.pop_target();
                let value = self.load_from(&target);
                self.push(value);
            }
            Sto | Stoc => {
                let [value] = self.pop();
                let target = self.pop_target();
                self.store_to(target, value, opcode == Stoc);
            }
            Inc | Dec | Incc | Decc => {
                let target = self.pop_target();
                let step = self.f.number(if matches!(opcode, Inc | Incc) { 1 } else { -1 });
                let old = self.load_from(&target);
                let new = self.emit(Op::Add, &[old, step], Ty::NUMBER);
                self.store_to(target, new, matches!(opcode, Incc | Decc));
            }
            Ldxa => {
                let element = self.pop_element();
                let ty = self.result_type();
                let pointee = ty.inner().expect("`LDXA` gives an address");
                let access = Access::new(Place::Element(Cell::Word), pointee);
                self.push_op(Op::Address(access), &element, Ty::Word(ty));
            }

            Add => self.binary(Op::Add, &[]),
            Sub => self.binary(Op::Sub, &[]),
            Mul => self.binary(Op::Mul, &[Check::Product]),
            Div => self.binary(Op::Div { natural: false }, &[Check::Divisor, Check::Quotient]),
            Rem => self.binary(Op::Rem { natural: false }, &[Check::Divisor]),
            And => self.binary(Op::And, &[]),
            Or => self.binary(Op::Or, &[]),
            IntMax => self.binary(Op::Max, &[]),
            IntMin => self.binary(Op::Min, &[]),
            Ceq => self.binary(Op::Compare(Condition::Equal), &[]),
            Cne => self.binary(Op::Compare(Condition::NotEqual), &[]),
            Clt => self.binary(Op::Compare(Condition::Less), &[]),
            Cle => self.binary(Op::Compare(Condition::LessOrEqual), &[]),
            Cgt => self.binary(Op::Compare(Condition::Greater), &[]),
            Cge => self.binary(Op::Compare(Condition::GreaterOrEqual), &[]),
            Not => {
                self.push_number(0);
                self.binary(Op::Compare(Condition::Equal), &[]);
            }
            Neg => {
                let [value] = self.pop();
                let zero = self.f.number(0);
                self.push_op(Op::Sub, &[zero, value], Ty::NUMBER);
            }
            IntAbs => self.unary(Op::Abs, Some(Check::Magnitude)),
            IntSqrt => self.unary(Op::Sqrt, Some(Check::Root)),
            Cap => self.map_if_narrow(CharMap::Upper),
            Low => self.map_if_narrow(CharMap::Lower),
            Islet => self.map_if_narrow(CharMap::IsLetter),
            ChrUpper => self.unary(Op::CharMap(CharMap::Upper), None),
            ChrLower => self.unary(Op::CharMap(CharMap::Lower), None),
            ChrLetter => self.unary(Op::CharMap(CharMap::IsLetter), None),
            IntBelow => self.check_top_below(operand),
            I2c => self.check_top_below(CHAR_BOUND),

            Brn | Bze | Bfalse | Btrue => self.branch(opcode),
            Sfu | Sfd | Efu | Efd => self.count(opcode),
            Ston => self.store_many(operand as usize),
            Kit => {
                for &part in KIT[operand as usize].1 {
                    self.perform(part, 0);
                }
            }
            Fhdr => self.stack.push(Entry::Header),
            Call => self.make_call(),
            Ret | Retv => self.leave(opcode == Ret),
            Trap => self.end(ExitKind::Trap, None),
            Halt => self.end(ExitKind::Halt, None),
            Dup => self.stack.extend(self.stack.last().copied()),
            Pop => self.stack.truncate(self.stack.len() - 1),
            StkSwap => self.roll(1),
            StkPick => self.stack.push(self.stack[self.stack.len() - 1 - operand as usize]),
            StkRoll => self.roll(operand as usize),
            Nop => {}
            Stack | Heap => unreachable!("a program with dumps is not compiled"),

            Inpi => self.read_input(Helper::ReadInt),
            Inpb => self.read_input(Helper::ReadBool),
            Inpc => self.read_input(Helper::ReadChar),
            Inpl => self.helper(Helper::SkipLine),
            InpEof => self.helper(Helper::AtEnd),
            Prni => self.helper(Helper::PrintInt),
            Prnb => self.helper(Helper::PrintBool),
            Prnc => {
                let value = self.pop::<1>();
                self.push_op(Op::Abs, &value, Ty::NUMBER);
                self.push_number(CHAR_BOUND - 1);
                self.binary(Op::And, &[]);
                self.helper(Helper::PrintChar);
            }
            ChrPrint => self.helper(Helper::PrintChar),
            Prnl => {
                let line_end = self.f.number(b'\n');
                self.emit(Op::Helper(Helper::PrintChar), &[line_end], Ty::None);
            }
            Prns => {
                let text = self.emit(Op::Literal(operand), &[], Ty::STRING);
                self.emit(Op::Helper(Helper::PrintString(PartShapes::ONE)), &[text], Ty::None);
            }

            StrLit => self.push_op(Op::Literal(operand), &[], Ty::STRING),
            StrLen => self.length(Check::Defined),
            StrAt => self.character(),
            StrBool => self.unary(Op::BoolString, None),
            StrChar => {
                self.check_top_below(UNICODE_BOUND);
                self.unary(Op::CharString, None);
            }
            StrCat => self.helper(Helper::Concatenate(PartShapes::TWO)),
            StrEq => self.helper(Helper::StringsEqual(PartShapes::TWO)),
            StrCmp => self.helper(Helper::CompareStrings(PartShapes::TWO)),
            StrSub => self.helper(Helper::Substring),
            StrUpper => self.helper(Helper::Upper),
            StrLower => self.helper(Helper::Lower),
            StrInt => self.helper(Helper::IntString),
            StrRead => self.helper(Helper::ReadString),
            StrPrint => self.helper(Helper::PrintString(PartShapes::ONE)),
            StrField => self.helper(Helper::PrintField),

            Anew => self.helper(Helper::NewArray(Cell::Word)),
            BytesNew => self.helper(Helper::NewArray(Cell::Byte)),
            ArrLen | BytesLen => self.length(Check::NotNull),
            ArrCopy | BytesCopy => self.helper(Helper::CopyArray(self.result_type())),
            ArrEq => self.helper(Helper::ArraysEqual(Cell::Word)),
            BytesEq => self.helper(Helper::ArraysEqual(Cell::Byte)),
            ArrStrEq => self.helper(Helper::StringArraysEqual),
            BytesCheck | BytesPeek | BytesGet => {
                let element @ [array, _, index] = self.pop_element();
                if opcode != BytesGet {
                    self.stack.extend([array, index].map(Entry::Value));
                }
                if opcode != BytesCheck {
                    self.push_op(
                        Op::Load(self.facts.indirect_access(self.at)),
                        &element,
                        Ty::NUMBER,
                    );
                }
            }
            BytesSet => {
                let [value] = self.pop();
                let element = self.pop_element();
                self.store(self.facts.indirect_access(self.at), &element, value);
            }
        }
    }

    fn unary(&mut self, op: Op, check: Option<Check>) {
        let [value] = self.pop();
        if let Some(check) = check {
            self.check_one(check, value);
        }
        self.push_op(op, &[value], Ty::Word(self.result_type()));
    }

    fn binary(&mut self, op: Op, checks: &[Check]) {
        let [a, b] = self.pop();
        for &check in checks {
            self.check(check, a, b);
        }
        self.push_op(op, &[a, b], Ty::NUMBER);
    }

    /// The course's instructions leave any other word as it is, and take it to be no letter.
    fn map_if_narrow(&mut self, map: CharMap) {
        let [c] = self.pop();
        let [high_bits, zero] = [-CHAR_BOUND, 0].map(|n| self.f.number(n));
        let excess = self.emit(Op::And, &[c, high_bits], Ty::NUMBER);
        let is_narrow = self.emit(Op::Compare(Condition::Equal), &[excess, zero], Ty::NUMBER);
        let mapped = self.emit(Op::CharMap(map), &[c], Ty::NUMBER);
        let otherwise = if map == CharMap::IsLetter { zero } else { c };
        self.push_op(Op::Select, &[is_narrow, mapped, otherwise], Ty::NUMBER);
    }

    fn check_top_below(&mut self, bound: Word) {
        let [value] = self.pop();
        let bound = self.f.number(bound);
        self.check(Check::Below, value, bound);
        self.push(value);
    }

    /// Calls a helper that has the instruction's own operands and result.
    fn helper(&mut self, helper: Helper) {
        let opcode = self.facts.program.code()[self.at].opcode;
        let args = self.pop_values(opcode.inputs().len());
        let strings = args.iter().zip(opcode.inputs()).filter(|(_, shape)| **shape == Shape::Str);
        for (&string, _) in strings {
            self.check_one(Check::Defined, string);
        }
        match opcode.outputs() {
            [] => {
                self.emit(Op::Helper(helper), &args, Ty::None);
            }
            _ => self.push_op(Op::Helper(helper), &args, Ty::Word(self.result_type())),
        }
    }
}
