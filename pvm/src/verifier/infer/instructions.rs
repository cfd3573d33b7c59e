//! What each instruction does to the stack of types. Most follow their rows in the table.

use super::{Checked, Inference};
use crate::verifier::types::{Base, Form, TypeVar};
use crate::verifier::{Access, Facts, FunctionId, MOST_WORDS_PUSHED, Operand, Slot, StackNode};
use crate::{HEADER_WORDS, Instruction, KIT, Opcode, Shape, Word};

impl Inference<'_> {
    /// The type that a shape stands for when the instruction's type variable is `t`.
    pub(super) fn instantiate(&mut self, shape: Shape, t: TypeVar) -> TypeVar {
        let form = match shape {
            Shape::T => return t,
            Shape::Num => Form::Base(Base::Number),
            Shape::Str => Form::Base(Base::String),
            Shape::Bytes => Form::Base(Base::Bytes),
            Shape::Array => Form::Array(t),
            Shape::Addr => Form::Address(t),
            Shape::NumArray => Form::Array(self.instantiate(Shape::Num, t)),
            Shape::StrArray => Form::Array(self.instantiate(Shape::Str, t)),
            Shape::NumAddr => Form::Address(self.instantiate(Shape::Num, t)),
        };
        self.types.make(form)
    }

    /// Applies an opcode's stack effect from the table. Returns the variable whose place it used.
    fn apply(&mut self, opcode: Opcode, t: TypeVar) -> Checked<Option<Slot>> {
        let mut named = None;
        for &shape in opcode.inputs().iter().rev() {
            let expected = self.instantiate(shape, t);
            let dereferences = matches!(shape, Shape::Addr | Shape::NumAddr);
            let found = match dereferences.then(|| self.pop_place()).flatten() {
                Some((slot, pointee)) => {
                    named = Some(slot);
                    self.types.make(Form::Address(pointee))
                }
                None => self.pop_value()?,
            };
            self.unify(expected, found)?;
        }
        for &shape in opcode.outputs() {
            let ty = self.instantiate(shape, t);
            self.push(Operand::Value(ty));
        }
        Ok(named)
    }

    pub(super) fn step(&mut self, index: usize) -> Checked {
        let facts = self.facts[index].expect("a pending instruction has been reached");
        self.function = facts.function;
        self.at = index;
        self.stack = facts.stack;
        let Instruction { opcode, operand, .. } = self.program.code()[index];
        let access = self.interpret(opcode, operand)?;
        self.facts[index] = Some(Facts { access, ..facts });

        if let Some(target) = self.program.target(index).filter(|_| opcode.is_branch()) {
            let keeps_operand = matches!(opcode, Opcode::Bfalse | Opcode::Btrue);
            self.flow_to(target, if keeps_operand { facts.stack } else { self.stack })?;
        }
        let comes_back = opcode != Opcode::Call || self.functions[self.callee()].returns;
        if opcode.falls_through() && comes_back {
            self.flow_to(index + 1, self.stack)?;
        }
        Ok(())
    }

    fn interpret(&mut self, opcode: Opcode, operand: Word) -> Checked<Access> {
        let t = self.types.make(Form::Unknown);
        match opcode {
            Opcode::Dsp => self.adjust_stack(operand)?,
            Opcode::Ldc => {
                let shape = if operand == 0 { Shape::T } else { Shape::Num };
                let ty = self.instantiate(shape, t);
                self.push(Operand::Value(ty));
            }
            Opcode::Lda | Opcode::Ldga => {
                let slot = self.named_slot(opcode, operand)?;
                self.push(Operand::Place(slot));
            }
            Opcode::Ldl | Opcode::Stl | Opcode::Stlc => {
                let slot = self.named_slot(opcode, operand)?;
                let ty = self.variable(self.function, slot).ty;
                let stored = if opcode == Opcode::Stlc { Shape::Num } else { Shape::T };
                let stored = self.instantiate(stored, ty);
                self.unify(ty, stored)?;
                self.apply(opcode, ty)?;
                return Ok(Access::of(opcode, Some(slot)));
            }
            Opcode::Ldv => {
                if let Some((slot, ty)) = self.pop_place() {
                    self.push(Operand::Value(ty));
                    return Ok(Access::of(opcode, Some(slot)));
                }
                let source = self.pop_value()?;
                let result = self.push_unknown();
                self.loads.push((self.at, source, result));
                // It may only take a length, which `settle_loads` decides.
                return Ok(Access::None);
            }
            Opcode::Dup => {
                let top = self.pop()?;
                self.push(top);
                self.push(top);
            }
            Opcode::StkSwap => self.bring_to_top(1, false)?,
            Opcode::StkPick => self.bring_to_top(operand, true)?,
            Opcode::StkRoll => self.bring_to_top(operand, false)?,
            Opcode::Pop => {
                self.pop()?;
            }
            _ if opcode.counts() => {
                let kept = self.stack;
                let named = self.apply(opcode, t)?;
                self.stack = kept;
                return Ok(Access::of(opcode, named));
            }
            Opcode::Ston => self.store_many(operand)?,
            Opcode::Kit => {
                for &part in KIT[operand as usize].1 {
                    self.interpret(part, 0)?;
                }
            }
            Opcode::Fhdr => self.push(Operand::Header),
            Opcode::Call => self.call()?,
            Opcode::Ret => {
                self.variable(self.function, Slot::Local(0));
                return Ok(Access::of(opcode, Some(Slot::Local(0))));
            }
            Opcode::Ceq | Opcode::Cne => {
                self.identity_tests.push((self.at, t));
                self.apply(opcode, t)?;
            }
            // The table says all that there is to say of the rest.
            _ => {
                let named = self.apply(opcode, t)?;
                return Ok(Access::of(opcode, named));
            }
        }
        Ok(Access::of(opcode, None))
    }

    fn bring_to_top(&mut self, depth: Word, leaves_original: bool) -> Checked {
        if !(0..MOST_WORDS_PUSHED as Word).contains(&depth) {
            return self.refuse("this reaches too far into the stack");
        }
        let above = (0..depth).map(|_| self.pop()).collect::<Checked<Vec<_>>>()?;
        let wanted = self.pop()?;
        if leaves_original {
            self.push(wanted);
        }
        for operand in above.into_iter().rev() {
            self.push(operand);
        }
        self.push(wanted);
        Ok(())
    }

    /// An instruction names at most one variable, so these are all reached through pointers.
    fn store_many(&mut self, count: Word) -> Checked {
        if count < 0 {
            return self.refuse("this stores a negative number of values");
        }
        let values = (0..count).map(|_| self.pop_value()).collect::<Checked<Vec<_>>>()?;
        values.into_iter().try_for_each(|value| {
            let expected = self.instantiate(Shape::Addr, value);
            let found = self.pop_value()?;
            self.unify(expected, found)
        })
    }

    /// A `DSP` that is not part of the prologue pushes zeros or drops operands.
    fn adjust_stack(&mut self, words: Word) -> Checked {
        if self.functions[self.function].reservations.contains(&self.at) {
            return Ok(());
        } else if words > MOST_WORDS_PUSHED as Word {
            return self.refuse("this reserves variables after the start of the function");
        }
        for _ in 0..words {
            self.push_unknown();
        }
        (words..0).try_for_each(|_| self.pop().map(drop))
    }

    fn callee(&self) -> FunctionId {
        self.function_at(self.program.target(self.at).expect("targets have been checked"))
    }

    fn call(&mut self) -> Checked {
        let mut arguments = Vec::new();
        loop {
            match self.top() {
                None => return self.refuse("this call has no FHDR"),
                Some(StackNode { operand: Operand::Header, below, .. }) => {
                    self.stack = below;
                    break;
                }
                Some(_) => arguments.push(self.pop_value()?),
            }
        }
        let callee = self.callee();
        self.enter(callee, arguments.len() as u32)?;
        for (n, argument) in (HEADER_WORDS..).zip(arguments.into_iter().rev()) {
            let parameter = self.variable(callee, Slot::Local(n)).ty;
            self.unify(parameter, argument)?;
        }
        if self.functions[callee].result.is_some() {
            let result = self.variable(callee, Slot::Local(0)).ty;
            self.push(Operand::Value(result));
        }
        Ok(())
    }
}
