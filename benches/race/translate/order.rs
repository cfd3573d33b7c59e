//! Keeps Parva's left-to-right evaluation in C++, which leaves the order of operands and arguments open.
//!
//! Only a call has effects, and every failure ends a twin in the same way. So an operand is put in a
//! temporary only where a call could change it or a later one, which costs the C++ nothing elsewhere.

use parva_frontend::checked::{Expression, ExpressionKind, Place, PlaceKind};

/// How an operand may depend on the order, from least to most.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Dependence {
    None,
    Reads,
    Calls,
}

/// An operand's code, and how it depends on the order.
pub type Operand = (String, Dependence);

/// The operands of an expression, and of the place that it names.
pub fn operands(expression: &Expression) -> Vec<&Expression> {
    use ExpressionKind::*;
    match &expression.kind {
        Number(_) | Text(_) => Vec::new(),
        Load(place) | Address(place) => operands_of_place(place),
        CharAt(string, index) => vec![string, index],
        Negate(operand) | Not(operand) | Convert(operand) | New(operand) => vec![operand],
        Logical { operands, .. } | Call(_, operands) | Builtin(_, operands) => {
            operands.iter().collect()
        }
        Chain(first, links) => {
            [&**first].into_iter().chain(links.iter().map(|link| &link.operand)).collect()
        }
    }
}

pub fn operands_of_place(place: &Place) -> Vec<&Expression> {
    match &place.kind {
        PlaceKind::Variable(_) => Vec::new(),
        PlaceKind::Element { array, index } => vec![array, index],
    }
}

/// C++ that evaluates operands in their order, and then whatever `combine` makes of them.
pub fn in_order(operands: &[Operand], combine: impl FnOnce(&[String]) -> String) -> String {
    let mut declarations = String::new();
    let mut values = Vec::new();
    for (n, (code, dependence)) in operands.iter().enumerate() {
        let later =
            operands[n + 1..].iter().map(|&(_, later)| later).max().unwrap_or(Dependence::None);
        let both_depend = later.min(*dependence) != Dependence::None;
        let either_calls = later.max(*dependence) == Dependence::Calls;
        if both_depend && either_calls {
            // The length of the code tells this temporary from those inside it.
            let temporary = format!("t{n}_{}", code.len());
            declarations += &format!("auto {temporary} = {code}; ");
            values.push(format!("std::move({temporary})"));
        } else {
            values.push(code.clone());
        }
    }
    let result = combine(&values);
    if declarations.is_empty() { result } else { format!("({{ {declarations}{result}; }})") }
}
