//! What each pass changed in a unit, as the lines that it took out and put in.

use std::time::{Duration, Instant};

use parva_jit::inspect::{Inspection, Line};
use similar::{Algorithm, ChangeTag, capture_diff_slices_deadline, group_diff_ops};

use super::section::{Row, Step};
use crate::Program;

/// The unchanged lines that are shown around a change.
const CONTEXT: usize = 3;

/// After this long, a comparison settles for a longer list of changes.
const PATIENCE: Duration = Duration::from_millis(50);

/// The unit as it was lifted, and then one step for each pass that did anything.
pub fn of(program: &Program, inspection: &Inspection) -> Vec<Step> {
    let mut steps = vec![Step {
        title: "before any pass".to_owned(),
        rows: Row::of_code(program, &inspection.before),
    }];
    let mut before = &inspection.before;
    for (step, after) in &inspection.steps {
        let rows = changes(program, before, after);
        let count = |class| rows.iter().filter(|row| row.class == class).count();
        if !rows.is_empty() {
            let title =
                format!("{}: {} out, {} in", step.pass.name(), count("taken"), count("added"));
            steps.push(Step { title, rows });
        }
        before = after;
    }
    steps
}

fn changes(program: &Program, before: &[Line], after: &[Line]) -> Vec<Row> {
    let [old, new] = [before, after]
        .map(|lines| Vec::from_iter(lines.iter().map(|line| (unnumbered(&line.text), line.at))));
    let differences =
        capture_diff_slices_deadline(Algorithm::Myers, &old, &new, Some(Instant::now() + PATIENCE));
    let mut rows = Vec::new();
    for group in group_diff_ops(differences, CONTEXT) {
        rows.extend((!rows.is_empty()).then(|| Row { text: "  ...".to_owned(), ..Row::default() }));
        for change in
            group.iter().flat_map(|difference| difference.iter_changes(&old[..], &new[..]))
        {
            let line = change
                .new_index()
                .map_or_else(|| &before[change.old_index().unwrap_or(0)], |n| &after[n]);
            let (sign, class) = match change.tag() {
                ChangeTag::Equal => (' ', ""),
                ChangeTag::Delete => ('-', "taken"),
                ChangeTag::Insert => ('+', "added"),
            };
            rows.push(Row {
                text: format!("{sign} {}", line.text),
                class,
                ..Row::of_line(program, line)
            });
        }
    }
    rows
}

/// Values and blocks are numbered afresh after each pass, which is no change. So those numbers are dropped.
fn unnumbered(text: &str) -> String {
    let mut kept = String::new();
    for c in text.chars() {
        if !c.is_ascii_digit() || !kept.ends_with(['t', 'L', '.']) {
            kept.push(c);
        }
    }
    kept
}
