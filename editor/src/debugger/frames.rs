//! The calls that have not returned, and the variables, operands and registers of each.

use parva_frontend::debugging::{DebugInfo, Home};
use parva_pvm::interpreter::{Machine, Registers, local};
use parva_pvm::text::{Definition, Index, Role, Span};
use parva_pvm::verifier::{Operand, Slot, Type};
use parva_pvm::{HEADER_WORDS, Opcode, Word};
use rustc_hash::FxHashSet;

use super::debuggee::{Debuggee, Names};
use super::values::{Form, Value};

/// Hand-written code may have a frame or an operand stack of any size.
const MOST_WORDS_SHOWN: usize = 10_000;

#[derive(Clone, Copy)]
pub struct Frame {
    /// The instruction that is about to run, or the call that is being waited for.
    pub at: usize,
    /// The first instruction of its function.
    pub entry: usize,
    /// What the editor should point at.
    pub place: Span,
    fp: Word,
    sp: Word,
}

pub type Variables<'a> = Vec<(String, Value<'a>)>;

/// A program that is standing still.
#[derive(Clone, Copy)]
pub struct Halted<'a, 'm> {
    pub debuggee: &'a Debuggee,
    pub machine: &'m Machine<'a>,
    /// Whether to point at the very instruction, and not at its statement.
    pub is_exact: bool,
}

impl<'a> Halted<'a, '_> {
    /// Innermost first.
    pub fn frames(&self) -> Vec<Frame> {
        let (Debuggee { code, stops, .. }, Registers { pc, fp, sp, .. }) =
            (self.debuggee, self.machine.registers);
        let returned_from = pc.checked_sub(1).filter(|&at| code.code()[at].opcode == Opcode::Call);
        let place =
            stops[pc].or(returned_from.map(|call| code.span(call))).filter(|_| !self.is_exact);
        let mut frame = Frame { at: pc, entry: 0, place: place.unwrap_or(code.span(pc)), fp, sp };
        let mut frames = Vec::new();
        for caller in self.machine.callers() {
            frames.push(Frame { entry: code.target(caller.call).unwrap_or(0), ..frame });
            frame = Frame {
                at: caller.call,
                entry: 0,
                place: code.span(caller.call),
                fp: caller.fp,
                sp: frame.fp,
            };
        }
        frames.extend((frames.is_empty() || !self.debuggee.starts_main(frame.at)).then_some(frame));
        frames
    }

    /// Hand-written code may have spoilt a frame's header, so an address may be anything.
    fn word(&self, address: Word) -> Word {
        self.machine.runtime.memory.words().get(address as usize).copied().unwrap_or_default()
    }

    pub fn locals(&self, frame: Frame) -> Variables<'a> {
        match &self.debuggee.names {
            Names::Parva(info) => {
                let mut locals = self.visible(info, frame);
                locals.retain(|(_, definition)| {
                    matches!(definition.role, Role::Parameter | Role::Local)
                });
                self.named_values(info, frame, locals.into_iter().rev())
            }
            Names::Assembly(index) => self.slots(index, frame),
        }
    }

    pub fn globals(&self, frame: Frame) -> Variables<'a> {
        match &self.debuggee.names {
            Names::Parva(info) => {
                let all = info.index.definitions.iter().enumerate();
                self.named_values(
                    info,
                    frame,
                    all.filter(|(_, definition)| definition.role == Role::Global),
                )
            }
            Names::Assembly(index) => {
                self.slots(index, Frame { entry: 0, fp: self.machine.runtime.memory.gp(), ..frame })
            }
        }
    }

    /// What a name means in a frame.
    pub fn lookup(&self, frame: Frame, name: &str) -> Option<Value<'a>> {
        let found = match &self.debuggee.names {
            Names::Parva(info) => {
                let visible = self.visible(info, frame).into_iter();
                let mut named = visible
                    .filter(|(_, definition)| self.debuggee.source.slice(definition.name) == name);
                self.named_values(info, frame, named.next().into_iter()).pop()
            }
            Names::Assembly(_) => {
                let mut all = [self.locals(frame), self.globals(frame), self.registers()]
                    .into_iter()
                    .flatten();
                all.find(|(other, _)| other.to_uppercase() == name.to_uppercase())
            }
        };
        found.map(|(_, value)| value)
    }

    /// The definitions that a frame can see, innermost first.
    fn visible(&self, info: &'a DebugInfo, frame: Frame) -> Vec<(usize, &'a Definition)> {
        // A function's first instruction has the place of its name, but its parameters are there already.
        let function =
            self.debuggee.code.function_holding(frame.at).filter(|function| function.entry > 0);
        let is_own = |name: Span| {
            function.is_some_and(|function| function.span.to(function.end).touches(name.start))
        };
        let parameters = info
            .index
            .definitions
            .iter()
            .filter(|found| found.role == Role::Parameter && is_own(found.name));
        // The branch that closes a loop has the empty place just after it, but is still in its scope.
        let here = frame.place.start.min(frame.place.end.saturating_sub(1));
        let offset = parameters.map(|parameter| parameter.name.end).fold(here, u32::max);
        let mut seen = FxHashSet::default();
        let in_scope = info.index.in_scope(offset);
        // The top level points at the name of `main` when it calls it, and has no locals.
        let in_scope = in_scope.filter(|(_, found)| {
            function.is_some() || !matches!(found.role, Role::Parameter | Role::Local)
        });
        in_scope
            .filter(|(_, definition)| seen.insert(self.debuggee.source.slice(definition.name)))
            .collect()
    }

    fn named_values(
        &self,
        info: &'a DebugInfo,
        frame: Frame,
        definitions: impl Iterator<Item = (usize, &'a Definition)>,
    ) -> Variables<'a> {
        let values = definitions.filter_map(|(n, definition)| {
            let named = info.values[n].as_ref()?;
            let form = Form::declared(named, &info.members);
            let (word, form) = match named.home {
                Home::Global(slot) => {
                    (self.word(local(self.machine.runtime.memory.gp(), slot)), form)
                }
                Home::Local(slot) => (self.word(local(frame.fp, slot)), form),
                Home::Referenced(slot) => (self.word(self.word(local(frame.fp, slot))), form),
                Home::Number(value) => (value, form),
                Home::Text(ref text) => (0, Form::Text(text.clone())),
            };
            let name = self.debuggee.source.slice(definition.name).to_owned();
            Some((name, Value { word, form, type_name: named.type_name.clone() }))
        });
        values.collect()
    }

    /// How many words of a frame come before its operand stack. Without the verifier, all that is
    /// known of a function is its header, and of the top level its first `DSP`.
    fn frame_words(&self, entry: usize) -> Word {
        match (&self.debuggee.verified, self.debuggee.code.code()[0]) {
            (Some(verified), _) => {
                verified.functions[verified.function_of(entry)].frame_words as Word
            }
            (None, _) if entry > 0 => HEADER_WORDS as Word,
            (None, first) if first.opcode == Opcode::Dsp => first.operand.max(0),
            (None, _) => 0,
        }
    }

    /// The variables of assembly, which have numbers and only sometimes names.
    fn slots(&self, index: &Index, frame: Frame) -> Variables<'a> {
        let names =
            Vec::from_iter(index.definitions.iter().filter(|found| found.role == Role::Global));
        let types = self.debuggee.verified.as_ref().map(|verified| match frame.entry {
            0 => &verified.globals,
            entry => &verified.functions[verified.function_of(entry)].locals,
        });
        let is_header = |slot| frame.entry > 0 && (1..HEADER_WORDS as Word).contains(&slot);
        let reserved = 0..self.frame_words(frame.entry).min(frame.fp.saturating_sub(frame.sp));
        let slots = reserved.filter(|&slot| !is_header(slot)).take(MOST_WORDS_SHOWN).map(|slot| {
            let name = match names.get(slot as usize) {
                _ if frame.entry > 0 && slot == 0 => "result".to_owned(),
                Some(definition) => self.debuggee.source.slice(definition.name).to_owned(),
                None => format!("v{slot}"),
            };
            let ty = types
                .and_then(|types| types.get(&(slot as u32)))
                .map_or(Type::NUMBER, |variable| variable.ty);
            (name, Value::inferred(self.word(local(frame.fp, slot)), ty))
        });
        slots.collect()
    }

    /// From the top down.
    pub fn operands(&self, frame: Frame) -> Variables<'a> {
        let values: Vec<_> = match &self.debuggee.verified {
            // In a frame that is waiting, the header and the arguments have passed to the callee.
            Some(verified) => (verified.stack_with_slots(frame.at))
                .map(|(operand, slot)| (operand, local(frame.fp, slot as Word)))
                .filter(|&(_, address)| address >= frame.sp)
                .take(MOST_WORDS_SHOWN)
                .map(|(operand, address)| self.operand(frame, operand, self.word(address)))
                .collect(),
            None => (frame.sp..frame.fp.saturating_sub(self.frame_words(frame.entry)))
                .take(MOST_WORDS_SHOWN)
                .map(|address| Value::int(self.word(address)))
                .collect(),
        };
        let name = |n| if n == 0 { "top".to_owned() } else { format!("top-{n}") };
        values.into_iter().enumerate().map(|(n, value)| (name(n), value)).collect()
    }

    fn operand(&self, frame: Frame, operand: Operand, word: Word) -> Value<'a> {
        match operand {
            Operand::Value(ty) => Value::inferred(word, ty),
            Operand::Header => {
                Value::note("header", format!("a frame header of {HEADER_WORDS} words"))
            }
            Operand::Place(slot) => {
                let (owner, n) = match slot {
                    Slot::Local(n) => (frame.entry, n),
                    Slot::Global(n) => (0, n),
                };
                let name = self
                    .debuggee
                    .code
                    .function_holding(owner)
                    .and_then(|function| function.variables.get(n as usize));
                let name = name
                    .filter(|name| !name.is_empty())
                    .cloned()
                    .unwrap_or_else(|| format!("variable {n}"));
                Value::note("address", format!("{word}, the address of {name}"))
            }
        }
    }

    /// The stack's addresses depend on the limits, so they are also given as `--trace` gives them.
    pub fn registers(&self) -> Variables<'a> {
        let (Registers { pc, sp, fp, mp, .. }, gp) =
            (self.machine.registers, self.machine.runtime.memory.gp());
        let address = |word: Word| Value::note("address", format!("{word} (gp-{})", gp - word));
        let pc = Value::int(self.debuggee.code.address(pc) as Word);
        let all = [
            ("pc", pc),
            ("sp", address(sp)),
            ("fp", address(fp)),
            ("mp", address(mp)),
            ("gp", Value::int(gp)),
        ];
        all.map(|(name, value)| (name.to_owned(), value)).into()
    }
}
