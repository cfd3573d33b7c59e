//! Makes constants of the variables that cannot change again in this run.
//!
//! A size or a divisor that was read from the input is then as good as a literal: it decides checks,
//! and a division by it becomes a multiplication. An array or a string in such a variable has a known
//! address and length too, since nothing moves and the variable keeps it alive.
//!
//! A loop that is entered only once also starts from the numbers that its other variables hold now.

use parva_pvm::runtime::layout::{BUFFER, LENGTH, text_position};
use parva_pvm::verifier::{Slot, Type};

use super::Context;
use crate::ir::{Frame, Function, Op, Place, Ty, Value};
use crate::tiering::Snapshot;

pub fn run(f: &mut Function, context: &Context) -> bool {
    let Some(snapshot) = context.snapshot else { return false };
    let (graph, mut changed) = (f.graph(), false);
    let values: Vec<_> = f.operations(graph.order()).collect();
    for &value in &values {
        changed |= fix_variable(f, context, snapshot, value).is_some();
    }
    if changed {
        // An object reaches its uses through block parameters, until those are found redundant.
        f.tidy();
        for &value in &values {
            measure_object(f, snapshot, value);
        }
    }
    changed
}

fn fix_variable(
    f: &mut Function,
    context: &Context,
    snapshot: &Snapshot,
    load: Value,
) -> Option<()> {
    let Op::Load(access) = f[load].op else { return None };
    let root = f.frames[Frame::ROOT].function;
    let slot = match access.place {
        Place::Global { n, escapes: false } => Slot::Global(n),
        Place::Frame { offset, escapes: false }
            if context.known.verified.functions[root].locals.contains_key(&offset) =>
        {
            Slot::Local(offset)
        }
        _ => return None,
    };
    let is_initial = || {
        f.is_loop
            && snapshot.is_entered_once
            && access.ty == Type::NUMBER
            && f[f.entry()].body.contains(&load)
    };
    let is_known = !access.ty.is_address() && snapshot.is_settled(root, slot) || is_initial();
    let word = snapshot.value(root, slot).filter(|_| is_known)?;
    let constant =
        f.constant(word.into(), if word == 0 { Ty::NUMBER } else { Ty::Word(access.ty) });
    f.replace(load, constant);
    Some(())
}

fn measure_object(f: &mut Function, snapshot: &Snapshot, value: Value) {
    let (op @ (Op::Length | Op::Text | Op::TextBase), &[object, _]) =
        (f[value].op, &f[value].args[..])
    else {
        return;
    };
    let (Op::Const(address), Some(_)) = (f[object].op, f[object].ty.reference()) else { return };
    let header = snapshot.words_at(address as usize);
    let field = match op {
        Op::Length => header[LENGTH],
        Op::Text => header[BUFFER],
        _ => return f.rewrite(value, Op::Position(text_position(header)), &[]),
    };
    let constant = f.number(field);
    f.replace(value, constant);
}
