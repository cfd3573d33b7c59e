//! Appends to a string in place, as a programmer would: with `+=` in C++, and a `StringBuilder` in Java.

use parva_frontend::Type;
use parva_frontend::checked::{
    Expression, ExpressionKind, Place, PlaceKind, Statement, StatementKind, Storage, VariableId,
};

use super::order::Dependence;
use super::{Language, Writer, name, usage};

impl Writer<'_> {
    /// Translates `s += …` or `s = s + …`. Gives nothing for another statement, or if the string must be copied.
    pub(super) fn append(&mut self, statement: &Statement) -> Option<String> {
        let (place, parts) = self.appended_parts(statement)?;
        let variable = match place.kind {
            PlaceKind::Variable(id) if !self.is_aliased(id) => Some(id),
            _ => None,
        };
        let is_repeated = variable.is_none_or(|id| self.is_appended_repeatedly(id));
        // Parva reads the string before it evaluates the parts, and an append in place does so after.
        let may_be_changed = parts.iter().any(|part| match variable {
            Some(id) => self.may_assign(part, id),
            None => self.dependence(part) == Dependence::Calls,
        });
        if may_be_changed || self.language == Language::Java && variable.is_none() {
            self.copies_to_append |= is_repeated;
            return None;
        }
        if let Some(id) = variable.filter(|_| is_repeated) {
            self.usage.get_mut().built.insert(id);
        }
        let target = self.target(place);
        let pieces = self.pieces(variable, &parts);
        match self.language {
            Language::Cpp => {
                let appends = pieces.iter().map(|piece| format!("{target} += {piece}"));
                Some(Vec::from_iter(appends).join(", "))
            }
            Language::Java => {
                let builder = name(variable.filter(|&id| self.is_builder(id))?);
                let appends = pieces.iter().map(|piece| format!(".append({piece})"));
                Some(builder + &String::from_iter(appends))
            }
        }
    }

    /// The string that a statement appends to, and what it appends.
    fn appended_parts<'s>(
        &self,
        statement: &'s Statement,
    ) -> Option<(&'s Place, Vec<&'s Expression>)> {
        match &statement.kind {
            StatementKind::Update(place, _, value) if place.ty == Type::STRING => {
                Some((place, joined_parts(value)))
            }
            StatementKind::Assign(place, value) if place.ty == Type::STRING => {
                let mut parts = joined_parts(value);
                let ExpressionKind::Load(first) = &parts.remove(0).kind else { return None };
                let is_same = self.place(first) == self.place(place)
                    && self.dependence_of_place(place) != Dependence::Calls;
                (is_same && !parts.is_empty()).then_some((place, parts))
            }
            _ => None,
        }
    }

    fn is_appended_repeatedly(&self, id: VariableId) -> bool {
        let loops_at_declaration = self.loops_at_declaration.get(&id).copied().unwrap_or(0);
        self.is_global(id) || self.loops > loops_at_declaration
    }

    /// The code of each thing to append. The parts are joined first if one of them could see the string half made.
    fn pieces(&self, variable: Option<VariableId>, parts: &[&Expression]) -> Vec<String> {
        let may_read = |part: &&Expression| {
            variable.is_none_or(|id| {
                usage::mentions(part, id)
                    || self.is_global(id) && self.dependence(part) == Dependence::Calls
            })
        };
        if parts[1..].iter().any(may_read) {
            let first = (self.text(parts[0]), self.dependence(parts[0]));
            let (joined, _) = parts[1..].iter().fold(first, |left, part| {
                let dependence = left.1.max(self.dependence(part));
                (self.operation(left, Type::STRING, "+", part), dependence)
            });
            return vec![joined];
        }
        let piece = |part: &&Expression| match part.ty {
            Type::CHAR => format!("(char) {}", self.expression(part)),
            _ => self.expression(part),
        };
        parts.iter().map(piece).collect()
    }

    fn is_global(&self, id: VariableId) -> bool {
        self.program.variables[id.0].storage == Storage::Global
    }
}

/// The strings and chars that an expression joins, or else the expression alone.
fn joined_parts(value: &Expression) -> Vec<&Expression> {
    match &value.kind {
        ExpressionKind::Chain(_, links) if links.iter().all(|link| link.ty == Type::STRING) => {
            super::order::operands(value)
        }
        _ => vec![value],
    }
}
