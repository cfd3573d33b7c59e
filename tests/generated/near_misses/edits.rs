//! Small changes to any program: inserting, swapping or wrapping a statement or an operand.

use std::ops::Range;

use fastrand::Rng;

use crate::case::{Case, translate};

const OPERATORS: [&[&str]; 3] = [
    &[" < ", " <= ", " > ", " >= ", " == ", " != "],
    &[" + ", " - ", " * ", " / ", " % "],
    &[" += ", " -= ", " = "],
];

/// The first result of `change` that compiles, or else the case as it was. Most changes that ignore
/// types are refused, so there are many tries.
pub fn edit_validly(case: Case, rng: &mut Rng, change: impl Fn(&str, &mut Rng) -> String) -> Case {
    let mut tries = (0..30).map(|_| Case { source: change(&case.source, rng), ..case.clone() });
    tries.find(|edited| translate(edited).is_ok()).unwrap_or(case)
}

/// The result need not compile.
pub fn edit(source: &str, rng: &mut Rng) -> String {
    let mut text = source.to_owned();
    let statements = simple_statements(source);
    let operands = operands(source);
    let (Some(statement), Some(operand)) =
        (rng.choice(statements.clone()), rng.choice(operands.clone()))
    else {
        return text;
    };
    let other_statement = &source[near(&statements, &statement, rng)];
    let other_operand = &source[near(&operands, &operand, rng)];
    let this_statement = &source[statement.clone()];
    let this_operand = &source[operand.clone()];
    match rng.u32(..9) {
        0 => text.replace_range(statement, &format!("{{ {other_statement} {this_statement} }}")),
        1 => text.replace_range(statement, &format!("{{ {this_statement} {other_statement} }}")),
        2 => text.replace_range(statement, other_statement),
        3 => {
            let variable = &source[near(&operands, &statement, rng)];
            let head = [
                format!("if ({variable} % 5 != 3)"),
                "for (int again = 0; again < 2; again++)".to_owned(),
            ];
            text.replace_range(
                statement,
                &format!("{{ {} {this_statement} }}", rng.choice(head).unwrap()),
            );
        }
        4 | 5 => text.replace_range(operand, other_operand),
        6 | 7 => {
            let wrapped = [
                format!("({this_operand} + 1)"),
                format!("({this_operand} - 1)"),
                format!("(-{this_operand})"),
                format!("min({this_operand}, {other_operand})"),
                format!("({this_operand} / 2)"),
            ];
            text.replace_range(operand, &rng.choice(wrapped).unwrap());
        }
        _ => {
            let kin = rng.choice(OPERATORS).unwrap();
            let places: Vec<_> =
                kin.iter().flat_map(|operator| source.match_indices(operator)).collect();
            if let Some((at, old)) = rng.choice(places) {
                text.replace_range(at..at + old.len(), rng.choice(kin).unwrap());
            }
        }
    }
    text
}

/// One of the places just before or after another, where the same names are likely to be in scope.
fn near(places: &[Range<usize>], other: &Range<usize>, rng: &mut Rng) -> Range<usize> {
    let position = places.partition_point(|place| place.start < other.start);
    places[rng.usize(position.saturating_sub(6)..places.len().min(position + 7))].clone()
}

/// From one `;` or brace to the next `;`, outside any parentheses.
fn simple_statements(source: &str) -> Vec<Range<usize>> {
    let mut statements = Vec::new();
    let mut start = 0;
    let mut depth = 0;
    for (at, byte) in source.bytes().enumerate() {
        match byte {
            b'(' => depth += 1,
            b')' => depth -= 1,
            b';' if depth == 0 => {
                statements.push(start..at + 1);
                start = at + 1;
            }
            b'{' | b'}' | b'\n' => start = at + 1,
            _ => {}
        }
    }
    statements
}

/// The names and the numbers.
fn operands(source: &str) -> Vec<Range<usize>> {
    let mut operands = Vec::new();
    let mut at = 0;
    for run in
        source.as_bytes().chunk_by(|a, b| a.is_ascii_alphanumeric() == b.is_ascii_alphanumeric())
    {
        if run[0].is_ascii_alphanumeric() {
            operands.push(at..at + run.len());
        }
        at += run.len();
    }
    operands
}
