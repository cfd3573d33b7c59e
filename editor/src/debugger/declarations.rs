//! The variables of a Parva program, by the names and the types that its source gives them.

use parva_frontend::debugging::{DebugInfo, Home};
use parva_pvm::interpreter::local;
use parva_pvm::text::{Definition, Role, Span};
use rustc_hash::FxHashSet;

use super::frames::{Frame, Paused, Variables};
use super::values::{Form, Value};

impl<'a> Paused<'a, '_> {
    /// The definitions that a frame can see, innermost first.
    pub fn visible(&self, info: &'a DebugInfo, frame: Frame) -> Vec<(usize, &'a Definition)> {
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

    pub fn named_values(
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
}
