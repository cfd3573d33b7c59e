//! `--profile=time`: where a run's time went, by function and by line.

use std::collections::BTreeMap;
use std::fmt::Write;

use parva_jit::CodeMap;
use parva_pvm::runtime::Activity;
use parva_pvm::text::clip;
use parva_pvm::{Effect, Opcode};

use super::profile::{MOST_SHOWN, hottest_first, line_title};
use super::stats::{ACTIVITIES, milliseconds};
use crate::Program;
use crate::run::Run;
use crate::samples::{Sample, Samples};

/// Fewer samples than this would say little but chance.
const FEWEST_SAMPLES: u64 = 10;

/// A part of a line's time is named only if it is at least this percentage of the whole run's.
const LEAST_NAMED: f64 = 0.5;

/// All the numbers count samples.
pub struct Times<'a> {
    program: &'a Program,
    run: &'a Run,
    /// By the first instruction of each function.
    functions: BTreeMap<usize, u64>,
    lines: BTreeMap<usize, LineTime>,
    waiting: [(Activity, u64); 2],
    /// All but those that found it waiting.
    working: u64,
}

#[derive(Default)]
struct LineTime {
    total: u64,
    /// The part that went to each kind of work that the runtime does.
    helpers: BTreeMap<&'static str, u64>,
}

/// What a student would call the runtime's work for an instruction, if it has any.
fn helper_name(opcode: Opcode) -> Option<&'static str> {
    use Opcode::*;
    Some(match opcode {
        Anew | BytesNew => "new",
        StrCat => "joining strings",
        StrEq | StrCmp => "comparing strings",
        StrSub => "substring",
        StrUpper => "upper",
        StrLower => "lower",
        StrInt => "toString",
        ArrCopy => "copy",
        ArrEq | ArrStrEq => "equals",
        Inpi | Inpb | Inpc | Inpl | InpEof | StrRead => "reading",
        _ if opcode.has(Effect::Io) => "writing",
        _ if opcode.has(Effect::Allocates) => "allocating",
        _ => return None,
    })
}

/// What a sample found being done for its instruction, unless that was plain computing.
fn work_of(sample: &Sample, opcode: Opcode, map: &CodeMap) -> Option<&'static str> {
    match sample.native {
        _ if sample.activity == Activity::Collecting => Some("the collector"),
        Some([here, ..]) if map.is_vector_loop(here) => Some("vector code"),
        Some([here, ..]) if map.instruction_at(here).is_none() => {
            helper_name(opcode).or(Some("the runtime"))
        }
        _ => helper_name(opcode),
    }
}

/// The first instruction of each function, in order. Assembly does not mark its functions, so calls show where they are.
fn entries(program: &Program) -> Vec<usize> {
    let code = &program.code;
    let calls = (0..code.code().len()).filter(|&at| code.code()[at].opcode == Opcode::Call);
    let mut entries = Vec::from_iter(calls.filter_map(|at| code.target(at)).chain([0]));
    entries.sort();
    entries
}

impl<'a> Times<'a> {
    pub fn of(program: &'a Program, run: &'a Run, samples: &Samples) -> Self {
        let waiting =
            [Activity::WaitingForCompiler, Activity::WaitingForInput].map(|activity| (activity, 0));
        let mut times = Times {
            program,
            run,
            functions: BTreeMap::new(),
            lines: BTreeMap::new(),
            waiting,
            working: 0,
        };
        let entries = entries(program);
        for (sample, &count) in samples {
            if let Some((_, waited)) =
                times.waiting.iter_mut().find(|(activity, _)| *activity == sample.activity)
            {
                *waited += count;
                continue;
            }
            let at = sample.instruction(&run.jit.code_map);
            let entry = entries[entries.partition_point(|&entry| entry <= at) - 1];
            let line = times.lines.entry(program.line_of(at)).or_default();
            let helper = work_of(sample, program.code.code()[at].opcode, &run.jit.code_map);
            if let Some(helper) = helper {
                *line.helpers.entry(helper).or_default() += count;
            }
            line.total += count;
            *times.functions.entry(entry).or_default() += count;
            times.working += count;
        }
        times
    }

    pub fn are_known(&self) -> bool {
        self.working >= FEWEST_SAMPLES
    }

    fn percent(&self, samples: u64) -> f64 {
        100.0 * samples as f64 / self.working as f64
    }

    /// Of the time in which the run was not waiting.
    pub fn percent_of_line(&self, line: usize) -> Option<f64> {
        self.lines.get(&line).filter(|_| self.are_known()).map(|time| self.percent(time.total))
    }

    /// The runtime's part in a line's time, such as `new 60.0%, the collector 2.0%`.
    pub fn helpers_of_line(&self, line: usize) -> String {
        let helpers = self.lines.get(&line).map(|time| time.helpers.clone()).unwrap_or_default();
        let shares =
            hottest_first(helpers).into_iter().map(|(name, samples)| (name, self.percent(samples)));
        let named = shares.filter(|&(_, percent)| percent >= LEAST_NAMED);
        Vec::from_iter(named.map(|(name, percent)| format!("{name} {percent:.1}%"))).join(", ")
    }

    fn all_samples(&self) -> u64 {
        self.working + self.waiting.iter().map(|&(_, samples)| samples).sum::<u64>()
    }

    fn time(&self, samples: u64) -> String {
        let share = samples as f64 / self.all_samples().max(1) as f64;
        format!("{:.0} ms", 1e3 * share * self.run.time.as_secs_f64())
    }

    pub fn text(&self) -> String {
        let mut text = match self.are_known() {
            true => self.tables(),
            false => format!(
                "the run was too short to sample: it must work for at least {FEWEST_SAMPLES} ms\n"
            ),
        };
        for (activity, samples) in self.waiting {
            let (_, name) = ACTIVITIES[activity as usize];
            let _ = writeln!(text, "time {name}: {}", self.time(samples));
        }
        let _ = writeln!(text, "compile time: {}", milliseconds(self.run.jit.compile_time()));
        let _ = writeln!(text, "run time: {}", milliseconds(self.run.time));
        let _ = writeln!(text, "samples: {}", self.all_samples());
        text
    }

    fn tables(&self) -> String {
        let functions =
            hottest_first(self.functions.clone()).into_iter().map(|(entry, samples)| {
                (clip(&self.program.code.function_name(entry), 40).into_owned(), samples)
            });
        let lines = self.lines.iter().map(|(&line, time)| (line, time.total)).collect();
        let lines = hottest_first(lines).into_iter().map(|(line, samples)| {
            let title = line_title(self.program, line);
            match self.helpers_of_line(line).as_str() {
                "" => (title, samples),
                helpers => (format!("{title}  [{helpers}]"), samples),
            }
        });
        let tables = [
            ("hottest functions", Vec::from_iter(functions.take(MOST_SHOWN))),
            ("hottest lines", Vec::from_iter(lines.take(MOST_SHOWN))),
        ];
        let width = self.time(self.working).len();
        let mut text = String::new();
        for (title, rows) in tables {
            let _ = writeln!(text, "{title}:");
            for (what, samples) in rows {
                let _ = writeln!(
                    text,
                    "  {:>width$} {:5.1}%  {what}",
                    self.time(samples),
                    self.percent(samples)
                );
            }
        }
        text
    }
}
