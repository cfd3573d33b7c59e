//! Breakpoints on lines, on definitions of private opcodes, and on instructions.

use std::path::PathBuf;

use dap_types::requests::{SetBreakpointsArguments, SetInstructionBreakpointsArguments};
use dap_types::types::{Breakpoint, OutputEventCategory, SourceBreakpoint};
use parva_pvm::interpreter::Machine;
use parva_pvm::runtime::{Outcome, Stop};

use super::client::{self, Client};
use super::console::Console;
use super::debuggee::Debuggee;
use super::definitions::DefinitionsFile;
use super::listing;
use super::placement::{Placer, Site};
use super::triggers::{HitCount, Settings, Trigger};

struct Placed {
    /// A line may be entered at several instructions.
    triggers: Vec<Trigger>,
    hit_count: Option<HitCount>,
    /// Its messages have been shown for the times before this.
    logged_until: u64,
}

impl Placed {
    /// In the heading of a loop, the variable of a condition may be in scope at only some of the sites.
    fn new(debuggee: &Debuggee, sites: &[Site], settings: Settings) -> Result<Self, String> {
        let mut triggers = Vec::new();
        let mut problem = "there is no code on this line or after it".to_owned();
        for &site in sites {
            match Trigger::new(debuggee, site, settings) {
                Ok(trigger) => triggers.push(trigger),
                Err(why) => problem = why,
            }
        }
        if triggers.is_empty() {
            return Err(problem);
        }
        Ok(Placed {
            triggers,
            hit_count: settings.hit_count.map(HitCount::new).transpose()?,
            logged_until: 0,
        })
    }
}

/// Why a breakpoint stops the program.
pub enum Hit {
    Wanted,
    /// Its condition could not be worked out, for this reason.
    Failed(String),
}

pub struct Breakpoints {
    on_lines: Vec<Placed>,
    on_definitions: Vec<Placed>,
    on_instructions: Vec<Placed>,
    /// For each instruction, whether it has any.
    is_marked: Vec<bool>,
}

pub fn refused(why: &str, line: Option<i64>) -> Breakpoint {
    Breakpoint { verified: false, message: Some(why.to_owned()), line, ..Breakpoint::default() }
}

#[allow(deprecated, reason = "an old editor sends only `lines`")]
fn requested(request: &SetBreakpointsArguments) -> Vec<SourceBreakpoint> {
    let plain = |&line| SourceBreakpoint { line, ..SourceBreakpoint::default() };
    request
        .breakpoints
        .clone()
        .unwrap_or_else(|| request.lines.iter().flatten().map(plain).collect())
}

pub fn refuse_all(request: &SetBreakpointsArguments, why: &str) -> Vec<Breakpoint> {
    requested(request).iter().map(|wanted| refused(why, Some(wanted.line))).collect()
}

pub fn path_of(request: &SetBreakpointsArguments) -> PathBuf {
    client::path(request.source.path.as_deref().unwrap_or_default())
}

/// Answers a request about a file of definitions. `place` is called with the mnemonic that each breakpoint is on.
pub fn in_definitions(
    client: &Client,
    request: &SetBreakpointsArguments,
    mut place: impl FnMut(&DefinitionsFile, &str, Settings) -> Result<(), String>,
) -> Vec<Breakpoint> {
    let file = match DefinitionsFile::load(&path_of(request)) {
        Ok(file) => file,
        Err(why) => return refuse_all(request, &why),
    };
    let mut answer = |wanted: &SourceBreakpoint| -> Result<Breakpoint, String> {
        let (mnemonic, extent) =
            file.definition_from(client.offset(&file.source, wanted.line, None))?;
        place(
            &file,
            mnemonic,
            Settings::new(&wanted.condition, &wanted.hit_condition, &wanted.log_message),
        )?;
        Ok(Breakpoint {
            verified: true,
            line: Some(client.place(&file.source, extent).0),
            message: Some(format!("stops before each use of `{mnemonic}`")),
            ..Breakpoint::default()
        })
    };
    let answer = |wanted| answer(wanted).unwrap_or_else(|why| refused(&why, Some(wanted.line)));
    requested(request).iter().map(answer).collect()
}

impl Breakpoints {
    pub fn new(debuggee: &Debuggee) -> Self {
        Breakpoints {
            on_lines: Vec::new(),
            on_definitions: Vec::new(),
            on_instructions: Vec::new(),
            is_marked: vec![false; debuggee.stops.len()],
        }
    }

    pub fn is_empty(&self) -> bool {
        self.on_lines.is_empty()
            && self.on_definitions.is_empty()
            && self.on_instructions.is_empty()
    }

    /// Whether the current instruction stops the program. Messages are shown only on the way forwards, given a console.
    #[inline]
    pub fn check(
        &mut self,
        debuggee: &Debuggee,
        machine: &mut Machine,
        console: Option<&Console>,
    ) -> Outcome<Option<Hit>> {
        if self.is_marked[machine.registers.pc] {
            self.check_each(debuggee, machine, console)
        } else {
            Ok(None)
        }
    }

    fn check_each(
        &mut self,
        debuggee: &Debuggee,
        machine: &mut Machine,
        console: Option<&Console>,
    ) -> Outcome<Option<Hit>> {
        let now = machine.executed;
        let mut hit = None;
        for placed in self.all_mut() {
            let here =
                placed.triggers.iter().find(|trigger| trigger.instruction == machine.registers.pc);
            let Some(trigger) = here else { continue };
            let holds = trigger.holds(machine).unwrap_or_else(|why| {
                hit = Some(Hit::Failed(why));
                false
            });
            let is_counted = |count: &mut HitCount| {
                count.accepts(now, console.is_some(), !trigger.is_log_point())
            };
            if !holds || !placed.hit_count.as_mut().is_none_or(is_counted) {
                continue;
            }
            if !trigger.is_log_point() {
                hit = Some(Hit::Wanted);
            } else if let Some(console) = console.filter(|_| now >= placed.logged_until) {
                placed.logged_until = now + 1;
                machine.runtime.output.flush()?;
                let message = trigger.message(debuggee, machine);
                console.print(OutputEventCategory::Console, &message).map_err(Stop::WriteFailed)?;
            }
        }
        Ok(hit)
    }

    /// For when the run may go another way from some time on.
    pub fn forget_from(&mut self, time: u64) {
        for placed in self.all_mut() {
            placed.logged_until = placed.logged_until.min(time);
            if let Some(count) = &mut placed.hit_count {
                count.forget_from(time);
            }
        }
    }

    fn all_mut(&mut self) -> impl Iterator<Item = &mut Placed> {
        self.on_lines.iter_mut().chain(&mut self.on_definitions).chain(&mut self.on_instructions)
    }

    fn mark(&mut self) {
        self.is_marked.fill(false);
        for trigger in self
            .on_lines
            .iter()
            .chain(&self.on_definitions)
            .chain(&self.on_instructions)
            .flat_map(|placed| &placed.triggers)
        {
            self.is_marked[trigger.instruction] = true;
        }
    }

    /// Replaces the breakpoints in one file.
    pub fn set_in_file(
        &mut self,
        client: &Client,
        debuggee: &Debuggee,
        request: &SetBreakpointsArguments,
    ) -> Vec<Breakpoint> {
        let path = path_of(request);
        if debuggee.is_at(&path) {
            return self.set_lines(client, debuggee, request);
        } else if !debuggee.has_definitions_at(&path) {
            let why = match DefinitionsFile::is_at(&path) {
                true => "the program that is being debugged does not use these definitions",
                false => "this file is not the one that is being debugged",
            };
            return refuse_all(request, why);
        }
        self.on_definitions.clear();
        let answers = in_definitions(client, request, |file, mnemonic, settings| {
            self.on_definitions.push(Placed::new(
                debuggee,
                &file.uses(mnemonic, debuggee)?,
                settings,
            )?);
            Ok(())
        });
        self.mark();
        answers
    }

    fn set_lines(
        &mut self,
        client: &Client,
        debuggee: &Debuggee,
        request: &SetBreakpointsArguments,
    ) -> Vec<Breakpoint> {
        let source = &debuggee.source;
        let placer = Placer::new(debuggee);
        let mut answers = Vec::new();
        self.on_lines.clear();
        for wanted in requested(request) {
            let within_line = placer.at_column(client.offset(source, wanted.line, wanted.column));
            let sites = within_line.map_or_else(
                || placer.on_line(client.offset(source, wanted.line, None)),
                |site| vec![site],
            );
            let settings =
                Settings::new(&wanted.condition, &wanted.hit_condition, &wanted.log_message);
            answers.push(match Placed::new(debuggee, &sites, settings) {
                Ok(placed) => {
                    self.on_lines.push(placed);
                    let (line, column) = client.place(source, sites[0].1);
                    let column = wanted.column.and(Some(column));
                    Breakpoint { verified: true, line: Some(line), column, ..Breakpoint::default() }
                }
                Err(why) => refused(&why, Some(wanted.line)),
            });
        }
        self.mark();
        answers
    }

    pub fn set_instructions(
        &mut self,
        debuggee: &Debuggee,
        request: &SetInstructionBreakpointsArguments,
    ) -> Vec<Breakpoint> {
        let mut answers = Vec::new();
        self.on_instructions.clear();
        for wanted in &request.breakpoints {
            let address = listing::address(&wanted.instruction_reference, wanted.offset);
            let Some(at) = address.and_then(|address| debuggee.code.index_at(address)) else {
                answers.push(refused("no instruction starts at this address", None));
                continue;
            };
            let settings = Settings::new(&wanted.condition, &wanted.hit_condition, &None);
            answers.push(match Placed::new(debuggee, &[(at, debuggee.code.span(at))], settings) {
                Ok(placed) => {
                    self.on_instructions.push(placed);
                    let instruction_reference = Some(listing::reference(debuggee, at));
                    Breakpoint { verified: true, instruction_reference, ..Breakpoint::default() }
                }
                Err(why) => refused(&why, None),
            });
        }
        self.mark();
        answers
    }
}
