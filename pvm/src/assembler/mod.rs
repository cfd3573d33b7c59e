//! Reads PVM assembly: hand-written files, and the listings of any Parva compiler.
//!
//! A line is `[address] [label:] MNEMONIC [operand] [comment]`.

mod addresses;
mod advice;
mod line;
mod names;

use crate::text::{Diagnostic, Diagnostics, Fix, Index, Source, Span, clip, closest};
use crate::{Instruction, Opcode, OperandKind, Program, Word};
use addresses::{miscount, stray_branch};
pub use advice::advise;
use line::{Field, Line, lines, number, rest_of_number, string};
use names::Names;

/// Assembles `source`. The program is of use only if `diagnostics` gains no error.
pub fn assemble(source: &Source, warnings: bool, diagnostics: &mut Diagnostics) -> Program {
    assemble_file(source, warnings, diagnostics).program
}

/// The instructions that can be made out in a file, whatever its errors, and what its names mean.
pub fn outline(source: &Source, diagnostics: &mut Diagnostics) -> (Program, Index) {
    let Assembled { program, names, .. } = assemble_file(source, false, diagnostics);
    (program, names.index())
}

/// The place on a line where its mnemonic is, or would go.
pub fn mnemonic_on_line(source: &Source, number: usize) -> Span {
    let mut line = Line::numbered(source, number);
    line.prefix();
    line.word().span
}

struct Assembled<'a> {
    program: Program,
    names: Names<'a>,
    flow: Flow,
}

fn assemble_file<'a>(
    source: &'a Source,
    warnings: bool,
    diagnostics: &mut Diagnostics,
) -> Assembled<'a> {
    let start = lines(source).position(says_assem).unwrap_or(0);
    // What follows the `END.` of a whole program is never looked at, even if it has an `ASSEM`.
    if lines(source).take(start).any(|line| line.token().text.to_uppercase().starts_with("END")) {
        let (mut trial, before) = (Diagnostics::default(), lines(source).take(start));
        let flow = assemble_lines(before.clone(), false, &mut trial).flow;
        if flow == Flow::Stop && trial.error_count() == 0 {
            return assemble_lines(before, warnings, diagnostics);
        }
    }
    assemble_lines(lines(source).skip(start), warnings, diagnostics)
}

fn says_assem(mut line: Line) -> bool {
    let [first, second] = [line.word(), line.word()].map(|word| word.text.to_uppercase());
    first == "ASSEM" && matches!(&second[..], "" | "BEGIN")
}

fn assemble_lines<'a>(
    mut lines: impl Iterator<Item = Line<'a>> + Clone,
    warnings: bool,
    diagnostics: &mut Diagnostics,
) -> Assembled<'a> {
    let mut assembler = Assembler {
        diagnostics,
        warnings,
        program: Program::default(),
        has_labels: lines.clone().any(|mut line| line.prefix().1.is_some()),
        names: Names::default(),
        branches: Vec::new(),
        wrong_addresses: Vec::new(),
        has_blank_mnemonic: false,
    };
    let mut flow = Flow::Continue;
    while flow == Flow::Continue
        && let Some(line) = lines.next()
    {
        flow = assembler.line(line, lines.clone());
    }
    assembler.finish();
    Assembled { program: assembler.program, names: assembler.names, flow }
}

#[derive(PartialEq)]
enum Flow {
    Continue,
    Stop,
}

/// A branch or a call, with its operand as it was written.
struct Branch<'a> {
    index: usize,
    operand: Field<'a>,
    is_to_label: bool,
}

struct Assembler<'a, 'd> {
    diagnostics: &'d mut Diagnostics,
    warnings: bool,
    program: Program,
    has_labels: bool,
    names: Names<'a>,
    branches: Vec<Branch<'a>>,
    /// Each leading address that is wrong, with the right one.
    wrong_addresses: Vec<(Field<'a>, u32)>,
    has_blank_mnemonic: bool,
}

impl<'a> Assembler<'a, '_> {
    fn warn(&mut self, warning: Diagnostic) {
        if self.warnings {
            self.diagnostics.push(warning);
        }
    }

    fn line(&mut self, mut line: Line<'a>, later: impl Iterator<Item = Line<'a>>) -> Flow {
        let (address, label) = line.prefix();
        if let Some(label) = label {
            self.define(label);
        }
        let token = line.token();
        if token.text.is_empty() {
            if let (Some(address), None) = (address, label) {
                self.blank_mnemonic(address, line.take(0).span, later);
            }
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
                None => {
                    self.unknown_mnemonic(if word.text.is_empty() { token } else { word }, line)
                }
            },
        }
        Flow::Continue
    }

    /// The course's compilers have no name for `INPL`, and list only its address.
    fn blank_mnemonic(
        &mut self,
        address: Field<'a>,
        line_end: Span,
        later: impl Iterator<Item = Line<'a>>,
    ) {
        let here = self.program.end_address();
        let mut later = later.filter(|line| !line.token().text.is_empty());
        if address.text.parse() != Ok(here)
            || later.next().and_then(|mut line| line.prefix().0?.text.parse().ok())
                != Some(here + 1)
        {
            return;
        }
        self.program.push(Instruction::new(Opcode::Inpl, 0), address.span);
        if !std::mem::replace(&mut self.has_blank_mnemonic, true) {
            let warning = Diagnostic::warning(
                address.span,
                "this line has no mnemonic, and is read as `INPL`",
            );
            let help =
                "the course's compilers list `readLine` so; any later such line is read alike";
            self.warn(warning.help(help).insert(line_end, " INPL"));
        }
    }

    fn number(&mut self, line: &mut Line, expected: &'static str) -> Result<Word, &'static str> {
        let value = number(line, expected)?;
        if let Some(rest) = rest_of_number(*line) {
            let warning = Diagnostic::warning(rest.span, format!("the operand is read as {value}"));
            let help = "an operand is one whole number, written in decimal digits alone";
            self.warn(warning.label("this is taken as a comment").help(help));
        }
        Ok(value)
    }

    fn define(&mut self, label: Field<'a>) {
        if let Some(first) = self.names.define_label(label, self.program.end_address()) {
            let message = format!("the label `{}` is defined twice", clip(label.text, 40));
            self.diagnostics
                .push(Diagnostic::error(label.span, message).related(first, "first defined here"));
        }
    }

    fn unknown_mnemonic(&mut self, word: Field<'a>, rest: Line<'a>) {
        let mut stand_in = None;
        self.diagnostics.push_error_at(word.span, |span| {
            let message = format!("unknown mnemonic `{}`", clip(word.text, 40).escape_debug());
            let error = Diagnostic::error(span, message);
            let meant = closest(word.text, Opcode::mnemonics());
            stand_in = Some(of_likely_size(meant, rest));
            match meant {
                None => {
                    error.help("a line holds an instruction, or a comment that starts with `;`")
                }
                found => error.suggest(found),
            }
        });
        // This keeps right the addresses that an editor shows further on.
        if let Some(stand_in) = stand_in {
            self.program.push(stand_in, word.span);
        }
    }

    fn check_address(&mut self, written: Option<Field<'a>>) {
        let actual = self.program.end_address();
        let has_room = self.wrong_addresses.len() <= Fix::MOST_EDITS;
        let wrong = written.filter(|written| has_room && written.text.parse() != Ok(actual));
        self.wrong_addresses.extend(wrong.map(|written| (written, actual)));
    }

    fn instruction(&mut self, mut instruction: Instruction, word: Field<'a>, mut line: Line<'a>) {
        let (kind, token) = (instruction.written_operand(), line.token());
        let is_name = token.text.starts_with(|c: char| c.is_alphabetic() || c == '_');
        // A label is taken from the line here, but a number is left on it to be read below.
        let target = (kind == OperandKind::Target)
            .then(|| if is_name { line.word() } else { { line }.word() });
        let operand = match kind {
            OperandKind::None => Ok(instruction.operand),
            OperandKind::Target if is_name => Ok(0),
            OperandKind::Target => self.number(&mut line, "an address or a label"),
            OperandKind::Number if is_name && instruction.opcode.takes_variable() => {
                Ok(self.names.variable(line.word()))
            }
            OperandKind::Number => self.number(&mut line, "a number"),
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
        if let Some(operand) = target {
            self.branches.push(Branch { index, operand, is_to_label: is_name });
        }
    }

    fn finish(&mut self) {
        for &Branch { index, operand: label, .. } in self.branches.iter().filter(|b| b.is_to_label)
        {
            match self.names.label(label) {
                Some(address) => self.program.patch(index, address as Word),
                None => self.diagnostics.push_error_at(label.span, |span| {
                    let message = format!("there is no label `{}`", clip(label.text, 40));
                    Diagnostic::error(span, message)
                        .suggest(closest(label.text, self.names.labels()))
                }),
            }
        }
        if self.diagnostics.error_count() > 0 {
            // A line in error has no known size, so nothing can be said about addresses.
        } else if self.program.code().is_empty() {
            self.diagnostics.push(Diagnostic::error(Span::default(), "there are no instructions"));
        } else if self.warnings {
            let miscount = miscount(&self.program, &self.wrong_addresses, &self.branches);
            let stray = self.branches.iter().filter_map(|b| stray_branch(&self.program, b.index));
            for warning in miscount.into_iter().chain(stray) {
                self.diagnostics.push(warning);
            }
        }
    }
}

/// An instruction as large as the one that an unknown mnemonic probably stands for.
fn of_likely_size(meant: Option<&str>, rest: Line) -> Instruction {
    let has_operand =
        rest.token().text.starts_with(|c: char| c.is_ascii_digit() || "-\"'".contains(c));
    let size = meant.and_then(Instruction::from_mnemonic).map_or(1, Instruction::size);
    Instruction::new(if has_operand || size == 2 { Opcode::Ldc } else { Opcode::Nop }, 0)
}
