//! Types, variables and enumerations.

use parva_pvm::text::{Diagnostic, Role, Span};

use super::undeclared::Wanted;
use super::{Checker, Usage};
use crate::checked::{Meaning, Statement, StatementKind, Storage, Variable, VariableId};
use crate::syntax::{self, Name, TypeName};
use crate::types::{Base, Type};

impl<'a> Checker<'a, '_> {
    pub(super) fn type_named(&mut self, TypeName { name, array }: TypeName<'a>) -> Type {
        let base = match (name.text, self.lookup(name)) {
            ("int", _) => Base::Int,
            ("bool", _) => Base::Bool,
            ("char", _) => Base::Char,
            ("string", None) => Base::String,
            (_, Some(Meaning::Type(ty))) => ty.base,
            ("void", _) | (_, Some(_)) => {
                self.error(Diagnostic::error(
                    name.span,
                    format!("expected a type, found `{name}`"),
                ));
                Base::Unknown
            }
            (_, None) => {
                self.undeclared(name, Wanted::Type);
                Base::Unknown
            }
        };
        Type { base, array }
    }

    pub(super) fn new_variable(
        &mut self,
        name: Name<'a>,
        ty: Type,
        storage: Storage,
    ) -> VariableId {
        self.program.variables.push(Variable { name, ty, storage });
        self.uses.push(Usage::default());
        VariableId(self.uses.len() - 1)
    }

    pub(super) fn enumeration(&mut self, name: Name<'a>, members: &[Name<'a>], extent: Span) {
        let ty = Type::of(Base::Enum {
            id: self.program.enumerations.len() as u32,
            members: members.len() as u32,
        });
        self.program.enumerations.push(name.text);
        self.declare(name, Meaning::Type(ty));
        self.amend(|definition| definition.extent = extent);
        for (value, &member) in (0..).zip(members) {
            self.declare(member, Meaning::Number(ty, value));
            self.amend(|definition| definition.role = Role::Member);
        }
    }

    pub(super) fn variables(
        &mut self,
        is_final: bool,
        ty: TypeName<'a>,
        names: &[(Name<'a>, Option<syntax::Expression<'a>>)],
    ) -> StatementKind {
        let ty = self.type_named(ty);
        let storage = if self.function.is_some() { Storage::Local } else { Storage::Global };
        let declarations = names.iter().map(|&(name, ref value)| {
            let value = value.as_ref().map(|value| self.typed(value, ty));
            if is_final && value.is_none() {
                let message = format!("the `final` variable `{name}` needs a value");
                self.error(
                    Diagnostic::error(name.span, message).help("it cannot be given one later"),
                );
            }
            let variable = self.new_variable(name, ty, storage);
            self.usage(variable).is_final = is_final;
            // With no type, this may not be a declaration at all, and should not hide anything.
            if !ty.is_unknown() || self.lookup(name).is_none() {
                self.declare(name, Meaning::Variable(variable));
                let end = value.as_ref().map_or(name.span, |value| value.span).end;
                self.amend(|definition| definition.scope.start = end);
            }
            Statement { kind: StatementKind::Declare(variable, value), span: name.span }
        });
        StatementKind::Block(declarations.collect())
    }
}
