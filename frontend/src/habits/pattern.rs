//! The patterns of the table: items with spaces between, each of which matches tokens.
//!
//! | item | matches |
//! |---|---|
//! | `a¦b` | a token that is spelt `a` or `b` |
//! | `NAME`, `TYPE`, `ENUM`, `REAL` | any name; that or a type's keyword; an enumeration's name; `1.5` |
//! | `STRING` | a string literal |
//! | `TEST` | the name of a test of a character, such as `isDigit` |
//! | `MODIFIER` | `public`, `static` and the like |
//! | `START` | nothing, where a statement or a declaration may start |
//! | `UNDECLARED` | nothing, before a name that the program cannot have declared |
//! | `OPERATOR` | nothing, where an operator may follow an operand |
//! | `OPERAND` | nothing, where an operand may follow an operator or a bracket |
//! | `VALUE` | nothing, before an operand |
//! | `HEADING` | the rest of the line as far as a `:`, as after Python's `if` |
//! | `BLOCK` | the rest of the line, and the lines that are indented under it or are in its braces |
//! | `REST` | everything up to the next item, stepping over brackets |
//! | `LINE` | the rest of the line, or up to and including a `;` |
//! | `item…` | the item, any number of times |
//! | `‹item›` | the item, which is kept when the rest is removed |

use parva_pvm::text::Span;
use rustc_hash::FxHashSet;

use crate::library;
use crate::respell::declarable_names;
use crate::token::{Kind, Token};

const MODIFIERS: [&str; 11] = [
    "public",
    "private",
    "protected",
    "internal",
    "static",
    "readonly",
    "virtual",
    "override",
    "abstract",
    "unsigned",
    "inline",
];

/// No item takes more tokens than this, which keeps matching linear.
const LONGEST: usize = 200;

pub struct Text<'a, 't> {
    text: &'a str,
    tokens: &'t [Token],
    enumerations: FxHashSet<&'a str>,
    declarable: FxHashSet<&'a str>,
}

fn nesting(kind: Kind) -> i32 {
    use Kind::*;
    i32::from(matches!(kind, OpenParen | OpenBracket | OpenBrace))
        - i32::from(matches!(kind, CloseParen | CloseBracket | CloseBrace))
}

impl<'a, 't> Text<'a, 't> {
    pub fn new(text: &'a str, tokens: &'t [Token]) -> Self {
        let declared = tokens.windows(2).filter(|pair| pair[0].kind == Kind::Enum);
        // A slip in a function's heading must not make its name look like one of another language's.
        let word = |at: usize| tokens.get(at).map_or("", |token| &text[token.span.range()]);
        let is_type = |at| matches!(word(at), "int" | "bool" | "char" | "string" | "void");
        let has_parameter =
            |at: usize| word(at + 1) == "(" && is_type(at + 2) && word(at + 3) != "(";
        let in_headings = (1..tokens.len()).filter(|&at| is_type(at - 1) || has_parameter(at));
        let mut declarable = declarable_names(text, tokens);
        declarable.extend(in_headings.map(word));
        Text {
            text,
            tokens,
            enumerations: declared.map(|pair| &text[pair[1].span.range()]).collect(),
            declarable,
        }
    }

    pub fn slice(&self, span: Span) -> &'a str {
        &self.text[span.range()]
    }

    pub fn word(&self, at: usize) -> &'a str {
        self.tokens.get(at).map_or("", |token| self.slice(token.span))
    }

    fn kind(&self, at: usize) -> Kind {
        self.tokens.get(at).map_or(Kind::End, |token| token.kind)
    }

    pub fn span(&self, at: usize) -> Span {
        self.tokens[at].span
    }

    /// The `)` that matches a token, if that is a `(`.
    pub fn closing_bracket(&self, open: usize) -> Option<usize> {
        let mut depth = 0;
        let close = (open..open + LONGEST).find(|&n| {
            depth += nesting(self.kind(n));
            depth <= 0
        })?;
        ((self.kind(open), self.kind(close)) == (Kind::OpenParen, Kind::CloseParen))
            .then_some(close)
    }

    /// The name, element or call that ends just before a token.
    pub fn operand_before(&self, at: usize) -> Option<Span> {
        let mut depth = 0;
        let first = (at.saturating_sub(LONGEST)..at).rev().find(|&n| {
            depth += nesting(self.kind(n));
            depth >= 0 && nesting(self.kind(n)) == 0
        })?;
        matches!(self.kind(first), Kind::Name | Kind::StringLiteral)
            .then(|| self.span(first).to(self.span(at - 1)))
    }

    /// What a cast that ends just before a token would apply to: the whole of it, and what is inside any brackets around it.
    pub fn operand_after(&self, start: usize) -> Option<(Span, Span)> {
        use Kind::*;
        let is_cast = |at: usize| {
            let is_type = self.kind(at + 1).is_type_keyword()
                || self.enumerations.contains(self.word(at + 1));
            self.kind(at) == OpenParen && is_type && self.kind(at + 2) == CloseParen
        };
        let mut first = start;
        while first < start + LONGEST
            && (is_cast(first) || matches!(self.kind(first), Plus | Minus | Not))
        {
            first += if is_cast(first) { 3 } else { 1 };
        }
        if !matches!(
            self.kind(first),
            Name | Number | CharLiteral | StringLiteral | True | False | OpenParen
        ) {
            return None;
        }
        let mut depth = 0;
        let last = (first..first + LONGEST).take_while(|&at| self.kind(at) != End).find(|&at| {
            depth += nesting(self.kind(at));
            depth == 0 && !matches!(self.kind(at + 1), OpenParen | OpenBracket)
        })?;
        let whole = self.span(start).to(self.span(last));
        let is_bracketed = self.closing_bracket(start) == Some(last) && last > start + 1;
        Some((
            whole,
            if is_bracketed { self.span(start + 1).to(self.span(last - 1)) } else { whole },
        ))
    }

    pub fn follows_dot(&self, span: Span) -> bool {
        self.text[..span.start as usize].trim_end().ends_with('.')
    }

    fn starts_statement(&self, at: usize) -> bool {
        use Kind::*;
        at == 0
            || self.tokens[at].indent.is_some()
            || matches!(self.kind(at - 1), Semicolon | OpenBrace | CloseBrace)
    }

    /// What is in the first round brackets from a token on, if they follow it closely.
    pub fn bracketed_after(&self, at: usize) -> Option<Span> {
        const FURTHEST: usize = 6;
        let open = (at..at + FURTHEST).find(|&next| self.kind(next) == Kind::OpenParen)?;
        let close = self.closing_bracket(open).filter(|&close| close > open + 1)?;
        Some(self.span(open + 1).to(self.span(close - 1)))
    }

    fn is_undeclared(&self, at: usize) -> bool {
        self.kind(at) == Kind::Name && !self.declarable.contains(self.word(at))
    }

    fn may_start_operand(&self, at: usize) -> bool {
        const BEFORE: [&str; 18] = [
            "=", "+=", "-=", "(", "[", ",", "+", "-", "*", "/", "%", "<", ">", "<=", ">=", "==",
            "!=", "return",
        ];
        at >= 2 && BEFORE.contains(&self.word(at - 1)) && self.kind(at - 2) != Kind::For
    }

    fn follows_operand(&self, at: usize) -> bool {
        use Kind::*;
        if at < 2 || self.tokens[at].indent.is_some() {
            return false;
        }
        let is_control_variable = matches!(self.kind(at - 2), For | Name | Int | Char | Bool);
        let ends_operand =
            matches!(self.kind(at - 1), Name | Number | CharLiteral | StringLiteral | CloseBracket);
        ends_operand && !is_control_variable
    }

    /// The token after the `:` that ends a heading of Python's.
    fn past_heading(&self, start: usize) -> Option<usize> {
        use Kind::*;
        let mut depth = 0;
        for at in start..start + LONGEST {
            let kind = self.kind(at);
            if matches!(kind, Semicolon | OpenBrace | Case | Default | End)
                || self.tokens[at].indent.is_some()
            {
                break;
            }
            if kind == Colon && depth == 0 {
                return Some(at + 1);
            }
            depth += nesting(kind);
        }
        None
    }

    /// The token after the block that goes on at `start`, and whose heading starts at `heading`.
    fn past_block(&self, heading: usize, start: usize) -> usize {
        let mut line = self.tokens[..=heading].iter().rev().take(LONGEST);
        let outer = line.find_map(|token| token.indent).unwrap_or(0);
        let mut open_braces = 0;
        for (at, token) in self.tokens.iter().enumerate().skip(start) {
            let is_outdented = token.indent.is_some_and(|indent| indent <= outer);
            let is_outside = match token.kind {
                Kind::OpenBrace => is_outdented && at > start,
                Kind::CloseBrace => true,
                _ => is_outdented,
            };
            if token.kind == Kind::End || open_braces == 0 && is_outside {
                return at;
            }
            open_braces += i32::from(token.kind == Kind::OpenBrace)
                - i32::from(token.kind == Kind::CloseBrace);
        }
        start
    }
}

struct Item {
    choices: Vec<&'static str>,
    repeats: bool,
    is_kept: bool,
}

impl Item {
    fn accepts(&self, text: &Text, at: usize) -> bool {
        let word = text.word(at);
        let kind = text.kind(at);
        let is_enumeration = || kind == Kind::Name && text.enumerations.contains(word);
        self.choices.iter().any(|&choice| match choice {
            "NAME" => kind == Kind::Name,
            "TYPE" => kind == Kind::Name || kind.is_type_keyword(),
            "STRING" => kind == Kind::StringLiteral,
            "ENUM" => is_enumeration(),
            "REAL" => kind == Kind::Foreign && word.starts_with(|c: char| c.is_ascii_digit()),
            "TEST" => kind == Kind::Name && library::char_test(word).is_some(),
            "MODIFIER" => kind == Kind::Name && MODIFIERS.contains(&word),
            _ => choice == word && !is_enumeration(),
        })
    }
}

pub struct Pattern(Vec<Item>);

pub struct Match {
    /// The token after the last.
    pub end: usize,
    /// The last token that `NAME`, `TYPE`, `ENUM` or `TEST` matched.
    pub name: Option<usize>,
    pub kept: Vec<usize>,
}

impl Pattern {
    pub fn new(pattern: &'static str) -> Self {
        let item = |item: &'static str| Item {
            choices: item.trim_matches(['‹', '›', '…']).split('¦').collect(),
            repeats: item.ends_with('…'),
            is_kept: item.starts_with('‹'),
        };
        Pattern(pattern.split_whitespace().map(item).collect())
    }

    /// Whether a match could start with a token that is spelt as this one is.
    pub fn may_start_with(&self, text: &Text, at: usize) -> bool {
        let takes_no_token = |item: &Item| {
            matches!(item.choices[..], ["START" | "UNDECLARED" | "OPERATOR" | "OPERAND"])
        };
        let mut items = self.0.iter().filter(|item| !takes_no_token(item));
        let first_to_decide = items.find(|item| item.accepts(text, at) || !item.repeats);
        first_to_decide.is_some_and(|item| item.accepts(text, at))
    }

    pub fn match_at(&self, text: &Text, start: usize) -> Option<Match> {
        let mut found = Match { end: start, name: None, kept: Vec::new() };
        for (n, item) in self.0.iter().enumerate() {
            let at = found.end;
            let mut ahead = found.end..found.end + LONGEST;
            found.end = match item.choices[..] {
                ["START"] => text.starts_statement(at).then_some(at)?,
                ["UNDECLARED"] => text.is_undeclared(at).then_some(at)?,
                ["OPERAND"] => text.may_start_operand(at).then_some(at)?,
                ["OPERATOR"] => text.follows_operand(at).then_some(at)?,
                ["VALUE"] => text.operand_after(at).and(Some(at))?,
                ["HEADING"] => text.past_heading(at)?,
                ["BLOCK"] => text.past_block(start, at),
                ["LINE"] => ahead.find(|&next| {
                    text.kind(next) == Kind::End
                        || text.tokens[next].indent.is_some()
                        || text.kind(next - 1) == Kind::Semicolon
                })?,
                ["REST"] => {
                    let mut depth = 0;
                    let mut within = ahead.take_while(|&next| {
                        !matches!(text.kind(next), Kind::Semicolon | Kind::End)
                    });
                    within.find_map(|next| {
                        let is_next_item = depth == 0 && self.0[n + 1].accepts(text, next);
                        depth += nesting(text.kind(next));
                        (is_next_item || depth < 0).then_some(is_next_item.then_some(next))
                    })??
                }
                _ if item.repeats => ahead.find(|&next| !item.accepts(text, next))?,
                _ => item.accepts(text, at).then_some(at + 1)?,
            };
            found.name = if matches!(item.choices[..], ["NAME" | "TYPE" | "ENUM" | "TEST"]) {
                Some(at)
            } else {
                found.name
            };
            found.kept.extend(item.is_kept.then_some(at));
        }
        Some(found)
    }
}
