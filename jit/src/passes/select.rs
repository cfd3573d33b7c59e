//! Replaces a branch around a little arithmetic by a choice between values, which cannot be
//! mispredicted.
//!
//! Both arms are then always computed. A check in an arm is given an operand that passes whenever
//! that arm would not have run.

use parva_pvm::analysis::Graph;

use super::Context;
use crate::ir::{Block, Check, Edge, Exit, ExitKind, Function, Guard, Motion, Op, Ty, Value};

/// The most that both arms and the choices may cost together, in simple instructions.
const DEAREST: usize = 9;

/// One way from a branch to where it joins the other.
struct Arm {
    operations: Vec<Value>,
    edge: Edge,
}

pub fn run(f: &mut Function, _: &Context) -> bool {
    let (graph, mut changed) = (f.graph(), false);
    for &block in graph.order().iter().rev() {
        let Some(test) = f[block].exit.test() else { continue };
        if store_extreme(f, &graph, block, test).is_some() {
            changed = true;
            continue;
        }
        let arms = [0, 1].map(|n| arm(f, &graph, &f[block].exit.edges[n]));
        let [a, b] = [&arms[0].edge, &arms[1].edge];
        let choices = a.args.iter().zip(&b.args).filter(|(a, b)| a != b).count();
        let work: Option<usize> =
            arms.iter().flat_map(|arm| &arm.operations).map(|&value| cost(f, value)).sum();
        if a.to == b.to && work.is_some_and(|work| work + choices <= DEAREST) {
            convert(f, block, test, arms);
            changed = true;
        }
    }
    changed
}

/// Turns `if (x < a[i]) a[i] = x;` into `a[i] = x < a[i] ? x : a[i];`. The element has just been
/// loaded, so it is safe to store, and storing what it already holds changes nothing.
fn store_extreme(f: &mut Function, graph: &Graph, block: Block, test: Value) -> Option<()> {
    let [Arm { operations, edge }, skipped] =
        [0, 1].map(|n| arm(f, graph, &f[block].exit.edges[n]));
    let (&[store], [], Op::Compare(condition)) =
        (&operations[..], &skipped.operations[..], f[test].op)
    else {
        return None;
    };
    let (Op::Store(access), Some(element)) = (f[store].op, f.element(store)) else { return None };
    let (new, compared) = (f.stored(store), f.operands::<2>(test));
    let mut since_last_effect =
        f[block].body.iter().rev().take_while(|&&value| f.motion(value) != Motion::Fixed);
    let old = *since_last_effect
        .find(|&&value| f[value].op == Op::Load(access) && f.element(value) == Some(element))?;
    let rejoins = edge.to == skipped.edge.to && edge.args == skipped.edge.args;
    if !rejoins || condition.is_equality() || compared != [new, old] && compared != [old, new] {
        return None;
    }
    let site = f[store].site;
    let chosen = f.append(block, Op::Select, &[test, new, old], Ty::NUMBER, site);
    let always = f.append(
        block,
        f[store].op,
        &[element.array, element.base, element.index, chosen],
        Ty::None,
        site,
    );
    f[always].guard = f[old].guard;
    f[block].exit = Exit::jump(edge, site);
    Some(())
}

fn arm(f: &Function, graph: &Graph, edge: &Edge) -> Arm {
    let data = &f[edge.to];
    let is_passage =
        data.exit.kind == ExitKind::Jump && data.params.is_empty() && data.body.len() <= DEAREST;
    match is_passage && graph.predecessors(edge.to).len() == 1 {
        true => Arm { operations: data.body.clone(), edge: data.exit.edges[0].clone() },
        false => Arm { operations: Vec::new(), edge: edge.clone() },
    }
}

/// What an operation costs, if it may run when its arm would not have.
fn cost(f: &Function, value: Value) -> Option<usize> {
    let divisor =
        || f.with_constant(value).map(|(_, divisor)| divisor).filter(|&divisor| divisor > 0);
    match f[value].op {
        Op::Check(Check::Product) => Some(2),
        Op::Div { .. } | Op::Rem { .. } => {
            divisor().map(|divisor| if divisor.count_ones() == 1 { 2 } else { 6 })
        }
        Op::Count(_) => Some(0),
        Op::Load(_) => None,
        _ => (f.motion(value) == Motion::Free).then_some(1),
    }
}

fn convert(f: &mut Function, block: Block, test: Value, arms: [Arm; 2]) {
    let site = f[block].exit.site;
    for (n, arm) in arms.iter().enumerate() {
        for &value in &arm.operations {
            if f[value].op == Op::Check(Check::Product) {
                let (mut factors, zero) = (f.operands::<2>(value), f.number(0));
                let varying = &mut factors[usize::from(f.with_constant(value).is_none())];
                let choice = if n == 0 { [test, *varying, zero] } else { [test, zero, *varying] };
                *varying = f.append(block, Op::Select, &choice, Ty::NUMBER, site);
                f.rewrite(value, Op::Check(Check::Product), &factors);
            } else if let Op::Count(_) = f[value].op {
                let ([amount], zero) = (f.operands(value), f.number(0));
                let choice = if n == 0 { [test, amount, zero] } else { [test, zero, amount] };
                let amount = f.append(block, Op::Select, &choice, Ty::NUMBER, site);
                f.rewrite(value, f[value].op, &[amount]);
            }
            // A division here is by a positive constant, and its result is used only if its arm is.
            f[value].guard = Guard::default();
            f.vouch(value, block);
            f[block].body.push(value);
        }
    }
    let [Arm { edge: mut joined, .. }, Arm { edge: other, .. }] = arms;
    for (n, (arg, other)) in joined.args.iter_mut().zip(other.args).enumerate() {
        if *arg != other {
            let param = f[joined.to].params[n];
            *arg = f.append(block, Op::Select, &[test, *arg, other], f[param].ty, site);
            f[*arg].name = f[param].name;
        }
    }
    f[block].exit = Exit::jump(joined, site);
}
