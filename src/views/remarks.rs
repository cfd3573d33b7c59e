//! `--remarks`: what the JIT decided about each line of the code that it compiled, and why. The report shows the same.

use std::collections::BTreeMap;
use std::fmt::Write;

use parva_jit::remarks::{Decision, Remark};
use parva_jit::{Compilation, Revision, Trigger};

use super::profile::one_line;
use super::stats::why_interpreted;
use crate::run::Run;
use crate::{Options, Program};

/// The newest code for each function and loop. Its earlier code has been replaced.
pub fn newest(compilations: &[Compilation]) -> Vec<&Compilation> {
    let by_place =
        BTreeMap::from_iter(compilations.iter().map(|unit| ((unit.at, unit.is_loop), unit)));
    by_place.into_values().collect()
}

/// The remarks on each source line that has any: first on its loops, then on its calls, and then on its checks.
pub fn by_line(program: &Program, compilations: &[Compilation]) -> BTreeMap<usize, Vec<String>> {
    let mut lines = BTreeMap::<usize, Vec<String>>::new();
    let mut add = |at: usize, text: String| {
        let texts = lines.entry(program.line_of(at)).or_default();
        if !texts.contains(&text) {
            texts.push(text);
        }
    };
    for unit in compilations {
        if let Trigger::Again(Revision { at, change }) = unit.trigger {
            add(at, format!("{} compiled again: {change}", unit.function));
        }
    }
    let mut remarks =
        Vec::from_iter(newest(compilations).into_iter().flat_map(|unit| &unit.remarks));
    remarks.sort_by_key(|remark| (importance(remark.decision), remark.call_chain[0]));
    for same_place in remarks.chunk_by(|a, b| a.call_chain[0] == b.call_chain[0]) {
        // A loop may fare differently in each caller that it is inlined in.
        let is_of_loop = |remark: &&&Remark| importance(remark.decision) == 0;
        let loops = Vec::from_iter(same_place.iter().filter(is_of_loop));
        let differs = loops.iter().any(|remark| remark.decision != loops[0].decision);
        for remark in same_place {
            let context = match remark.call_chain[1..].last() {
                Some(&call) if differs => format!("as inlined at line {}, ", program.line_of(call)),
                _ => String::new(),
            };
            add(remark.call_chain[0], context + &wording(program, remark));
        }
    }
    lines
}

fn importance(decision: Decision) -> u8 {
    match decision {
        Decision::Vectorised { .. }
        | Decision::NotVectorised { .. }
        | Decision::Unrolled
        | Decision::Unswitched => 0,
        Decision::Inlined | Decision::NotInlined(_) => 1,
        Decision::CheckKept(..) => 2,
        Decision::CheckHoisted(_) | Decision::CheckProved(_) | Decision::CheckRepeated(_) => 3,
    }
}

fn wording(program: &Program, Remark { call_chain, decision }: &Remark) -> String {
    let code_at = |at: usize| one_line(program.source.slice(program.code.span(at)), 40);
    match *decision {
        Decision::NotVectorised { culprit: Some(at), .. } => {
            format!("{decision} (`{}` on line {})", code_at(at), program.line_of(at))
        }
        Decision::Vectorised { .. } | Decision::NotVectorised { .. } | Decision::Unrolled => {
            decision.to_string()
        }
        _ => match code_at(call_chain[0]) {
            code if code.contains(char::is_alphanumeric) => format!("`{code}`: {decision}"),
            operator => {
                let column = program.source.column_of(program.code.span(call_chain[0]));
                format!("`{operator}` at column {column}: {decision}")
            }
        },
    }
}

pub fn text(program: &Program, options: &Options, run: &Run) -> String {
    let mut text = String::new();
    for (line, remarks) in by_line(program, &run.jit.compilations) {
        let _ = writeln!(text, "line {line}: {}", one_line(program.source.line(line), 100));
        for remark in remarks {
            let _ = writeln!(text, "    {remark}");
        }
    }
    for why in why_interpreted(program, options, run) {
        let _ = writeln!(text, "stayed interpreted: {why}");
    }
    text
}
