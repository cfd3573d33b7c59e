//! If-conversion: replaces a branch around a little arithmetic by a choice between values, which cannot be
//! mispredicted.
//!
//! ```text
//!     if t goto L1 else L2(x)                check product: (t ? x : 0) * 3 fits
//! L1: check product: x * 3 fits      =>      y = x * 3
//!     goto L2(x * 3)                         goto L2(t ? y : x)
//! ```
//!
//! Both arms are then always computed. This is sound because each of their operations either has no
//! effect, or is given the operand 0 that disables it whenever its arm would not have run.

mod loads;

use std::ops::RangeInclusive;

use parva_pvm::analysis::Graph;

use super::Context;
use crate::ir::{
    Block, Cursor, Destination, Edge, Execution, ExitKind, Function, Motion, Op, Ty, Value,
};
use crate::rewrites::Rewrite;
use crate::safeguards::Safeguard;

/// The most that both arms and the choices may cost together, in simple instructions.
const DEAREST: usize = 9;

/// A branch with other odds than these is predicted well enough.
const UNPREDICTABLE: RangeInclusive<u8> = 20..=80;

/// One way from a branch to where it joins the other.
struct Arm {
    operations: Vec<Value>,
    edge: Edge,
}

pub fn run(f: &mut Function, _: &Context) -> bool {
    let graph = f.graph();
    let mut changed = false;
    for &block in graph.order().iter().rev() {
        let Some(test) = f[block].exit.test() else { continue };
        let arms = [0, 1].map(|n| arm(f, &graph, &f[block].exit.edges[n]));
        if arms[0].edge.to != arms[1].edge.to || would_delay_a_load(f, block, test, &arms) {
            continue;
        }
        if let Some((store, old)) = conditional_extreme(f, block, test, &arms) {
            store_always(Cursor::at_end(f, block), test, store, old, arms);
            changed = true;
        } else if cost_of_both(f, &arms).is_some_and(|cost| cost <= DEAREST) {
            convert(Cursor::at_end(f, block), &graph, test, arms);
            changed = true;
        } else if loads::are_worth_choosing(f, &graph, block, &arms) {
            loads::choose(f, block, test, arms);
            changed = true;
        }
    }
    changed
}

fn arm(f: &Function, graph: &Graph, edge: &Edge) -> Arm {
    let data = &f[edge.to];
    let only_passes_on =
        data.exit.kind == ExitKind::Jump && data.params.is_empty() && data.body.len() <= DEAREST;
    match only_passes_on && graph.predecessors(edge.to).len() == 1 {
        true => Arm { operations: data.body.clone(), edge: data.exit.edges[0].clone() },
        false => Arm { operations: Vec::new(), edge: edge.clone() },
    }
}

/// In `if (a[i] < a[at]) at = i;` the next test's load would have to wait for the choice. A branch that is
/// predicted well does better.
fn would_delay_a_load(f: &Function, block: Block, test: Value, [a, b]: &[Arm; 2]) -> bool {
    let choices = a.edge.args.iter().zip(&b.edge.args).filter(|(a, b)| a != b);
    let is_chosen = |index: Value| choices.clone().any(|(&a, &b)| a == index || b == index);
    let mut loads = f[test].args.iter().filter_map(|&operand| f.element(operand));
    let is_predictable = f[block].exit.odds.is_some_and(|odds| !UNPREDICTABLE.contains(&odds));
    is_predictable && loads.clone().count() > 1 && loads.all(|element| is_chosen(element.index))
}

/// Matches `if (x < a[i]) a[i] = x;`, and gives the store and the load.
fn conditional_extreme(
    f: &Function,
    block: Block,
    test: Value,
    [taken, skipped]: &[Arm; 2],
) -> Option<(Value, Value)> {
    let [store] = taken.operations[..] else { return None };
    let Op::Store(access) = f[store].op else { return None };
    let Op::Compare(condition) = f[test].op else { return None };
    let element = f.element(store)?;
    let mut since_last_effect =
        f[block].body.iter().rev().take_while(|&&value| f.motion(value) != Motion::Fixed);
    let old = *since_last_effect
        .find(|&&value| f[value].op == Op::Load(access) && f.element(value) == Some(element))?;
    let differs_only_by_store =
        skipped.operations.is_empty() && taken.edge.args == skipped.edge.args;
    let orders_the_two =
        !condition.is_equality() && f.other_operand(test, f[test].op, old) == Some(f.stored(store));
    (differs_only_by_store && orders_the_two).then_some((store, old))
}

/// The element has just been loaded, so it is safe to store, and storing what it holds changes nothing.
fn store_always(cursor: Cursor, test: Value, store: Value, old: Value, [taken, _]: [Arm; 2]) {
    let node = cursor.f[store].clone();
    let new = cursor.f.stored(store);
    let element = cursor.f.element(store).expect("it was matched");
    let mut cursor = cursor.with_site(node.site);
    let chosen = cursor.select(test, new, old);
    let always =
        cursor.emit(node.op, &[element.array, element.base, element.index, chosen], Ty::None);
    cursor.f[always].guard = cursor.f[old].guard;
    cursor.jump(taken.edge);
    cursor.f.note(Rewrite::StoreExtreme);
}

fn cost_of_both(f: &Function, [a, b]: &[Arm; 2]) -> Option<usize> {
    let choices = a.edge.args.iter().zip(&b.edge.args).filter(|(a, b)| a != b).count();
    let work: Option<usize> =
        a.operations.iter().chain(&b.operations).map(|&value| cost(f, value)).sum();
    Some(work? + choices)
}

/// What an operation costs, if it may run when its arm would not have.
fn cost(f: &Function, value: Value) -> Option<usize> {
    let op = f[value].op;
    let effects = op.effects();
    if op.is_disabled_by_zero() {
        return Some(2 * effects.work as usize);
    } else if matches!(op, Op::Div { .. } | Op::Rem { .. }) {
        let divisor = f.positive_divisor(value)?;
        return Some(if divisor.count_ones() == 1 { 2 } else { 6 });
    }
    (f.can_speculate(value) && effects.reads.is_empty()).then_some(1)
}

fn convert(mut cursor: Cursor, graph: &Graph, test: Value, arms: [Arm; 2]) {
    for (arm, runs_if) in arms.iter().zip([true, false]) {
        for &value in &arm.operations {
            if cursor.f[value].op.is_disabled_by_zero()
                && !cursor.f.waives(Safeguard::SpeculatedProductIsDisabled)
            {
                disable_unless(&mut cursor, value, test, runs_if);
            }
            cursor.f.move_to(value, Destination::End(cursor.block), Execution::Speculative(graph));
        }
    }
    cursor.f.note(Rewrite::ConvertBranch);
    join(cursor, test, arms.map(|arm| arm.edge));
}

/// Goes where two edges go, with the arguments of the first if the test is true.
fn join(mut cursor: Cursor, test: Value, [mut joined, other]: [Edge; 2]) {
    for (n, (arg, other)) in joined.args.iter_mut().zip(other.args).enumerate() {
        if *arg != other {
            let param = cursor.f[joined.to].params[n];
            *arg = cursor.emit(Op::Select, &[test, *arg, other], cursor.f[param].ty);
            cursor.f[*arg].name = cursor.f[param].name;
        }
    }
    cursor.jump(joined);
}

/// Makes one operand 0 unless the test is `runs_if`. A constant factor is kept, since it checks more cheaply.
fn disable_unless(cursor: &mut Cursor, value: Value, test: Value, runs_if: bool) {
    let has_constant_factor = cursor.f.with_constant(value).is_some();
    let position = if has_constant_factor { 0 } else { cursor.f[value].args.len() - 1 };
    let operand = cursor.f[value].args[position];
    let zero = cursor.number(0);
    let chosen = if runs_if {
        cursor.select(test, operand, zero)
    } else {
        cursor.select(test, zero, operand)
    };
    cursor.f[value].args[position] = chosen;
}
