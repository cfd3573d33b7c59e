//! Breakpoints on lines and on instructions.

use dap_types::requests::{SetBreakpointsArguments, SetInstructionBreakpointsArguments};
use dap_types::types::Breakpoint;

use super::client::Client;
use super::debuggee::Debuggee;
use super::listing;

/// For each instruction, whether it has a breakpoint of each kind.
pub struct Breakpoints {
    on_line: Vec<bool>,
    on_instruction: Vec<bool>,
}

pub fn refused(why: &str) -> Breakpoint {
    Breakpoint { verified: false, message: Some(why.to_owned()), ..Breakpoint::default() }
}

/// The lines that a request names, as the editor counts them.
#[allow(deprecated, reason = "an old editor sends only `lines`")]
pub fn requested_lines(request: &SetBreakpointsArguments) -> Vec<i64> {
    match &request.breakpoints {
        Some(breakpoints) => breakpoints.iter().map(|breakpoint| breakpoint.line).collect(),
        None => request.lines.clone().unwrap_or_default(),
    }
}

impl Breakpoints {
    pub fn new(debuggee: &Debuggee) -> Self {
        let none = vec![false; debuggee.stops.len()];
        Breakpoints { on_line: none.clone(), on_instruction: none }
    }

    pub fn is_at(&self, instruction: usize) -> bool {
        self.on_line[instruction] || self.on_instruction[instruction]
    }

    pub fn is_empty(&self) -> bool {
        !self.on_line.contains(&true) && !self.on_instruction.contains(&true)
    }

    /// A breakpoint on a line that has no code moves down to the next that has.
    pub fn set_lines(
        &mut self,
        client: &Client,
        debuggee: &Debuggee,
        lines: &[i64],
    ) -> Vec<Breakpoint> {
        let stops = debuggee.stops.iter().enumerate().filter_map(|(at, stop)| Some((at, (*stop)?)));
        let mut stops =
            Vec::from_iter(stops.map(|(at, span)| (debuggee.source.line_of(span), at, span)));
        stops.sort_by_key(|&(line, ..)| line);
        self.on_line.fill(false);
        let placed = lines.iter().map(|&wanted| {
            let later =
                &stops[stops.partition_point(|&(line, ..)| line < client.source_line(wanted))..];
            let Some(&(found, _, span)) = later.first() else {
                return refused("there is no code on this line or after it");
            };
            for &(_, at, _) in later.iter().take_while(|&&(line, ..)| line == found) {
                self.on_line[at] = true;
            }
            Breakpoint {
                verified: true,
                line: Some(client.place(&debuggee.source, span).0),
                ..Breakpoint::default()
            }
        });
        placed.collect()
    }

    pub fn set_instructions(
        &mut self,
        debuggee: &Debuggee,
        request: &SetInstructionBreakpointsArguments,
    ) -> Vec<Breakpoint> {
        self.on_instruction.fill(false);
        let placed = request.breakpoints.iter().map(|wanted| {
            let address = listing::address(&wanted.instruction_reference, wanted.offset);
            let Some(at) = address.and_then(|address| debuggee.code.index_at(address)) else {
                return refused("no instruction starts at this address");
            };
            self.on_instruction[at] = true;
            Breakpoint {
                verified: true,
                instruction_reference: Some(listing::reference(debuggee, at)),
                ..Breakpoint::default()
            }
        });
        placed.collect()
    }
}
