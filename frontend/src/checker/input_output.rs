//! Checks `read` and `write`.

use parva_pvm::text::{Diagnostic, Span};

use super::Checker;
use crate::checked::{Meaning, Place, Statement, StatementKind};
use crate::syntax::{self, ExpressionKind as Written, Name};
use crate::types::Type;

fn whole_array(span: Span, participle: &str, keyword: &str) -> Diagnostic {
    Diagnostic::error(span, format!("an array cannot be {participle} all at once")).help(format!(
        "{keyword} each element: `for (int i = 0; i < length(list); i++) {keyword}(list[i]);`"
    ))
}

impl<'a> Checker<'a, '_> {
    pub(super) fn write(
        &mut self,
        items: &[syntax::Field<'a>],
        then: Option<Statement>,
    ) -> StatementKind {
        let writes = items.iter().map(|item| {
            let value = self.expression(&item.value);
            self.warn_if_chars_are_added(&value);
            let writable = |ty: Type| ty.is_scalar() || ty == Type::STRING;
            if value.ty.array && !value.ty.is_unknown() {
                self.error(whole_array(value.span, "written", "write"));
            } else {
                self.require_kind(value.ty, value.span, writable, "a value that can be written");
            }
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
        let mut statements = Vec::new();
        let mut took_line = false;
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
                if place.ty.array && !place.ty.is_unknown() {
                    self.error(whole_array(place.span, "read", "read"));
                } else {
                    self.require_kind(
                        place.ty,
                        place.span,
                        readable,
                        "an int, bool, char or string to read",
                    );
                }
                self.program.has_wide_chars |= place.ty == Type::CHAR;
                self.program.stores_any_char |= place.is_char_element();
                let follows_item = matches!(
                    statements.last(),
                    Some(Statement { kind: StatementKind::Read(_), .. })
                );
                self.note_input(item, &place, follows_item);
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

    /// Warns of a string or a char that takes what is left of a number's line, which is usually nothing.
    fn note_input(&mut self, item: &syntax::Expression<'a>, place: &Place, follows_item: bool) {
        let text = if let Written::Name(text) = item.kind { text } else { "..." };
        let is_word = place.ty == Type::INT || place.ty == Type::BOOL;
        let before = std::mem::replace(
            &mut self.number_just_read,
            is_word.then_some(Name { text, span: item.span }),
        );
        let Some(number) = before else { return };
        let (message, what) = match place.ty {
            Type::STRING => ("this string gets only the rest of the current line", "string"),
            // `read(a, sign, b)` is meant for input such as `3+4`.
            Type::CHAR if !follows_item => {
                ("this char gets whatever follows the number, even a line end", "character")
            }
            _ => return,
        };
        let help = format!(
            "if the {what} is on the next line, write `readLine({number});` to skip the line end"
        );
        let warning = Diagnostic::warning(item.span, message);
        self.warn(warning.related(number.span, "this leaves its line end unread").help(help));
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
