//! The machine's own view of a frame: its numbered variables, its operand stack and the registers.

use parva_pvm::interpreter::{Registers, local};
use parva_pvm::text::Role;
use parva_pvm::verifier::{Operand, Slot, Type};
use parva_pvm::{HEADER_WORDS, Opcode, Word};

use super::debuggee::{Debuggee, Names};
use super::frames::{Frame, Paused, Variables};
use super::values::{Location, Value};

/// Hand-written code may have a frame or an operand stack of any size.
const MOST_WORDS_SHOWN: usize = 10_000;

/// A variable of assembly, which has a number and only sometimes a name.
pub struct NumberedVariable {
    pub name: String,
    pub slot: Word,
    pub ty: Type,
}

impl Debuggee {
    /// How many words of a frame come before its operand stack. Without the verifier, all that is
    /// known of a function is its header, and of the top level its first `DSP`.
    fn frame_words(&self, entry: usize) -> Word {
        match (&self.verified, self.code.code()[0]) {
            (Some(verified), _) => {
                verified.functions[verified.function_of(entry)].frame_words as Word
            }
            (None, _) if entry > 0 => HEADER_WORDS as Word,
            (None, first) if first.opcode == Opcode::Dsp => first.operand.max(0),
            (None, _) => 0,
        }
    }

    /// The variables of the function that starts at an instruction.
    pub fn numbered_variables(&self, entry: usize) -> Vec<NumberedVariable> {
        let Names::Assembly(index, _) = &self.names else { return Vec::new() };
        let names =
            Vec::from_iter(index.definitions.iter().filter(|found| found.role == Role::Global));
        let types = self.verified.as_ref().map(|verified| match entry {
            0 => &verified.globals,
            entry => &verified.functions[verified.function_of(entry)].locals,
        });
        let is_header = |slot| entry > 0 && (1..HEADER_WORDS as Word).contains(&slot);
        let slots = (0..self.frame_words(entry)).filter(|&slot| !is_header(slot));
        let variables = slots.take(MOST_WORDS_SHOWN).map(|slot| {
            let name = match names.get(slot as usize) {
                _ if entry > 0 && slot == 0 => "result".to_owned(),
                Some(definition) => self.source.slice(definition.name).to_owned(),
                None => format!("v{slot}"),
            };
            let inferred = types.and_then(|types| types.get(&(slot as u32)));
            NumberedVariable {
                name,
                slot,
                ty: inferred.map_or(Type::NUMBER, |variable| variable.ty),
            }
        });
        variables.collect()
    }
}

impl<'a> Paused<'a, '_> {
    /// The variables of assembly that a frame has reserved so far.
    pub fn slots(&self, frame: Frame) -> Variables<'a> {
        let variables = self.debuggee.numbered_variables(frame.entry).into_iter();
        let reserved =
            variables.filter(|variable| variable.slot < frame.fp.saturating_sub(frame.sp));
        let values = reserved.map(|NumberedVariable { name, slot, ty }| {
            let location = Location::in_frame(local(frame.fp, slot), frame.depth);
            let value = Value::inferred(0, ty).of_variable(&name, location, &self.machine.runtime);
            (name, value)
        });
        values.collect()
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
            None => (frame.sp..frame.fp.saturating_sub(self.debuggee.frame_words(frame.entry)))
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
        let Registers { pc, sp, fp, mp, .. } = self.machine.registers;
        let gp = self.machine.runtime.memory.gp();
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
