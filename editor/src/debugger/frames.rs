//! The calls that have not returned, and what can be seen from each.

use parva_pvm::interpreter::{Machine, Registers};
use parva_pvm::text::{Role, Span};
use parva_pvm::{Opcode, Word};

use super::debuggee::{Debuggee, Names};
use super::values::Value;

#[derive(Clone, Copy)]
pub struct Frame {
    /// The instruction that is about to run, or the call that is being waited for.
    pub at: usize,
    /// The first instruction of its function.
    pub entry: usize,
    /// What the editor should point at.
    pub place: Span,
    pub fp: Word,
    pub sp: Word,
    /// How many calls lead to it.
    pub depth: u32,
}

pub type Variables<'a> = Vec<(String, Value<'a>)>;

/// A program that is standing still.
#[derive(Clone, Copy)]
pub struct Paused<'a, 'm> {
    pub debuggee: &'a Debuggee,
    pub machine: &'m Machine<'a>,
    /// Whether to point at the very instruction, and not at its statement.
    pub is_exact: bool,
    /// Whether to show the registers and the operand stack.
    pub shows_machine: bool,
}

impl<'a> Paused<'a, '_> {
    /// Innermost first.
    pub fn frames(&self) -> Vec<Frame> {
        let Debuggee { code, stops, .. } = self.debuggee;
        let Registers { pc, fp, sp, depth, .. } = self.machine.registers;
        let returned_from = pc.checked_sub(1).filter(|&at| code.code()[at].opcode == Opcode::Call);
        let place =
            stops[pc].or(returned_from.map(|call| code.span(call))).filter(|_| !self.is_exact);
        let mut frame =
            Frame { at: pc, entry: 0, place: place.unwrap_or(code.span(pc)), fp, sp, depth };
        let mut frames = Vec::new();
        for caller in self.machine.callers() {
            frames.push(Frame { entry: code.target(caller.call).unwrap_or(0), ..frame });
            frame = Frame {
                at: caller.call,
                entry: 0,
                place: code.span(caller.call),
                fp: caller.fp,
                sp: frame.fp,
                depth: frame.depth - 1,
            };
        }
        frames.extend((frames.is_empty() || !code.starts_main(frame.at)).then_some(frame));
        frames
    }

    /// Hand-written code may have spoilt a frame's header, so an address may be anything.
    pub fn word(&self, address: Word) -> Word {
        self.machine.runtime.memory.words().get(address as usize).copied().unwrap_or_default()
    }

    /// The frame of the top level, from which only what is global can be seen.
    pub fn global_frame(&self) -> Frame {
        let end =
            Span::new(self.debuggee.source.text().len(), self.debuggee.source.text().len() + 1);
        let gp = self.machine.runtime.memory.gp();
        Frame { at: 0, entry: 0, place: end, fp: gp, sp: self.machine.registers.sp, depth: 0 }
    }

    pub fn locals(&self, frame: Frame) -> Variables<'a> {
        match &self.debuggee.names {
            Names::Parva(info) => {
                let mut locals = self.debuggee.visible(info, frame.at, frame.place);
                locals.retain(|(_, definition)| {
                    matches!(definition.role, Role::Parameter | Role::Local)
                });
                self.named_values(info, frame, locals.into_iter().rev())
            }
            Names::Assembly(..) => self.slots(frame),
        }
    }

    pub fn globals(&self) -> Variables<'a> {
        match &self.debuggee.names {
            Names::Parva(info) => {
                let all = info.index.definitions.iter().enumerate();
                let globals = all.filter(|(_, definition)| definition.role == Role::Global);
                self.named_values(info, self.global_frame(), globals)
            }
            Names::Assembly(..) => self.slots(self.global_frame()),
        }
    }

    /// The variable, the constant or the register that a name means in a frame.
    pub fn lookup(&self, frame: Frame, name: &str) -> Option<Value<'a>> {
        let found = match &self.debuggee.names {
            Names::Parva(info) => {
                let mut visible = self.debuggee.visible(info, frame.at, frame.place).into_iter();
                let named = visible
                    .find(|(_, definition)| self.debuggee.source.slice(definition.name) == name);
                self.named_values(info, frame, named.into_iter()).pop()
            }
            Names::Assembly(..) => {
                let mut all =
                    [self.locals(frame), self.globals(), self.registers()].into_iter().flatten();
                all.find(|(other, _)| other.to_uppercase() == name.to_uppercase())
            }
        };
        found.map(|(_, value)| value)
    }
}
