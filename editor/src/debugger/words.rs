//! The machine's own view of a frame: its numbered variables, its operand stack and the registers.

use parva_pvm::interpreter::{Registers, local};
use parva_pvm::text::{Index, Role};
use parva_pvm::verifier::{Operand, Slot, Type};
use parva_pvm::{HEADER_WORDS, Opcode, Word};

use super::frames::{Frame, Paused, Variables};
use super::values::Value;

/// Hand-written code may have a frame or an operand stack of any size.
const MOST_WORDS_SHOWN: usize = 10_000;

impl<'a> Paused<'a, '_> {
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
    pub fn slots(&self, index: &Index, frame: Frame) -> Variables<'a> {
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
