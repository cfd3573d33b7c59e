//! Recognises the habits of Python, C#, Java and C, and says how Parva does the same.
//!
//! Each habit gets one error, however often it occurs. Its tokens are then taken out, or replaced by
//! one at which the parser gives up the statement in silence. This runs only on a file that has errors.

mod pattern;
mod python;
mod rewrite;
mod row;
mod table;

use parva_pvm::text::{Diagnostic, Diagnostics, Fix, Span, clip};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::library;
use crate::token::{Kind, Token};
use pattern::{Match, Pattern, Text};
use row::{Habit, Repair};

/// Trying the rows is slow, so past this many tokens only the foreign ones are looked at.
const MOST_EXAMINED: usize = 100_000;

/// The tokens without the habits, and the names that may have been declared in what was taken out.
#[derive(Default)]
pub struct Cured<'a> {
    pub tokens: Vec<Token>,
    pub excused: FxHashSet<&'a str>,
    pub has_habits: bool,
}

pub fn cure<'a>(text: &'a str, tokens: &[Token], diagnostics: &mut Diagnostics) -> Cured<'a> {
    let text = Text::new(text, tokens);
    let habits = Vec::from_iter(python::HABITS.iter().chain(table::HABITS));
    let patterns = Vec::from_iter(habits.iter().map(|habit| Pattern::new(habit.pattern)));
    let mut cured = Cured::default();
    let mut errors = FxHashMap::<&str, Diagnostic>::default();
    let mut rows_by_word = FxHashMap::<&str, Vec<usize>>::default();
    // For each open brace, whether it was taken out.
    let mut braces = Vec::new();
    let mut at = 0;
    while at < tokens.len() {
        let is_examined = at < MOST_EXAMINED || tokens[at].kind == Kind::Foreign;
        let rows = match is_examined {
            true => &rows_by_word.entry(text.word(at)).or_insert_with(|| {
                (0..habits.len()).filter(|&row| patterns[row].may_start_with(&text, at)).collect()
            })[..],
            false => &[],
        };
        let found =
            rows.iter().find_map(|&row| Some((habits[row], patterns[row].match_at(&text, at)?)));
        let Some((habit, found)) = found else {
            let is_unmatched = tokens[at].kind == Kind::CloseBrace && braces.pop() == Some(true);
            braces.extend((tokens[at].kind == Kind::OpenBrace).then_some(false));
            cured.tokens.extend((!is_unmatched).then_some(tokens[at]));
            at += 1;
            continue;
        };
        // A whole block may have matched, but its heading is what is wrong.
        let on_first_line =
            tokens[at + 1..found.end].iter().take_while(|token| token.indent.is_none());
        let span = tokens[at].span.to(on_first_line.last().unwrap_or(&tokens[at]).span);
        let error = errors
            .entry(habit.message)
            .and_modify(|error| {
                if error.related.is_none() && text.slice(error.span.to(span)).contains('\n') {
                    error.related = Some((span, "likewise here".to_owned()));
                }
            })
            .or_insert_with(|| describe(habit, &text, at, &found, span));
        let has_room = error.fix.as_ref().is_none_or(|fix| fix.edits.len() < Fix::MOST_EDITS);
        if let Some(edits) =
            habit.rewrite.filter(|_| has_room).and_then(|rewrite| rewrite.edits(&text, at, &found))
        {
            let first = || {
                Fix {
                    title: "Write this as Parva does, throughout the file".to_owned(),
                    ..Fix::default()
                }
                .into()
            };
            error.fix.get_or_insert_with(first).edits.extend(edits);
        }
        cured.excused.extend(
            (at..found.end).filter(|&n| tokens[n].kind == Kind::Name).map(|n| text.word(n)),
        );
        let first = Token { span, ..tokens[at] };
        match habit.repair {
            Repair::Skip => {
                cured.tokens.push(Token { kind: Kind::Invalid, ..first });
                // The parser counts brackets as it skips, so a call keeps the one that opens it.
                let last = tokens[found.end - 1];
                cured
                    .tokens
                    .extend((found.end > at + 1 && last.kind == Kind::OpenParen).then_some(last));
            }
            Repair::SkipHeading => {
                cured.tokens.push(Token { kind: Kind::For, ..first });
                cured.tokens.extend([Kind::OpenParen, Kind::Invalid].map(|kind| Token {
                    kind,
                    span,
                    indent: None,
                }));
            }
            Repair::Remove => cured.tokens.extend(found.kept.iter().map(|&n| tokens[n])),
            Repair::Unwrap => braces.push(true),
        }
        at = found.end;
    }
    cured.has_habits = !errors.is_empty();
    for error in errors.into_values() {
        diagnostics.push(error);
    }
    cured
}

fn describe(habit: &Habit, text: &Text, at: usize, found: &Match, span: Span) -> Diagnostic {
    let fill = |template| fill(template, text, at, found, 40);
    Diagnostic::error(span, fill(habit.message)).help(fill(habit.help))
}

/// Puts at most `longest` characters in place of each field of a template.
fn fill(template: &str, text: &Text, at: usize, found: &Match, longest: usize) -> String {
    let fields = [
        ("<first>", text.word(at)),
        ("<name>", found.name.map_or("x", |name| text.word(name))),
        ("<inside>", text.bracketed_after(at).map_or("x", |inside| text.slice(inside))),
        ("<after>", text.operand_after(found.end).map_or("x", |(_, inside)| text.slice(inside))),
        ("<before>", text.operand_before(at).map_or("x", |operand| text.slice(operand))),
    ];
    let test = found.name.and_then(|name| library::char_test(text.word(name)));
    fields
        .iter()
        .fold(template.replace("<test>", test.unwrap_or_default()), |text, (field, value)| {
            text.replace(field, &clip(value, longest))
        })
}
