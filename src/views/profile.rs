//! `--profile`: where a run's instructions went, by function, by line and by mnemonic.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::fmt::Write;

use parva_pvm::Opcode;
use parva_pvm::text::clip;

use crate::Program;

pub const MOST_SHOWN: usize = 10;

/// The instructions that were run for each source line that has any.
pub fn by_line(program: &Program, counts: &[u64]) -> BTreeMap<usize, u64> {
    totals(&as_written(program, counts), |at| program.line_of(at))
}

/// The bytes that were allocated for each source line that has any.
pub fn bytes_by_line(program: &Program, bytes: &[u64]) -> BTreeMap<usize, u64> {
    totals(bytes, |at| program.line_of(at))
}

pub fn line_title(program: &Program, line: usize) -> String {
    format!("line {line}: {}", one_line(program.source.line(line), 60))
}

/// Some of the source, made fit to show within a line.
pub fn one_line(code: &str, longest: usize) -> String {
    clip(code.trim(), longest).replace(char::is_control, " ")
}

/// A private instruction counts once, however many parts it has.
pub fn as_written(program: &Program, counts: &[u64]) -> Vec<u64> {
    let count = |(at, &count)| if program.code.is_later_part(at) { 0 } else { count };
    counts.iter().enumerate().map(count).collect()
}

fn totals<K: Ord>(counts: &[u64], key: impl Fn(usize) -> K) -> BTreeMap<K, u64> {
    let mut totals = BTreeMap::new();
    for (at, &count) in counts.iter().enumerate().filter(|&(_, &count)| count > 0) {
        *totals.entry(key(at)).or_default() += count;
    }
    totals
}

pub fn hottest_first<K>(totals: BTreeMap<K, u64>) -> Vec<(K, u64)> {
    let mut rows = Vec::from_iter(totals);
    rows.sort_by_key(|&(_, count)| Reverse(count));
    rows
}

pub fn text(program: &Program, counts: &[u64]) -> String {
    let code = &program.code;
    let mut calls =
        totals(counts, |at| code.target(at).filter(|_| code.code()[at].opcode == Opcode::Call));
    calls.remove(&None);
    let counts = &as_written(program, counts);
    // Assembly does not mark its functions, so code belongs to the last entry before it that was called.
    let entry_of =
        |at| calls.range(..=Some(at)).next_back().and_then(|(&entry, _)| entry).unwrap_or(0);
    let functions = hottest_first(totals(counts, entry_of)).into_iter().take(MOST_SHOWN).map(
        |(entry, count)| {
            let called = match calls.get(&Some(entry)) {
                None => String::new(),
                Some(1) => ", called once".to_owned(),
                Some(calls) => format!(", called {calls} times"),
            };
            (format!("{}{called}", clip(&code.function_name(entry), 40)), count)
        },
    );
    let lines = hottest_first(by_line(program, counts)).into_iter().take(MOST_SHOWN);
    let lines = lines.map(|(line, count)| (line_title(program, line), count));
    let mnemonics = hottest_first(totals(counts, |at| code.mnemonic(at)));

    let total = counts.iter().sum::<u64>();
    let mut text = String::new();
    let width = total.to_string().len();
    for (title, rows) in [
        ("hottest functions", functions.collect()),
        ("hottest lines", lines.collect()),
        ("instructions", mnemonics),
    ] {
        let _ = writeln!(text, "{title}:");
        for (what, count) in rows {
            let _ = writeln!(
                text,
                "  {count:width$} {:5.1}%  {what}",
                100.0 * count as f64 / total as f64
            );
        }
    }
    let _ =
        writeln!(text, "instructions executed: {total}\ncalls: {}", calls.values().sum::<u64>());
    text
}
