//! What a program does with its variables, which decides how a twin keeps its arrays and strings.

use std::collections::{HashMap, HashSet};

use parva_frontend::checked::{
    Expression, ExpressionKind, PlaceKind, Program, Storage, VariableId,
};

use super::order;

/// Gathered while the program is written for the first time. A function is known by its index, and
/// the global initialisers by `None`.
#[derive(Default)]
pub struct Usage {
    /// The variables that are passed by `ref`.
    pub addressed: HashSet<VariableId>,
    /// The functions that assign to each variable.
    pub assigners: HashMap<VariableId, HashSet<Option<usize>>>,
    /// The functions that each one calls.
    pub callees: HashMap<Option<usize>, HashSet<usize>>,
    /// The strings that are appended to again and again: globals, and locals that outlive a loop that appends.
    pub built: HashSet<VariableId>,
    /// Whether some `new` is in a loop, or in a function other than `main`.
    pub makes_garbage: bool,
}

impl Usage {
    /// Whether a variable may go by another name, through `ref`.
    pub fn is_aliased(&self, program: &Program, id: VariableId) -> bool {
        self.addressed.contains(&id) || program.variables[id.0].storage == Storage::RefParameter
    }

    /// Whether a call in an expression may give a variable another value.
    pub fn may_assign(&self, program: &Program, expression: &Expression, id: VariableId) -> bool {
        let mut pending = calls_in(expression);
        if self.is_aliased(program, id) {
            return !pending.is_empty();
        }
        let is_global = program.variables[id.0].storage == Storage::Global;
        let Some(assigners) = self.assigners.get(&id).filter(|_| is_global) else { return false };
        let mut reached = HashSet::new();
        while let Some(function) = pending.pop() {
            if reached.insert(Some(function)) {
                pending.extend(self.callees.get(&Some(function)).into_iter().flatten());
            }
        }
        !reached.is_disjoint(assigners)
    }
}

/// The functions that an expression itself calls.
fn calls_in(expression: &Expression) -> Vec<usize> {
    let mut calls = Vec::from_iter(order::operands(expression).into_iter().flat_map(calls_in));
    if let ExpressionKind::Call(function, _) = expression.kind {
        calls.push(function);
    }
    calls
}

/// The variable that an expression loads, if it does no more than that.
pub fn loaded_variable(expression: &Expression) -> Option<VariableId> {
    let ExpressionKind::Load(place) = &expression.kind else { return None };
    let PlaceKind::Variable(id) = place.kind else { return None };
    Some(id)
}

pub fn mentions(expression: &Expression, id: VariableId) -> bool {
    loaded_variable(expression) == Some(id)
        || order::operands(expression).into_iter().any(|operand| mentions(operand, id))
}
