//! Reads the definitions of private opcodes, and flattens each into instructions of our own.
//!
//! ```text
//! DEFINE BNZ target
//!   NOT
//!   BZE target
//! ENDDEF
//! ```
//!
//! A body may use only earlier definitions, so none is recursive, and flattening always ends.

use std::collections::BTreeSet;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::line::{Field, Line, lines, number, string};
use crate::text::{Diagnostic, Diagnostics, Source, Span, clip, closest};
use crate::{Instruction, Opcode, OperandKind, Word};

/// Definitions that each use the last one twice would otherwise grow without bound.
const MOST_PARTS: usize = 1000;
const MOST_DEFINITIONS: usize = 1000;
const MOST_OPERANDS: usize = 8;

/// The private opcodes that assembly may use, by their mnemonics in upper case.
#[derive(Clone, Debug, Default)]
pub struct Definitions(FxHashMap<String, Definition>);

#[derive(Clone, Debug)]
pub struct Definition {
    pub parameters: Vec<Parameter>,
    pub(super) parts: Vec<Part>,
    /// As it is in the file, and where it is there.
    pub text: String,
    pub extent: Span,
    /// The definitions that its body uses, directly or through others.
    pub uses: BTreeSet<String>,
}

#[derive(Clone, Debug)]
pub struct Parameter {
    pub name: String,
    /// What the body uses it as. It is [`OperandKind::None`] if the body does not use it.
    pub kind: OperandKind,
    pub takes_variable: bool,
}

#[derive(Clone, Debug)]
pub(super) struct Part {
    pub instruction: Instruction,
    pub operand: Operand,
}

#[derive(Clone, Debug)]
pub(super) enum Operand {
    Number(Word),
    /// Definitions that use one another share it.
    Text(Arc<str>),
    Parameter(usize),
    /// The part of this number, or what follows the last.
    Part(usize),
    /// Only until the body has been read: a label, by where its name is.
    Label(Span),
}

type Read<T> = Result<T, Box<Diagnostic>>;

fn refuse<T>(span: Span, message: impl Into<String>) -> Read<T> {
    Err(Diagnostic::error(span, message).into())
}

impl Definitions {
    /// The name of the file that applies to the assembly beside it.
    pub const FILE_NAME: &str = "parva.opcodes";

    /// Stops at the first error, since later definitions may depend on the one at fault.
    pub fn parse(source: &Source, diagnostics: &mut Diagnostics) -> Definitions {
        let mut definitions = Definitions::default();
        if let Err(error) = definitions.read_all(source) {
            diagnostics.push(*error);
        }
        definitions
    }

    /// Looks up an upper-case mnemonic.
    pub fn get(&self, mnemonic: &str) -> Option<&Definition> {
        self.0.get(mnemonic)
    }

    /// In alphabetical order.
    pub fn mnemonics(&self) -> Vec<&str> {
        let mut mnemonics = Vec::from_iter(self.0.keys().map(String::as_str));
        mnemonics.sort();
        mnemonics
    }

    fn read_all(&mut self, source: &Source) -> Read<()> {
        let mut lines = lines(source);
        while let Some(mut line) = lines.next() {
            line.skip_brace_comments();
            let first = line.token();
            if first.text.is_empty() {
                continue;
            } else if !line.word().text.eq_ignore_ascii_case("DEFINE") {
                return refuse(first.span, "expected `DEFINE` and a mnemonic");
            }
            let name = self.new_mnemonic(&mut line)?;
            let mut body = Body {
                earlier: self,
                name,
                parameters: parameters(line)?,
                parts: Vec::new(),
                labels: FxHashMap::default(),
                uses: BTreeSet::new(),
            };
            let end = body.read(&mut lines)?;
            let definition = body.finish(source, first.span.to(end))?;
            self.0.insert(name.text.to_uppercase(), definition);
        }
        Ok(())
    }

    fn new_mnemonic<'a>(&self, line: &mut Line<'a>) -> Read<Field<'a>> {
        let name = line.word();
        let upper = name.text.to_uppercase();
        if !upper.starts_with(char::is_alphabetic) {
            refuse(name.span, "`DEFINE` needs a mnemonic that starts with a letter")
        } else if ["ASSEM", "BEGIN", "END", "END.", "DEFINE", "ENDDEF"].contains(&upper.as_str()) {
            refuse(name.span, format!("`{upper}` cannot be a mnemonic"))
        } else if self.0.contains_key(&upper) {
            refuse(name.span, format!("`{}` is defined twice", clip(&upper, 40)))
        } else if self.0.len() == MOST_DEFINITIONS {
            refuse(name.span, format!("there may be at most {MOST_DEFINITIONS} definitions"))
        } else {
            Ok(name)
        }
    }
}

fn parameters(mut line: Line) -> Read<Vec<Parameter>> {
    let mut parameters: Vec<Parameter> = Vec::new();
    while let token = line.token()
        && !token.text.is_empty()
        && !token.text.starts_with('{')
    {
        let name = line.word().text.to_owned();
        if !token.is_name() {
            return Err(Diagnostic::error(token.span, "expected a name for the operand")
                .help("a comment starts with `;`")
                .into());
        } else if parameters.iter().any(|other| other.name.eq_ignore_ascii_case(&name)) {
            return refuse(token.span, "two operands have this name");
        } else if parameters.len() == MOST_OPERANDS {
            return refuse(
                token.span,
                format!("an instruction may have at most {MOST_OPERANDS} operands"),
            );
        }
        parameters.push(Parameter { name, kind: OperandKind::None, takes_variable: false });
        line.eat(',');
    }
    Ok(parameters)
}

/// A definition that is being read.
struct Body<'a, 'd> {
    earlier: &'d Definitions,
    name: Field<'a>,
    parameters: Vec<Parameter>,
    parts: Vec<Part>,
    /// The part that each stands before, by its name in upper case.
    labels: FxHashMap<String, usize>,
    uses: BTreeSet<String>,
}

impl<'a> Body<'a, '_> {
    /// Reads as far as `ENDDEF`, and gives the place of that.
    fn read(&mut self, lines: &mut impl Iterator<Item = Line<'a>>) -> Read<Span> {
        for mut line in lines {
            line.skip_brace_comments();
            if let Some(label) = line.label() {
                let is_parameter = self.parameter(label.text).is_some();
                if is_parameter
                    || self.labels.insert(label.text.to_uppercase(), self.parts.len()).is_some()
                {
                    return refuse(
                        label.span,
                        format!("`{}` is defined twice", clip(label.text, 40)),
                    );
                }
            }
            let token = line.token();
            let word = line.word();
            match word.text.to_uppercase().as_str() {
                _ if token.text.is_empty() => {}
                "ENDDEF" => return Ok(word.span),
                "DEFINE" => break,
                _ => self.instruction(if word.text.is_empty() { token } else { word }, line)?,
            }
            if self.parts.len() > MOST_PARTS {
                return refuse(
                    word.span,
                    format!("this makes the definition longer than {MOST_PARTS} instructions"),
                );
            }
        }
        refuse(self.name.span, "this definition has no `ENDDEF`")
    }

    fn instruction(&mut self, word: Field<'a>, mut line: Line<'a>) -> Read<()> {
        let mnemonic = word.text.to_uppercase();
        if let Some(used) = self.earlier.get(&mnemonic) {
            let mut arguments = Vec::new();
            for parameter in &used.parameters {
                arguments.push(self.operand(
                    word,
                    &mut line,
                    parameter.kind,
                    parameter.takes_variable,
                )?);
                line.eat(',');
            }
            if self.uses.insert(mnemonic) {
                self.uses.extend(used.uses.iter().cloned());
            }
            let first = self.parts.len();
            self.parts.extend(used.parts.iter().map(|part| {
                let operand = match &part.operand {
                    Operand::Parameter(n) => arguments[*n].clone(),
                    Operand::Part(n) => Operand::Part(first + n),
                    other => other.clone(),
                };
                Part { operand, ..*part }
            }));
        } else if let Some(instruction) = Instruction::from_mnemonic(&mnemonic) {
            let operand = match instruction.written_operand() {
                OperandKind::None => Operand::Number(instruction.operand),
                kind => self.operand(word, &mut line, kind, instruction.opcode.takes_variable())?,
            };
            self.parts.push(Part { instruction, operand });
        } else if word.text.eq_ignore_ascii_case(self.name.text) {
            return refuse(word.span, "a definition cannot use itself");
        } else {
            let error = Diagnostic::error(
                word.span,
                format!("unknown mnemonic `{}`", clip(word.text, 40).escape_debug()),
            );
            let error =
                error.help("a definition may use our instructions, and the definitions above it");
            return Err(error.suggest(closest(word.text, Opcode::mnemonics())).into());
        }
        match line.as_instructions(self.earlier) {
            Some(more) => refuse(more, "a line may hold only one instruction"),
            None => Ok(()),
        }
    }

    fn parameter(&self, name: &str) -> Option<usize> {
        self.parameters.iter().position(|parameter| parameter.name.eq_ignore_ascii_case(name))
    }

    fn operand(
        &mut self,
        mnemonic: Field,
        line: &mut Line<'a>,
        kind: OperandKind,
        takes_variable: bool,
    ) -> Read<Operand> {
        let token = line.token();
        let read = if token.is_name() {
            let name = line.word();
            match self.parameter(name.text) {
                Some(n) => return self.use_parameter(n, name.span, kind, takes_variable),
                None if kind == OperandKind::Target => Ok(Operand::Label(name.span)),
                None => Err("a constant, or an operand of this definition"),
            }
        } else {
            match kind {
                OperandKind::Target => Err("a label, or an operand of this definition"),
                OperandKind::Text => string(line).map(|text| Operand::Text(text.into())),
                OperandKind::Number | OperandKind::None => {
                    number(line, "a number").map(Operand::Number)
                }
            }
        };
        read.or_else(|expected| {
            refuse(token.span, format!("`{}` needs {expected}", mnemonic.text.to_uppercase()))
        })
    }

    fn use_parameter(
        &mut self,
        n: usize,
        span: Span,
        kind: OperandKind,
        takes_variable: bool,
    ) -> Read<Operand> {
        let parameter = &mut self.parameters[n];
        if parameter.kind == OperandKind::None {
            parameter.kind = kind;
        } else if kind != parameter.kind && kind != OperandKind::None {
            return refuse(
                span,
                "an operand may be used as only one of a number, a branch's target and a string",
            );
        }
        parameter.takes_variable |= takes_variable;
        Ok(Operand::Parameter(n))
    }

    fn finish(mut self, source: &Source, extent: Span) -> Read<Definition> {
        // The first part must run exactly once, since it stands for the instruction in a trace and a profile.
        let needs_first_part = self.parts.is_empty() || self.labels.values().any(|&part| part == 0);
        for part in &mut self.parts {
            if let Operand::Label(span) = part.operand {
                let name = source.slice(span);
                let Some(&target) = self.labels.get(&name.to_uppercase()) else {
                    return refuse(
                        span,
                        format!("this definition has no label or operand `{}`", clip(name, 40)),
                    );
                };
                part.operand = Operand::Part(target);
            }
            if let Operand::Part(target) = &mut part.operand {
                *target += usize::from(needs_first_part);
            }
        }
        if needs_first_part {
            self.parts.insert(
                0,
                Part { instruction: Instruction::new(Opcode::Nop, 0), operand: Operand::Number(0) },
            );
        }
        Ok(Definition {
            parameters: self.parameters,
            parts: self.parts,
            text: source.slice(extent).to_owned(),
            extent,
            uses: self.uses,
        })
    }
}
