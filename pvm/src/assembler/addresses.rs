//! Warns of miscounted addresses, which are the commonest mistake in hand-written assembly.

use rustc_hash::FxHashMap;

use super::Branch;
use super::line::Field;
use crate::Program;
use crate::text::{Diagnostic, Fix, clip};

/// A warning at the first of the leading addresses that are wrong, each of which is given with the
/// right one. Its fix renumbers them all, and a branch to one of them follows it.
pub(super) fn miscount(
    program: &Program,
    wrong: &[(Field, u32)],
    branches: &[Branch],
) -> Option<Diagnostic> {
    let (first, actual) = wrong.first()?;
    let message = format!("this instruction is at address {actual}, not {}", clip(first.text, 12));
    let help = "an instruction with an operand takes two words, and any other takes one";
    let warning = Diagnostic::warning(first.span, message).help(help);
    // To renumber only some lines would leave the branches ambiguous.
    if wrong.len() > Fix::MOST_EDITS {
        return Some(warning);
    }

    let numbers = wrong
        .iter()
        .rev()
        .filter_map(|(written, actual)| Some((written.text.parse().ok()?, *actual)));
    let moved = FxHashMap::<i32, u32>::from_iter(numbers);
    let numbered =
        branches.iter().filter(|branch| !branch.is_to_label && !branch.operand.text.is_empty());
    let mut following = Vec::from_iter(numbered.filter_map(|branch| {
        Some((branch.operand, *moved.get(&program.code()[branch.index].operand)?))
    }));
    // A private instruction may have several branches to its one operand.
    following.sort_by_key(|(operand, _)| operand.span.start);
    following.dedup_by_key(|(operand, _)| operand.span);
    let edits = wrong
        .iter()
        .copied()
        .chain(following)
        .map(|(written, actual)| (written.span, actual.to_string()));
    Some(warning.fix("Renumber the lines, and the branches to them", edits))
}

/// A warning, if a branch misses every instruction.
pub(super) fn stray_branch(program: &Program, index: usize) -> Option<Diagnostic> {
    if program.target(index).is_some() {
        return None;
    }
    let target = program.code()[index].operand;
    let before = program.index_before(target).map(|index| program.whole(index).start);
    let after = Some(before.map_or(0, |before| program.whole(before).end))
        .filter(|&i| i < program.code().len());
    let nearest: Vec<_> = [before, after]
        .into_iter()
        .flatten()
        .map(|i| format!("`{}` at {}", program.mnemonic(i), program.address(i)))
        .collect();
    let message = format!("no instruction starts at address {target}");
    let help = format!("nearest: {}", nearest.join(" and "));
    Some(Diagnostic::warning(program.span(index), message).help(help))
}
