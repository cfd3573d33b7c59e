//! The variables of a Parva program, by the names and the types that its source gives them.

use parva_frontend::Type;
use parva_frontend::debugging::{DebugInfo, Home, Named, Signature};
use parva_pvm::Word;
use parva_pvm::interpreter::local;
use parva_pvm::text::{Definition, Role, Span, clip};
use rustc_hash::FxHashSet;

use super::debuggee::{Debuggee, Names};
use super::frames::{Frame, Paused, Variables};
use super::values::{Form, Location, Value};

/// How much of each argument is shown in the name of a frame.
const ARGUMENT_CHARACTERS: usize = 24;

impl Debuggee {
    /// The heading of the function that starts at an instruction, if the program is in Parva.
    pub fn signature(&self, entry: usize) -> Option<&Signature> {
        let Names::Parva(info) = &self.names else { return None };
        let name = self.code.function_holding(entry).filter(|function| function.entry > 0)?.span;
        match &info.meanings[info.index.mention_at(name.start)?.definition] {
            Named::Function(signature) => Some(signature),
            _ => None,
        }
    }

    /// The definitions that can be seen from an instruction and its place, innermost first.
    pub fn visible<'a>(
        &self,
        info: &'a DebugInfo,
        at: usize,
        place: Span,
    ) -> Vec<(usize, &'a Definition)> {
        // A function's first instruction has the place of its name, but its parameters are there already.
        let function = self.code.function_holding(at).filter(|function| function.entry > 0);
        let is_own = |name: Span| {
            function.is_some_and(|function| function.span.to(function.end).touches(name.start))
        };
        let parameters = info
            .index
            .definitions
            .iter()
            .filter(|found| found.role == Role::Parameter && is_own(found.name));
        // The branch that closes a loop has the empty place just after it, but is still in its scope.
        let here = place.start.min(place.end.saturating_sub(1));
        let offset = parameters.map(|parameter| parameter.name.end).fold(here, u32::max);
        let mut seen = FxHashSet::default();
        let in_scope = info.index.in_scope(offset);
        // The top level points at the name of `main` when it calls it, and has no locals.
        let in_scope = in_scope.filter(|(_, found)| {
            function.is_some() || !matches!(found.role, Role::Parameter | Role::Local)
        });
        in_scope.filter(|(_, definition)| seen.insert(self.source.slice(definition.name))).collect()
    }
}

impl<'a> Paused<'a, '_> {
    pub fn named_values(
        &self,
        info: &DebugInfo,
        frame: Frame,
        definitions: impl Iterator<Item = (usize, &'a Definition)>,
    ) -> Variables<'a> {
        let values = definitions.filter_map(|(number, definition)| {
            let Named::Value(ty, home) = &info.meanings[number] else { return None };
            let name = self.debuggee.source.slice(definition.name);
            Some((name.to_owned(), self.value(frame, name, *ty, home)))
        });
        values.collect()
    }

    fn value(&self, frame: Frame, name: &str, ty: Type, home: &Home) -> Value<'a> {
        let runtime = &self.machine.runtime;
        let of_type = |word: Word| Value::declared(word, ty, self.debuggee.types());
        let location = match *home {
            Home::Global(slot) => Location::in_frame(local(runtime.memory.gp(), slot), 0),
            Home::Local(slot) => Location::in_frame(local(frame.fp, slot), frame.depth),
            Home::Referenced(slot) => {
                Location::in_frame(self.word(local(frame.fp, slot)), frame.depth)
            }
            Home::Number(value) => return of_type(value),
            Home::Text(ref text) => return Value::new(0, Form::Text(text.clone()), "string"),
        };
        of_type(0).of_variable(name, location, runtime)
    }

    /// The function's name, with the values that its parameters now have.
    pub fn frame_name(&self, frame: Frame) -> String {
        let name = self.debuggee.function_name(frame.entry);
        let parameters =
            self.debuggee.signature(frame.entry).map_or(&[][..], |found| &found.parameters);
        let arguments = parameters.iter().map(|parameter| {
            let value = self.value(frame, &parameter.name, parameter.ty, &parameter.home);
            format!(
                "{} = {}",
                parameter.name,
                clip(&value.show(&self.machine.runtime), ARGUMENT_CHARACTERS)
            )
        });
        if parameters.is_empty() {
            name
        } else {
            format!("{name}({})", Vec::from_iter(arguments).join(", "))
        }
    }
}
