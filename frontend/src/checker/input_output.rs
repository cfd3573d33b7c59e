//! Checks `read` and `write`.

use parva_pvm::text::Diagnostic;

use super::Checker;
use crate::checked::{Meaning, Place, Statement, StatementKind};
use crate::syntax::{self, ExpressionKind as Written, Name};
use crate::types::Type;

impl<'a> Checker<'a, '_> {
    pub(super) fn write(
        &mut self,
        items: &[syntax::Field<'a>],
        then: Option<Statement>,
    ) -> StatementKind {
        let writes = items.iter().map(|item| {
            let value = self.expression(&item.value);
            let writable = |ty: Type| ty.is_scalar() || ty == Type::STRING;
            self.require_kind(value.ty, value.span, writable, "a value that can be written");
            let width = item.width.as_ref().map(|width| self.typed(width, Type::INT));
            Statement { span: value.span, kind: StatementKind::Write { value, width } }
        });
        StatementKind::Block(writes.chain(then).collect())
    }

    pub(super) fn read(
        &mut self,
        items: &[syntax::Expression<'a>],
        skip_line: Option<Statement>,
    ) -> StatementKind {
        let (mut statements, mut took_line) = (Vec::new(), false);
        for item in items {
            let kind = if self.is_prompt(item) {
                let value = self.typed(item, Type::STRING);
                match self.pragmas.last().prompts {
                    true => StatementKind::Write { value, width: None },
                    false => StatementKind::Evaluate(value),
                }
            } else if let Some(place) = self.place(item) {
                // Reading is a way to skip input, so the variable need have no other use.
                self.note_read(&place);
                let readable = |ty| [Type::INT, Type::BOOL, Type::CHAR, Type::STRING].contains(&ty);
                self.require_kind(
                    place.ty,
                    place.span,
                    readable,
                    "an int, bool, char or string to read",
                );
                self.program.has_wide_chars |= place.ty == Type::CHAR;
                self.program.stores_any_char |= place.is_char_element();
                self.note_input(item, &place);
                StatementKind::Read(place)
            } else {
                continue;
            };
            took_line = matches!(&kind, StatementKind::Read(place) if place.ty == Type::STRING);
            statements.push(Statement { kind, span: item.span });
        }
        self.number_just_read.take_if(|_| skip_line.is_some());
        statements.extend(skip_line.filter(|_| !took_line));
        StatementKind::Block(statements)
    }

    /// Warns of a string that takes what is left of a number's line, which is usually nothing.
    fn note_input(&mut self, item: &syntax::Expression<'a>, place: &Place) {
        let text = if let Written::Name(text) = item.kind { text } else { "..." };
        let is_word = place.ty == Type::INT || place.ty == Type::BOOL;
        let before = std::mem::replace(
            &mut self.number_just_read,
            is_word.then_some(Name { text, span: item.span }),
        );
        if let Some(number) = before.filter(|_| place.ty == Type::STRING) {
            let warning = Diagnostic::warning(
                item.span,
                "this string gets only the rest of the current line",
            );
            let help = format!(
                "if the string is on the next line, write `readLine({number});` to skip the line end"
            );
            self.warn(warning.related(number.span, "this leaves its line end unread").help(help));
        }
    }

    /// Whether an item starts with a string literal or a string constant.
    fn is_prompt(&mut self, item: &syntax::Expression<'a>) -> bool {
        match &item.kind {
            Written::String(_) => true,
            Written::Name(text) => {
                matches!(self.lookup(Name { text, span: item.span }), Some(Meaning::Text(_)))
            }
            Written::Chain(first, _) => self.is_prompt(first),
            _ => false,
        }
    }
}
