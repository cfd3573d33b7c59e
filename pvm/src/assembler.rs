//! Reads PVM assembly: hand-written files, and the listings of any Parva compiler.
//!
//! A line is `[address] [label:] MNEMONIC [operand] [comment]`.

use rustc_hash::FxHashMap;

use crate::text::{Diagnostic, Diagnostics, Source, Span, clip, closest, read_literal};
use crate::{Instruction, Opcode, OperandKind, Program, Word};

/// Assembles `source`. The program is of use only if `diagnostics` gains no error.
pub fn assemble(source: &Source, warnings: bool, diagnostics: &mut Diagnostics) -> Program {
    let mut assembler = Assembler {
        source,
        diagnostics,
        program: Program::default(),
        has_labels: false,
        labels: FxHashMap::default(),
        branches: Vec::new(),
        first_wrong_address: None,
    };
    assembler.has_labels = lines(source).any(|mut line| line.prefix().1.is_some());
    for line in lines(source) {
        if assembler.line(line) == Flow::Stop {
            break;
        }
    }
    assembler.finish(warnings)
}

fn lines(source: &Source) -> impl Iterator<Item = Line<'_>> {
    (1..=source.line_count()).map(|n| Line { rest: source.line(n), end: source.line_span(n).end })
}

/// A piece of a line, with its place.
#[derive(Clone, Copy)]
struct Field<'a> {
    text: &'a str,
    span: Span,
}

/// The unread part of a line.
#[derive(Clone, Copy)]
struct Line<'a> {
    rest: &'a str,
    end: u32,
}

impl<'a> Line<'a> {
    fn skip_space(&mut self) {
        self.rest = self.rest.trim_start_matches(|c: char| c.is_whitespace() || c == '\u{1a}');
    }

    fn take(&mut self, length: usize) -> Field<'a> {
        let start = self.end as usize - self.rest.len();
        let (text, rest) = self.rest.split_at(length);
        self.rest = rest;
        Field { text, span: Span::new(start, start + length) }
    }

    fn take_while(&mut self, wanted: impl Fn(char) -> bool) -> Field<'a> {
        self.skip_space();
        self.take(self.rest.find(|c| !wanted(c)).unwrap_or(self.rest.len()))
    }

    fn eat(&mut self, symbol: char) -> bool {
        self.skip_space();
        self.rest.strip_prefix(symbol).map(|rest| self.rest = rest).is_some()
    }

    fn word(&mut self) -> Field<'a> {
        self.take_while(|c| c.is_alphanumeric() || c == '_' || c == '.')
    }

    /// Everything up to the next space or comment, for quoting in a message.
    fn token(mut self) -> Field<'a> {
        self.take_while(|c| !c.is_whitespace() && c != ';')
    }

    fn address(&mut self) -> Option<Field<'a>> {
        let mut ahead = *self;
        let braced = ahead.eat('{');
        let digits = ahead.take_while(|c| c.is_ascii_digit());
        if digits.text.is_empty() || braced && !ahead.eat('}') {
            return None;
        }
        ahead.eat(':');
        *self = ahead;
        Some(digits)
    }

    fn label(&mut self) -> Option<Field<'a>> {
        let mut ahead = *self;
        let name = ahead.word();
        if name.text.is_empty() || !ahead.eat(':') {
            return None;
        }
        *self = ahead;
        Some(name)
    }

    /// The leading address and the label, which may come in either order.
    fn prefix(&mut self) -> (Option<Field<'a>>, Option<Field<'a>>) {
        let (address, label) = (self.address(), self.label());
        (address.or_else(|| self.address()), label)
    }
}

#[derive(PartialEq)]
enum Flow {
    Continue,
    Stop,
}

struct Assembler<'a> {
    source: &'a Source,
    diagnostics: &'a mut Diagnostics,
    program: Program,
    has_labels: bool,
    /// The address and place of each label, by its name in upper case.
    labels: FxHashMap<String, (u32, Span)>,
    /// Each branch or call, with the label that it names, if any.
    branches: Vec<(usize, Option<Field<'a>>)>,
    first_wrong_address: Option<Diagnostic>,
}

impl<'a> Assembler<'a> {
    fn line(&mut self, mut line: Line<'a>) -> Flow {
        let (address, label) = line.prefix();
        if let Some(label) = label {
            self.define(label);
        }
        let token = line.token();
        if token.text.is_empty() {
            return Flow::Continue;
        }
        let word = line.word();
        let mnemonic = word.text.to_uppercase();
        match mnemonic.as_str() {
            "ASSEM" | "BEGIN" => {}
            "END" | "END." => {
                if self.has_labels {
                    self.program.push(Instruction::new(Opcode::Halt, 0), word.span);
                }
                if mnemonic == "END." || line.eat('.') {
                    return Flow::Stop;
                }
            }
            _ => match Instruction::from_mnemonic(&mnemonic) {
                Some(instruction) => {
                    self.check_address(address);
                    self.instruction(instruction, word, line);
                }
                None => self.unknown_mnemonic(if word.text.is_empty() { token } else { word }),
            },
        }
        Flow::Continue
    }

    fn define(&mut self, label: Field<'a>) {
        let here = (self.program.end_address(), label.span);
        if let Some((_, first)) = self.labels.insert(label.text.to_uppercase(), here) {
            let message = format!("the label `{}` is defined twice", clip(label.text, 40));
            self.diagnostics
                .push(Diagnostic::error(label.span, message).related(first, "first defined here"));
        }
    }

    fn unknown_mnemonic(&mut self, word: Field<'a>) {
        self.diagnostics.push_error_at(word.span, |span| {
            let message = format!("unknown mnemonic `{}`", clip(word.text, 40).escape_debug());
            let error = Diagnostic::error(span, message);
            match closest(word.text, Opcode::mnemonics()) {
                None => {
                    error.help("a line holds an instruction, or a comment that starts with `;`")
                }
                found => error.suggest(found),
            }
        });
    }

    fn check_address(&mut self, written: Option<Field<'a>>) {
        let actual = self.program.end_address();
        if let Some(written) = written
            && self.first_wrong_address.is_none()
            && written.text.parse() != Ok(actual)
        {
            let written_text = clip(written.text, 12);
            let message = format!("this instruction is at address {actual}, not {written_text}");
            let help = "an instruction with an operand takes two words, and any other takes one";
            self.first_wrong_address = Some(Diagnostic::warning(written.span, message).help(help));
        }
    }

    fn instruction(&mut self, mut instruction: Instruction, word: Field<'a>, mut line: Line<'a>) {
        let (kind, token) = (instruction.written_operand(), line.token());
        let names_label = token.text.starts_with(|c: char| c.is_alphabetic() || c == '_');
        let label = (kind == OperandKind::Target && names_label).then(|| line.word());
        let operand = match kind {
            OperandKind::None => Ok(instruction.operand),
            OperandKind::Target if names_label => Ok(0),
            OperandKind::Target => number(&mut line, "an address or a label"),
            OperandKind::Number => number(&mut line, "a number"),
            OperandKind::Text => string(&mut line).map(|text| self.program.add_string(text)),
        };
        match operand {
            Ok(operand) => instruction.operand = operand,
            Err(expected) => {
                let message = format!("`{}` needs {expected}", instruction.mnemonic());
                let place = if token.text.is_empty() { word.span.after() } else { token.span };
                self.diagnostics.push(Diagnostic::error(place, message));
            }
        }
        let index = self.program.push(instruction, word.span.to(line.take(0).span));
        if kind == OperandKind::Target {
            self.branches.push((index, label));
        }
    }

    fn finish(mut self, warnings: bool) -> Program {
        for &(index, label) in &self.branches {
            let Some(label) = label else { continue };
            match self.labels.get(&label.text.to_uppercase()) {
                Some(&(address, _)) => self.program.patch(index, address as Word),
                None => self.diagnostics.push_error_at(label.span, |span| {
                    let names = self.labels.values().map(|l| &self.source.text()[l.1.range()]);
                    let message = format!("there is no label `{}`", clip(label.text, 40));
                    Diagnostic::error(span, message).suggest(closest(label.text, names))
                }),
            }
        }
        if self.diagnostics.error_count() > 0 {
            // A line in error has no known size, so nothing can be said about addresses.
        } else if self.program.code().is_empty() {
            self.diagnostics.push(Diagnostic::error(Span::default(), "there are no instructions"));
        } else if warnings {
            let stray = self.branches.iter().filter_map(|b| stray_branch(&self.program, b.0));
            for warning in self.first_wrong_address.into_iter().chain(stray) {
                self.diagnostics.push(warning);
            }
        }
        self.program
    }
}

/// Reads a signed number, or says what was expected.
fn number(line: &mut Line, expected: &'static str) -> Result<Word, &'static str> {
    let sign = if !line.eat('+') && line.eat('-') { -1 } else { 1 };
    let digits = line.take_while(|c| c.is_ascii_digit()).text;
    if digits.is_empty() {
        return Err(expected);
    }
    let value = digits.parse::<i64>().ok().and_then(|n| Word::try_from(sign * n).ok());
    value.ok_or("a number that fits 32 bits")
}

/// Reads a quoted string, or says what was expected.
fn string(line: &mut Line) -> Result<String, &'static str> {
    let Some(quote) = ['"', '\''].into_iter().find(|&quote| line.eat(quote)) else {
        return Err("a string in straight quotes, \" or '");
    };
    let literal = read_literal(line.rest, &[quote]);
    line.take(literal.length);
    if literal.closed { Ok(literal.value) } else { Err("a closing quote on its string") }
}

/// A warning, if a branch misses every instruction.
fn stray_branch(program: &Program, index: usize) -> Option<Diagnostic> {
    if program.target(index).is_some() {
        return None;
    }
    let target = program.code()[index].operand;
    let before = program.index_before(target);
    let after = Some(before.map_or(0, |before| before + 1)).filter(|&i| i < program.code().len());
    let nearest: Vec<_> = [before, after]
        .into_iter()
        .flatten()
        .map(|i| format!("`{}` at {}", program.code()[i].mnemonic(), program.address(i)))
        .collect();
    let message = format!("no instruction starts at address {target}");
    let help = format!("nearest: {}", nearest.join(" and "));
    Some(Diagnostic::warning(program.span(index), message).help(help))
}
