//! Loads from and stores to variables and elements.
//!
//! A store is made in three steps: [`Generator::locate`] pushes what identifies the place and
//! checks it, the value is computed, and [`Generator::store`] consumes both.

use parva_pvm::text::Span;
use parva_pvm::{Opcode, Word};

use super::Generator;
use super::unassigned::Mention;
use crate::checked::{Place, PlaceKind, Storage, VariableId};
use crate::types::Type;

/// How a place is reached once it has been located.
#[derive(Clone, Copy)]
enum Located {
    /// By its slot, with nothing on the stack.
    Local(Word),
    /// By an address on the stack.
    Address,
    /// By a byte array and a subscript on the stack.
    Byte,
}

impl Generator<'_> {
    pub(super) fn variable(&self, variable: VariableId, span: Span) -> Place {
        Place { kind: PlaceKind::Variable(variable), ty: self.tree.variables[variable.0].ty, span }
    }

    pub(super) fn mention(&mut self, place: &Place, mention: Mention) {
        if let PlaceKind::Variable(variable) = place.kind
            && place.ty.is_reference()
            && !self.code.unreachable
        {
            self.mentions.add(self.code.next_index(), variable, place.span, mention);
        }
    }

    /// A byte element's subscript is left unchecked, for the instruction that uses it to check.
    fn locate(&mut self, place: &Place) -> Located {
        let (opcode, operand) = match &place.kind {
            PlaceKind::Variable(id) => {
                match (self.tree.variables[id.0].storage, self.slots[id.0]) {
                    (Storage::Local | Storage::Parameter, slot) => return Located::Local(slot),
                    (Storage::RefParameter, slot) => (Opcode::Ldl, slot),
                    (Storage::Global, slot) => (Opcode::Ldga, slot),
                }
            }
            PlaceKind::Element { array, index } => {
                self.defined(array);
                self.expression(index);
                if self.is_byte(place) {
                    return Located::Byte;
                }
                (Opcode::Ldxa, 0)
            }
        };
        self.code.op_with(opcode, operand, place.span);
        Located::Address
    }

    fn is_byte(&self, place: &Place) -> bool {
        matches!(place.kind, PlaceKind::Element { .. }) && self.tree.is_packed(place.ty.base)
    }

    /// Pushes the address of a place that is not a byte.
    pub(super) fn address(&mut self, place: &Place) {
        if let Located::Local(slot) = self.locate(place) {
            self.code.op_with(Opcode::Lda, slot, place.span);
        }
    }

    pub(super) fn load(&mut self, place: &Place) {
        match self.locate(place) {
            Located::Local(slot) => self.code.op_with(Opcode::Ldl, slot, place.span),
            Located::Address => self.code.op(Opcode::Ldv, place.span),
            Located::Byte => self.code.op(Opcode::BytesGet, place.span),
        }
    }

    fn store(&mut self, located: Located, span: Span) {
        match located {
            Located::Local(slot) => self.code.op_with(Opcode::Stl, slot, span),
            Located::Address => self.code.op(Opcode::Sto, span),
            Located::Byte => self.code.op(Opcode::BytesSet, span),
        }
    }

    /// Stores what `value` pushes.
    pub(super) fn assign(
        &mut self,
        place: &Place,
        mention: Mention,
        value: impl FnOnce(&mut Self),
    ) {
        let located = self.locate(place);
        if matches!(located, Located::Byte) {
            self.code.op(Opcode::BytesCheck, place.span);
        }
        value(self);
        self.mention(place, mention);
        self.store(located, place.span);
    }

    /// Stores what `change` makes of the old value.
    pub(super) fn update(&mut self, place: &Place, change: impl FnOnce(&mut Self)) {
        let located = self.locate(place);
        let span = place.span;
        self.mention(place, Mention::Needed);
        match located {
            Located::Local(slot) => self.code.op_with(Opcode::Ldl, slot, span),
            Located::Address => {
                for op in [Opcode::Dup, Opcode::Ldv] {
                    self.code.op(op, span);
                }
            }
            Located::Byte => self.code.op(Opcode::BytesPeek, span),
        }
        change(self);
        self.store(located, span);
    }

    pub(super) fn step(&mut self, place: &Place, by: Word, span: Span) {
        let opcode = match (place.ty, self.is_byte(place), by) {
            (Type::INT, _, 1) => Opcode::Inc,
            (Type::INT, _, _) => Opcode::Dec,
            (Type::CHAR, false, 1) => Opcode::Incc,
            (Type::CHAR, false, _) => Opcode::Decc,
            _ => {
                return self.update(place, |generator| {
                    generator.code.op_with(Opcode::Ldc, by, span);
                    generator.code.op(Opcode::Add, span);
                    generator.check_range(place.ty, span);
                });
            }
        };
        self.address(place);
        self.code.op(opcode, span);
    }

    pub(super) fn read(&mut self, place: &Place) {
        let span = place.span;
        let opcode = match place.ty {
            Type::STRING => {
                return self.assign(place, Mention::Assigned, |g| g.code.op(Opcode::StrRead, span));
            }
            Type::BOOL => Opcode::Inpb,
            Type::CHAR => Opcode::Inpc,
            _ => Opcode::Inpi,
        };
        if !self.is_byte(place) {
            self.address(place);
            return self.code.op(opcode, span);
        }
        self.assign(place, Mention::Assigned, |generator| {
            generator.with_temporary(|generator, slot| {
                generator.code.op_with(Opcode::Lda, slot, span);
                generator.code.op(opcode, span);
                generator.code.op_with(Opcode::Ldl, slot, span);
            });
        });
    }
}
