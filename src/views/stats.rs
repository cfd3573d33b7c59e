//! The `key: value` lines of `--stats`, and the wording that the report shares with them.

use std::time::Duration;

use parva_jit::{Compilation, Revision, Trigger, host};
use parva_pvm::runtime::Activity;

use crate::run::Run;
use crate::{Options, Program};

pub fn milliseconds(time: Duration) -> String {
    format!("{:.2} ms", time.as_secs_f64() * 1e3)
}

/// Each activity of the program's own thread, with its name.
pub const ACTIVITIES: [(Activity, &str); 5] = [
    (Activity::Interpreting, "interpreting"),
    (Activity::WaitingForCompiler, "waiting for the compiler"),
    (Activity::CompiledCode, "in compiled code"),
    (Activity::Collecting, "collecting garbage"),
    (Activity::WaitingForInput, "waiting for input"),
];

pub fn time_of(activity: Activity, run: &Run) -> Duration {
    run.timeline.iter().map(|slice| slice[activity as usize]).sum()
}

pub fn text(program: &Program, options: &Options, run: &Run) -> String {
    let mut lines = vec![
        format!("functions compiled: {}", run.jit.compilations.len()),
        format!("instructions interpreted: {}", run.interpreted),
        format!("entries into compiled code: {}", run.jit.entries),
        format!("side exits: {}", run.jit.side_exits),
        format!("compile time: {}", milliseconds(run.jit.compile_time())),
        format!("run time: {}", milliseconds(run.time)),
    ];
    lines.extend(
        ACTIVITIES.map(|(activity, name)| {
            format!("time {name}: {}", milliseconds(time_of(activity, run)))
        }),
    );
    lines.extend([
        format!("code size: {} words", program.code.end_address()),
        format!("collections: {}", run.heap.collections),
        format!("peak heap: {} bytes", run.heap.peak_bytes),
    ]);
    lines.extend(run.jit.compilations.iter().map(|compilation| {
        let Compilation { function, at, time, code_bytes, .. } = compilation;
        let line = program.line_of(*at);
        let why = why_compiled(program, compilation);
        let time = milliseconds(*time);
        format!("compiled: {function}, line {line}, {why}, {time}, {code_bytes} bytes")
    }));
    lines.extend(
        why_interpreted(program, options, run)
            .iter()
            .map(|why| format!("stayed interpreted: {why}")),
    );
    lines.push(format!("target: {}", host::target()));
    lines.push(format!("processor features: {}", host::features().join(" ")));
    lines.join("\n") + "\n"
}

pub fn why_compiled(program: &Program, compilation: &Compilation) -> String {
    match compilation.trigger {
        Trigger::Calls(count) => format!("hot after {count} calls"),
        Trigger::Iterations(count) => format!("loop hot after {count} iterations"),
        Trigger::Callee => "called by compiled code".to_owned(),
        Trigger::Eager => "eager".to_owned(),
        Trigger::Again(Revision { at, change }) => {
            format!("again because at line {} {change}", program.line_of(at))
        }
    }
}

/// Each reason why some code, or all of it, was left to the interpreter.
pub fn why_interpreted(program: &Program, options: &Options, run: &Run) -> Vec<String> {
    let unverified =
        program.verified.as_ref().err().map(|why| (why.at, format!("cannot be verified: {why}")));
    let refusals = unverified
        .into_iter()
        .chain(run.jit.refusals.iter().map(|why| (why.at(), why.to_string())));
    let mut reasons =
        Vec::from_iter(refusals.map(|(at, why)| format!("line {}: {why}", program.line_of(at))));
    if options.jit.is_some() && reasons.is_empty() && run.jit.entries == 0 {
        reasons.push(
            match run.jit.got_hot {
                _ if options.max_steps.is_some() => "only the interpreter counts steps",
                true => "some code got hot, but the run was too short to repay compiling it",
                false => "nothing got hot",
            }
            .to_owned(),
        );
    }
    reasons
}
