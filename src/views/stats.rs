//! The `key: value` lines of `--stats`.

use std::time::Duration;

use parva_jit::{Record, Trigger};

use crate::run::Run;
use crate::{Options, Program};

fn milliseconds(time: Duration) -> String {
    format!("{:.2} ms", time.as_secs_f64() * 1e3)
}

pub fn describe(program: &Program, options: &Options, run: &Run) -> String {
    let mut lines = vec![
        format!("functions compiled: {}", run.jit.compilations.len()),
        format!("instructions interpreted: {}", run.interpreted),
        format!("entries into compiled code: {}", run.jit.entries),
        format!("compile time: {}", milliseconds(run.jit.compile_time)),
        format!("run time: {}", milliseconds(run.time)),
        format!("code size: {} words", program.code.end_address()),
        format!("collections: {}", run.heap.collections),
        format!("peak heap: {} bytes", run.heap.peak_bytes),
    ];
    lines.extend(compilations(program, &run.jit).iter().map(|line| format!("compiled: {line}")));
    let unverified =
        program.verified.as_ref().err().map(|why| (why.at, format!("cannot be verified: {why}")));
    let refusals = unverified.iter().chain(&run.jit.refusals);
    lines.extend(
        refusals
            .map(|(at, why)| format!("stayed interpreted: line {}: {why}", program.line_of(*at))),
    );
    if options.jit.is_some() && options.max_steps.is_some() {
        lines.push("stayed interpreted: only the interpreter counts steps".to_owned());
    } else if options.jit.is_some()
        && program.verified.is_ok()
        && run.jit.refusals.is_empty()
        && run.jit.entries == 0
    {
        lines.push(match run.jit.got_hot {
            true => "stayed interpreted: some code got hot, but the run was too short to repay compiling it",
            false => "stayed interpreted: nothing got hot",
        }.to_owned());
    }
    lines.push(format!("target: {}", parva_jit::host::target()));
    lines.push(format!("processor features: {}", parva_jit::host::features().join(" ")));
    lines.join("\n") + "\n"
}

/// A line for each compilation.
pub fn compilations(program: &Program, record: &Record) -> Vec<String> {
    let lines = record.compilations.iter().map(|compilation| {
        let why = match compilation.trigger {
            Trigger::Calls(count) => format!("hot after {count} calls"),
            Trigger::Iterations(count) => format!("loop hot after {count} iterations"),
            Trigger::Callee => "called by compiled code".to_owned(),
            Trigger::Eager => "eager".to_owned(),
        };
        let (line, time) = (program.line_of(compilation.at), milliseconds(compilation.time));
        format!(
            "{}, line {line}, {why}, {time}, {} bytes",
            compilation.function, compilation.code_bytes
        )
    });
    lines.collect()
}
