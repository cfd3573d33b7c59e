//! Makes use of what the variables hold in this run.
//!
//! ```text
//! size = global size                   t = i % 7
//! t = i % size                   =>    check subscript: 0 <= t < 7
//! check subscript: 0 <= t < length(table)
//! ```
//!
//! A variable that has settled is as good as a literal: it decides checks, and a division by it becomes
//! a multiplication. This is sound because no code that can still run writes it. An array or a string in
//! one has a known address and length too, since it has been pinned and the variable keeps it alive.
//!
//! A running loop also expects its variables not to be negative, if they are not now. It tests that as it
//! is entered, and otherwise takes a side exit.

use parva_pvm::Word;
use parva_pvm::verifier::Type;
use rustc_hash::FxHashMap;

use super::Context;
use crate::facts::Constant;
use crate::ir::{
    Access, Condition, Cursor, Edge, Exit, ExitCause, ExitKind, Function, Op, Place, Ty, Value,
};
use crate::rewrites::Rewrite;
use crate::safeguards::Safeguard;

pub fn run(f: &mut Function, context: &Context) -> bool {
    let values: Vec<_> = f.operations(f.graph().order()).collect();
    let mut objects = FxHashMap::default();
    for &value in &values {
        if let Op::Load(access) = f[value].op
            && let Some((constant, rewrite)) = settled(context, access)
        {
            let ty = if constant.word == 0 { Ty::NUMBER } else { Ty::Word(access.ty) };
            let replacement = f.constant(constant.word.into(), ty);
            f.replace(value, replacement);
            f.note(rewrite);
            objects.insert(replacement, constant);
        }
    }
    if !objects.is_empty() {
        // An object reaches its uses through block parameters, until those are found redundant.
        f.tidy();
        for &value in &values {
            measure_object(f, &objects, value);
        }
        tell_arrays_apart(f, &objects, &values);
    }
    let has_guessed = expect_naturals(f, context);
    has_guessed || !objects.is_empty()
}

fn settled(context: &Context, access: Access) -> Option<(Constant, Rewrite)> {
    match access.place {
        Place::Global { n, .. } => Some((*context.run.globals.get(&n)?, Rewrite::SettledGlobal)),
        // Operands and inlined frames lie beyond the root's variables, so they have other offsets.
        Place::Frame { offset, .. } => {
            Some((*context.run.locals.get(&offset)?, Rewrite::SettledLocal))
        }
        Place::Element(_) | Place::Pointer => None,
    }
}

fn measure_object(f: &mut Function, objects: &FxHashMap<Value, Constant>, value: Value) {
    let op = f[value].op;
    if !matches!(op, Op::Length | Op::Text | Op::TextBase) {
        return;
    }
    let [object, _] = f.operands(value);
    let Some(constant) = objects.get(&object).filter(|constant| constant.word != 0) else { return };
    f.note(Rewrite::SettledObject);
    if op == Op::TextBase {
        return f.rewrite(value, Op::Position(constant.text_position), &[]);
    }
    let field = f.number(if op == Op::Length { constant.length } else { constant.buffer });
    f.replace(value, field);
}

/// Arrays at different addresses do not overlap, so a store to one leaves what was loaded from another.
fn tell_arrays_apart(f: &mut Function, objects: &FxHashMap<Value, Constant>, values: &[Value]) {
    let mut numbers = FxHashMap::default();
    for &value in values {
        let Some(constant) = f.element(value).and_then(|element| objects.get(&element.array))
        else {
            continue;
        };
        let next = numbers.len() as u8;
        let identity = match f.waives(Safeguard::AliasedArraysShareClass) {
            true => value.as_u32() as Word,
            false => constant.word,
        };
        let number = *numbers.entry(identity).or_insert(next);
        if let Op::Load(access) | Op::Store(access) = &mut f[value].op {
            access.array = Some(number);
        }
    }
    if numbers.len() > 1 {
        f.note(Rewrite::DistinctArrays);
    }
}

/// Tests the loads that the lifter has marked, before the loop has changed anything.
fn expect_naturals(f: &mut Function, context: &Context) -> bool {
    let entry = f.entry();
    let is_expected = |slot, load: Value| {
        context.run.natural.contains(&slot)
            && f[load].ty == Ty::Word(Type::NUMBER)
            && f[entry].body.contains(&load)
    };
    let loads: Vec<_> = f
        .taken_over
        .iter()
        .filter(|&&(slot, load)| is_expected(slot, load))
        .map(|&(_, load)| load)
        .collect();
    if loads.is_empty() {
        return false;
    }
    let site = f[loads[0]].site;
    let mut rest = std::mem::replace(&mut f[entry].body, loads.clone());
    rest.retain(|value| !loads.contains(value));
    let old_exit = f[entry].exit.clone();

    let declined = f.new_block(site);
    f[declined].exit = Exit::end(ExitKind::SideExit(ExitCause::NegativeVariable), None, site);
    f[declined].cold = true;
    let mut cursor = Cursor::at_end(f, entry);
    for load in loads {
        let zero = cursor.number(0);
        let is_natural = cursor.compare(load, Condition::GreaterOrEqual, zero);
        let passed = cursor.new_block();
        cursor.branch(is_natural, Edge::to(passed), Edge::to(declined));
        cursor.block = passed;
        cursor.f.note(Rewrite::NaturalVariable);
    }
    let last = cursor.block;
    f.divide_claims(entry, last);
    f[last].body = rest;
    f[last].exit = old_exit;
    true
}
