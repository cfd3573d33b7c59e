//! The SSA form of each instruction, with its checks in the interpreter's order.

use parva_pvm::runtime::Cell;
use parva_pvm::runtime::numbers::{CHAR_BOUND, UNICODE_BOUND};
use parva_pvm::verifier::{self, Operand, Slot, Type};
use parva_pvm::{HEADER_WORDS, Instruction, KIT, Opcode, Shape, Word};

use super::{Entry, Lifter};
use crate::ir::{
    Access, CharMap, Check, Condition, Edge, Exit, ExitKind, Helper, Op, Pieces, Place, Ty, Value,
    Values,
};
use crate::knowledge::Knowledge;

/// What an address on the stack has turned out to be.
enum Target {
    Variable(Slot),
    Memory(Access, Values),
}

impl Lifter<'_> {
    pub(super) fn instruction(&mut self) {
        let Instruction { opcode, operand, .. } = self.known.program.code()[self.at];
        self.perform(opcode, operand);
    }

    fn perform(&mut self, opcode: Opcode, operand: Word) {
        use Opcode::*;
        let access = self.known.verified.access(self.at);
        match opcode {
            Dsp => self.reserve(operand),
            Ldc => self.push_number(operand),
            Lda | Ldga => {
                let Some(Operand::Place(slot)) = self.known.verified.stack(self.at + 1).next()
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
                let ([value], target) = (self.pop(), self.pop_target());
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
                let (element, ty) = (self.pop_element(), self.result_type());
                let pointee = ty.inner().expect("`LDXA` gives an address");
                let access = Access { place: Place::Element(Cell::Word), ty: pointee };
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
                let ([value], zero) = (self.pop(), self.f.number(0));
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
                self.emit(Op::Helper(Helper::PrintString(Pieces::ONE)), &[text], Ty::None);
            }

            StrLit => self.push_op(Op::Literal(operand), &[], Ty::STRING),
            StrLen => self.length(Check::Defined),
            StrAt => self.character(),
            StrBool => self.unary(Op::BoolString, None),
            StrChar => {
                self.check_top_below(UNICODE_BOUND);
                self.unary(Op::CharString, None);
            }
            StrCat => self.helper(Helper::Concatenate(Pieces::TWO)),
            StrEq => self.helper(Helper::StringsEqual(Pieces::TWO)),
            StrCmp => self.helper(Helper::CompareStrings(Pieces::TWO)),
            StrSub => self.helper(Helper::Substring),
            StrUpper => self.helper(Helper::Upper),
            StrLower => self.helper(Helper::Lower),
            StrInt => self.helper(Helper::IntString),
            StrRead => self.helper(Helper::ReadString),
            StrPrint => self.helper(Helper::PrintString(Pieces::ONE)),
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
                        Op::Load(self.known.indirect_access(self.at)),
                        &element,
                        Ty::NUMBER,
                    );
                }
            }
            BytesSet => {
                let ([value], element) = (self.pop(), self.pop_element());
                self.store(self.known.indirect_access(self.at), &element, value);
            }
        }
    }

    fn push(&mut self, value: Value) {
        self.stack.push(Entry::Value(value));
    }

    fn push_number(&mut self, number: Word) {
        let value = self.f.number(number);
        self.push(value);
    }

    fn push_op(&mut self, op: Op, args: &[Value], ty: Ty) {
        let value = self.emit(op, args, ty);
        self.push(value);
    }

    fn pop_values(&mut self, count: usize) -> Values {
        let entries = self.stack.split_off(self.stack.len() - count);
        entries.into_iter().map(|entry| self.value_of(entry)).collect()
    }

    /// Pops `N` words, and gives them deepest first.
    fn pop<const N: usize>(&mut self) -> [Value; N] {
        let values = self.pop_values(N);
        std::array::from_fn(|n| values[n])
    }

    /// The type of the word that this instruction leaves on top.
    fn result_type(&self) -> Type {
        self.known.operand_type(self.at + 1, 0)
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
        let ([c], [high_bits, zero]) = (self.pop(), [-CHAR_BOUND, 0].map(|n| self.f.number(n)));
        let excess = self.emit(Op::And, &[c, high_bits], Ty::NUMBER);
        let is_narrow = self.emit(Op::Compare(Condition::Equal), &[excess, zero], Ty::NUMBER);
        let mapped = self.emit(Op::CharMap(map), &[c], Ty::NUMBER);
        let otherwise = if map == CharMap::IsLetter { zero } else { c };
        self.push_op(Op::Select, &[is_narrow, mapped, otherwise], Ty::NUMBER);
    }

    fn check_top_below(&mut self, bound: Word) {
        let ([value], bound) = (self.pop(), self.f.number(bound));
        self.check(Check::Below, value, bound);
        self.push(value);
    }

    /// Calls a helper that has the instruction's own operands and result.
    fn helper(&mut self, helper: Helper) {
        let opcode = self.known.program.code()[self.at].opcode;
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

    fn reserve(&mut self, words: Word) {
        let reservations = &self.bytecode.reservations;
        if let Some(position) = reservations.iter().position(|&at| at == self.at) {
            let later = reservations[position + 1..]
                .iter()
                .map(|&at| self.known.program.code()[at].operand);
            let reserved = self.bytecode.frame_words - later.sum::<Word>() as u32;
            self.check_stack(reserved);
            if position + 1 == reservations.len() {
                self.fill_frame();
            }
        } else if words > 0 {
            self.check_stack(self.known.verified.depth(self.at) + words as u32);
            for _ in 0..words {
                self.push_number(0);
            }
        } else {
            self.stack.truncate(self.stack.len() - words.unsigned_abs() as usize);
        }
    }

    /// An object's host address and its length.
    fn measure(&mut self, object: Value) -> [Value; 2] {
        let base = self.emit(Op::Base, &[object], Ty::Long);
        [base, self.emit(Op::Length, &[object, base], Ty::NUMBER)]
    }

    fn length(&mut self, check: Check) {
        let [object] = self.pop();
        self.check_one(check, object);
        let [_, length] = self.measure(object);
        self.push(length);
    }

    /// Pops and checks an array and a subscript, and gives the arguments of the element's place.
    fn pop_element(&mut self) -> [Value; 3] {
        let [array, index] = self.pop();
        let [base, length] = self.measure(array);
        self.check(Check::Element, index, length);
        [array, base, index]
    }

    fn character(&mut self) {
        let [string, index] = self.pop();
        self.check_one(Check::Defined, string);
        let [base, length] = self.measure(string);
        self.check(Check::Character, index, length);
        let text = self.emit(Op::Text, &[string, base], Ty::NUMBER);
        let text_base = self.emit(Op::TextBase, &[string, base], Ty::Long);
        self.push_op(Op::CharAt, &[string, text, text_base, index], Ty::NUMBER);
    }

    fn pop_target(&mut self) -> Target {
        self.pop_target_with(|known, at| known.indirect_access(at))
    }

    /// `access` says what the address reaches if it is a pointer from elsewhere.
    fn pop_target_with(&mut self, access: impl FnOnce(&Knowledge, usize) -> Access) -> Target {
        if let Some(&Entry::Place(slot)) = self.stack.last() {
            self.stack.pop();
            return Target::Variable(slot);
        }
        let [pointer] = self.pop();
        self.guard = self.f[pointer].guard.behind(self.block);
        let (access, args) = self.f.pointee(pointer).unwrap_or_else(|| {
            self.check_one(Check::NotNull, pointer);
            (access(self.known, self.at), [pointer][..].into())
        });
        Target::Memory(access, args)
    }

    fn load_from(&mut self, target: &Target) -> Value {
        match target {
            Target::Variable(slot) => self.read(*slot),
            Target::Memory(access, args) => self.load(*access, args),
        }
    }

    fn store_to(&mut self, target: Target, value: Value, is_char: bool) {
        if is_char {
            let bound = self.f.number(CHAR_BOUND);
            self.check(Check::Below, value, bound);
        }
        match target {
            Target::Variable(slot) => self.write(slot, value),
            Target::Memory(access, args) => self.store(access, &args, value),
        }
    }

    fn read_input(&mut self, helper: Helper) {
        let target = self.pop_target();
        let value = self.emit(Op::Helper(helper), &[], Ty::NUMBER);
        self.store_to(target, value, false);
    }

    fn branch(&mut self, opcode: Opcode) {
        let target = self.known.program.target(self.at).expect("a verified branch has a target");
        if opcode == Opcode::Brn {
            return self.jump(target);
        }
        let ([mut test], onward) = (self.pop(), self.edge(self.at + 1));
        if opcode != Opcode::Bze {
            self.push_number((opcode == Opcode::Btrue).into());
        }
        if opcode == Opcode::Btrue {
            let one = self.f.number(1);
            test = self.emit(Op::Compare(Condition::NotEqual), &[test, one], Ty::NUMBER);
        }
        self.f[self.block].exit = Exit::branch(test, [onward, self.edge(target)], self.site());
    }

    fn store_many(&mut self, count: usize) {
        let values = self.pop_values(count);
        let addresses = self.stack.split_off(self.stack.len() - count);
        for (n, (address, value)) in addresses.into_iter().zip(values).enumerate() {
            self.stack.push(address);
            let target =
                self.pop_target_with(|known, at| known.pointer_access(at, 2 * count - 1 - n));
            self.store_to(target, value, false);
        }
    }

    /// The variable is stored on only one of the two ways on, so that way gets a block of its own.
    fn count(&mut self, opcode: Opcode) {
        let target = self.known.program.target(self.at).expect("a verified branch has a target");
        let (operands, starts) = (self.stack.clone(), matches!(opcode, Opcode::Sfu | Opcode::Sfd));
        let [first, last] = self.pop();
        let place = (!starts).then(|| self.pop_target());
        let value = place.as_ref().map_or(first, |place| self.load_from(place));
        let (goes_on, step) = match opcode {
            Opcode::Sfu => (Condition::LessOrEqual, 0),
            Opcode::Sfd => (Condition::GreaterOrEqual, 0),
            Opcode::Efu => (Condition::NotEqual, 1),
            _ => (Condition::NotEqual, -1),
        };
        let test = self.emit(Op::Compare(goes_on), &[value, last], Ty::NUMBER);
        let (deciding, storing) = (self.block, self.f.new_block(self.site()));
        self.block = storing;
        let (place, step) = (place.unwrap_or_else(|| self.pop_target()), self.f.number(step));
        let stored = self.emit(Op::Add, &[value, step], Ty::NUMBER);
        self.store_to(place, stored, false);
        self.stack = operands;
        let [body, after] = if starts { [self.at + 1, target] } else { [target, self.at + 1] };
        self.jump(body);
        self.f[deciding].exit =
            Exit::branch(test, [Edge::to(storing), self.edge(after)], self.site());
    }

    fn make_call(&mut self) {
        let id = self.known.verified.callee(self.known.program, self.at);
        let callee = &self.known.verified.functions[id];
        let mut args = self.pop_values(callee.parameters as usize);
        self.stack.pop();
        let below = self.known.verified.depth(self.at) - callee.parameters - HEADER_WORDS;
        let step = self.f.number(-((self.frame_offset() + below) as Word));
        args.insert(0, self.emit(Op::Add, &[self.f.room(), step], Ty::NUMBER));
        match callee.result {
            Some(ty) => self.push_op(Op::Call(id), &args, Ty::Word(ty)),
            None => {
                self.emit(Op::Call(id), &args, Ty::None);
            }
        }
    }

    fn leave(&mut self, with_result: bool) {
        let result = with_result.then(|| self.read(Slot::Local(0)));
        match self.after {
            Some(to) => {
                self.f[self.block].exit =
                    Exit::jump(Edge { to, args: result.into_iter().collect() }, self.site())
            }
            None => self.end(ExitKind::Return, result),
        }
    }
}
