//! Reads PVM assembly: hand-written files, and the listings of any Parva compiler.
//!
//! A line is `[address] [label:] MNEMONIC [operand] [comment]`.

mod addresses;
mod advice;
mod definitions;
mod line;
mod names;
mod private;

use rustc_hash::FxHashSet;

use crate::text::{Diagnostic, Diagnostics, Fix, Index, Source, Span, clip, closest};
use crate::{Instruction, Opcode, OperandKind, Program, Word};
use addresses::{miscount, stray_branch};
use rustc_hash::FxHashMap;

pub use advice::{INCREMENT_HELP, advise};
pub use definitions::Definitions;
use line::{Field, Line, lines, number, rest_of_number, string};
use names::Names;
use private::PrivateBranches;

/// Assembles `source`. The program is of use only if `diagnostics` gains no error.
pub fn assemble(source: &Source, warnings: bool, diagnostics: &mut Diagnostics) -> Program {
    assemble_with(source, &Definitions::default(), warnings, diagnostics)
}

/// As [`assemble`], with private opcodes.
pub fn assemble_with(
    source: &Source,
    definitions: &Definitions,
    warnings: bool,
    diagnostics: &mut Diagnostics,
) -> Program {
    assemble_file(source, definitions, warnings, diagnostics).program
}

/// The instructions that can be made out in a file, whatever its errors, and what its names mean.
pub fn outline(
    source: &Source,
    definitions: &Definitions,
    diagnostics: &mut Diagnostics,
) -> (Program, Index) {
    let Assembled { program, names, .. } = assemble_file(source, definitions, false, diagnostics);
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
    definitions: &Definitions,
    warnings: bool,
    diagnostics: &mut Diagnostics,
) -> Assembled<'a> {
    let start = lines(source).position(says_assem).unwrap_or(0);
    // What follows the `END.` of a whole program is never looked at, even if it has an `ASSEM`.
    if lines(source).take(start).any(|line| line.token().text.to_uppercase().starts_with("END")) {
        let mut trial = Diagnostics::default();
        let before = lines(source).take(start);
        let flow = assemble_lines(before.clone(), definitions, false, &mut trial).flow;
        if flow == Flow::Stop && trial.error_count() == 0 {
            return assemble_lines(before, definitions, warnings, diagnostics);
        }
    }
    assemble_lines(lines(source).skip(start), definitions, warnings, diagnostics)
}

fn says_assem(mut line: Line) -> bool {
    let [first, second] = [line.word(), line.word()].map(|word| word.text.to_uppercase());
    first == "ASSEM" && matches!(&second[..], "" | "BEGIN")
}

fn assemble_lines<'a>(
    mut lines: impl Iterator<Item = Line<'a>> + Clone,
    definitions: &Definitions,
    warnings: bool,
    diagnostics: &mut Diagnostics,
) -> Assembled<'a> {
    let mut assembler = Assembler {
        diagnostics,
        definitions,
        private_literals: FxHashMap::default(),
        private_branches: PrivateBranches::default(),
        warnings,
        program: Program::default(),
        has_labels: lines.clone().any(|mut line| line.prefix().1.is_some()),
        names: Names::default(),
        branches: Vec::new(),
        wrong_addresses: Vec::new(),
        has_blank_mnemonic: false,
        has_more_operands: false,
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

impl<'a> Branch<'a> {
    fn new(index: usize, operand: Field<'a>) -> Self {
        Branch { index, operand, is_to_label: operand.is_name() }
    }
}

struct Assembler<'a, 'd> {
    diagnostics: &'d mut Diagnostics,
    definitions: &'d Definitions,
    private_branches: PrivateBranches<'a>,
    /// The literal for each text of a definition, by that text's address, so that every use shares it.
    private_literals: FxHashMap<usize, Word>,
    warnings: bool,
    program: Program,
    has_labels: bool,
    names: Names<'a>,
    branches: Vec<Branch<'a>>,
    /// Each leading address that is wrong, with the right one.
    wrong_addresses: Vec<(Field<'a>, u32)>,
    has_blank_mnemonic: bool,
    /// Whether another operand follows the one that is being read.
    has_more_operands: bool,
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
            _ if let Some(definition) = self.definitions.get(&mnemonic) => {
                self.check_address(address);
                self.private_instruction(definition, word, line);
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
        if let Some(rest) = rest_of_number(*line).filter(|_| !self.has_more_operands) {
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
            let meant = closest(word.text, Opcode::mnemonics().chain(self.definitions.mnemonics()));
            stand_in = Some(of_likely_size(meant, rest));
            let own = format!(
                "if it is an instruction of your own, define it in `{}`",
                Definitions::FILE_NAME
            );
            match meant {
                None => error.help(format!(
                    "a line holds an instruction, or a comment that starts with `;`\n{own}"
                )),
                Some(meant) => error.help(format!("did you mean `{meant}`?\n{own}")).replace(meant),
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
        let kind = instruction.written_operand();
        let mut target = None;
        if kind != OperandKind::None {
            (instruction.operand, target) =
                self.operand(word, &mut line, kind, instruction.opcode.takes_variable());
        }
        let index = self.program.push(instruction, word.span.to(line.take(0).span));
        self.branches.extend(target.map(|operand| Branch::new(index, operand)));
        self.check_comment(word, line);
    }

    /// Reads an operand. A branch's target is also given as it was written, since a label has no value yet.
    fn operand(
        &mut self,
        mnemonic: Field<'a>,
        line: &mut Line<'a>,
        kind: OperandKind,
        takes_variable: bool,
    ) -> (Word, Option<Field<'a>>) {
        let token = line.token();
        let target = (kind == OperandKind::Target).then(|| { *line }.word());
        let value = match kind {
            OperandKind::Target if token.is_name() => {
                line.word();
                Ok(0)
            }
            OperandKind::Target => self.number(line, "an address or a label"),
            OperandKind::Number if token.is_name() && takes_variable => {
                Ok(self.names.variable(line.word()))
            }
            OperandKind::Number | OperandKind::None => self.number(line, "a number"),
            OperandKind::Text => string(line).map(|text| self.program.add_string(text)),
        };
        if let Err(expected) = value {
            let written = mnemonic.text.to_uppercase();
            let place = if token.text.is_empty() { mnemonic.span.after() } else { token.span };
            self.diagnostics.push(Diagnostic::error(
                place,
                format!("`{}` needs {expected}", clip(&written, 40)),
            ));
        }
        (value.unwrap_or(0), target)
    }

    fn check_comment(&mut self, mnemonic: Field, mut rest: Line) {
        let Some(span) = rest.as_instructions(self.definitions) else { return };
        // In `ADD add`, the second word only describes the first.
        let first = rest.word();
        if first.span == span
            && first.text != mnemonic.text
            && first.text.eq_ignore_ascii_case(mnemonic.text)
        {
            return;
        }
        let warning =
            Diagnostic::warning(span, "this looks like more instructions, but is a comment");
        self.warn(
            warning
                .help("put each instruction on a line of its own, or start the comment with `;`"),
        );
    }

    fn finish(&mut self) {
        let mut missing = FxHashSet::default();
        for &Branch { index, operand: label, .. } in self.branches.iter().filter(|b| b.is_to_label)
        {
            match self.names.label(label) {
                Some(address) => self.program.patch(index, address as Word),
                // A private instruction may have several branches to one operand.
                None if !missing.insert(label.span.start) => {}
                None => self.diagnostics.push_error_at(label.span, |span| {
                    let message = format!("there is no label `{}`", clip(label.text, 40));
                    Diagnostic::error(span, message)
                        .suggest(closest(label.text, self.names.labels()))
                }),
            }
        }
        self.resolve_private_branches();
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
