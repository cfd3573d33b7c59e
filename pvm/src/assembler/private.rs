//! Puts the parts of a definition in the place of each private instruction.

use std::sync::Arc;

use super::definitions::{Definition, Operand};
use super::line::{Field, Line};
use super::{Assembler, Branch};
use crate::text::{Diagnostic, quote};
use crate::{Instruction, OperandKind, Private, Word};

/// About as many as the largest file could hold without definitions.
const MOST_INSTRUCTIONS: usize = 4 << 20;

/// What can be filled in only when every address is known.
#[derive(Default)]
pub(super) struct PrivateBranches<'a> {
    /// Each branch to a label of a definition, and the index that it goes to.
    within: Vec<(usize, usize)>,
    /// Each label that is an operand: the instruction's first part, the operand's number, and the label.
    labels: Vec<(usize, usize, Field<'a>)>,
}

impl<'a> Assembler<'a, '_> {
    pub(super) fn private_instruction(
        &mut self,
        definition: &Definition,
        word: Field<'a>,
        mut line: Line<'a>,
    ) {
        let first = self.program.code().len();
        if first + definition.parts.len() > MOST_INSTRUCTIONS {
            if self.diagnostics.error_count() == 0 {
                let message = format!(
                    "with its definitions, the program has more than {MOST_INSTRUCTIONS} instructions"
                );
                self.diagnostics.push(Diagnostic::error(word.span, message));
            }
            return;
        }
        let mut arguments = Vec::new();
        let mut texts = Vec::new();
        for (n, parameter) in definition.parameters.iter().enumerate() {
            if n > 0 {
                line.eat(',');
            }
            self.has_more_operands = n + 1 < definition.parameters.len();
            let (value, target) =
                self.operand(word, &mut line, parameter.kind, parameter.takes_variable);
            let literal = self
                .program
                .strings()
                .get(value as usize)
                .filter(|_| parameter.kind == OperandKind::Text);
            texts.push(literal.map_or(value.to_string(), |text| quote(text)));
            self.private_branches
                .labels
                .extend(target.filter(|target| target.is_name()).map(|label| (first, n, label)));
            arguments.push((value, target));
        }

        let mut parts = Vec::new();
        for (index, part) in (first..).zip(&definition.parts) {
            let operand = match &part.operand {
                Operand::Number(value) => *value,
                Operand::Text(text) => {
                    let literal = self.private_literals.entry(Arc::as_ptr(text).addr());
                    *literal.or_insert_with(|| self.program.add_string(text.to_string()))
                }
                Operand::Parameter(n) => {
                    let (value, target) = arguments[*n];
                    self.branches.extend(target.map(|operand| Branch::new(index, operand)));
                    value
                }
                Operand::Part(n) => {
                    self.private_branches.within.push((index, first + n));
                    0
                }
                Operand::Label(_) => {
                    unreachable!("a definition's labels are resolved when it ends")
                }
            };
            parts.push(Instruction { operand, ..part.instruction });
        }
        let private = Private { mnemonic: word.text.to_uppercase(), operands: texts };
        self.program.push_private(private, &parts, word.span.to(line.take(0).span));
        self.check_comment(word, line);
    }

    pub(super) fn resolve_private_branches(&mut self) {
        for &(branch, target) in &self.private_branches.within {
            self.program.patch(branch, self.program.branch_address(target) as Word);
        }
        for &(first, operand, label) in &self.private_branches.labels {
            match self.names.label(label) {
                Some(address) => self.program.patch_private(first, operand, address.to_string()),
                None => self.program.patch_private(first, operand, label.text.to_owned()),
            }
        }
    }
}
