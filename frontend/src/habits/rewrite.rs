//! Works out the edits that turn a habit into Parva.

use parva_pvm::text::Span;

use super::pattern::{Match, Text};

#[derive(Clone, Copy)]
pub enum Rewrite {
    /// Only the tokens that the pattern keeps are left.
    Kept,
    /// The match gives way to this text, which may have the fields of a message in it.
    Whole(&'static str),
    /// Only its first token does.
    First(&'static str),
    /// `x.member` or `x.member()` becomes a call of this function on `x`.
    Function(&'static str),
    /// `x.method(i)` becomes `x[i]`.
    Subscript,
    /// The match is a cast. It becomes this start of a call, whose last argument is the cast's operand.
    CallOnOperand(&'static str),
}

impl Rewrite {
    /// The edits for a match that starts at token `at`, if the tokens around it allow any.
    pub fn edits(self, text: &Text, at: usize, found: &Match) -> Option<Vec<(Span, String)>> {
        let through = |last: usize| text.span(at).to(text.span(last));
        let whole = through(found.end - 1);
        let next = found.end;
        Some(match self {
            Rewrite::Kept => {
                let words = Vec::from_iter(found.kept.iter().map(|&kept| text.word(kept)));
                vec![(whole, words.join(" ").replace(" ( )", "()"))]
            }
            Rewrite::Whole(template) => {
                vec![(whole, super::fill(template, text, at, found, usize::MAX))]
            }
            Rewrite::First(word) => vec![(text.span(at), word.to_owned())],
            Rewrite::Function(name) => {
                let member = match (text.word(next), text.word(next + 1)) {
                    ("(", ")") => through(next + 1),
                    ("(", _) => return None,
                    _ => whole,
                };
                // In a chain of members, what comes before is more than this.
                let operand =
                    text.operand_before(at).filter(|&operand| !text.follows_dot(operand))?;
                vec![(operand.before(), format!("{name}(")), (member, ")".to_owned())]
            }
            Rewrite::CallOnOperand(template) => {
                let (operand, inside) = text.operand_after(next)?;
                let start = super::fill(template, text, at, found, usize::MAX);
                vec![
                    (Span { end: inside.start, ..whole }, start),
                    (Span { start: inside.end, ..operand }, ")".to_owned()),
                ]
            }
            Rewrite::Subscript => {
                let close = text.closing_bracket(next)?;
                vec![(through(next), "[".to_owned()), (text.span(close), "]".to_owned())]
            }
        })
    }
}
