//! Range analysis: removes the checks that cannot fail, and folds the comparisons that are decided.
//!
//! ```text
//! L1(i): if i < length(a) goto L2 else L3             L1(i): if i < length(a) goto L2 else L3
//! L2:    check subscript: 0 <= i < length(a)    =>    L2:    x = a[i]; goto L1(i + 1)
//!        x = a[i]; goto L1(i + 1)
//! ```
//!
//! A walk of the dominator tree gathers [`Facts`] from definitions, branches and passed checks. It
//! starts by supposing that nothing comes round a loop, and widens each loop parameter's interval
//! until a walk finds that all of them hold. Only then does a last walk change the code. This is sound by
//! induction over the iterations, and because a sum that may wrap around is taken to be any word.
//!
//! A counter that starts short of its limit, and steps by one, also stays between its start and that limit.
//!
//! This runs before any pass does arithmetic on longs.

mod counters;
mod facts;
mod interval;

use cranelift_entity::SecondaryMap;
use parva_pvm::Word;
use parva_pvm::analysis::Graph;

use super::Context;
use crate::ir::{Block, Exit, Function, Motion, Op, Structure, Ty, Value};
use crate::remarks::Decision;
use crate::rewrites::Rewrite;
use crate::safeguards::Safeguard;
use counters::Courses;
use facts::Facts;
use interval::Interval;

/// After this many walks, loop parameters may be anything.
const MOST_WALKS: usize = 12;

pub fn run(f: &mut Function, _: &Context) -> bool {
    let shape = Structure::new(f);
    let courses = &Courses::new(f, &shape);
    let graph = shape.graph;
    let mut carried = SecondaryMap::with_default(Interval::EMPTY);
    for _ in 0..MOST_WALKS {
        let Walk { incoming, supposed, .. } = Walk::over(f, &graph, courses, &carried, false);
        if supposed.iter().all(|&(param, interval)| incoming[param].is_within(interval)) {
            return Walk::over(f, &graph, courses, &incoming, true).changed;
        }
        for (param, interval) in supposed {
            if !incoming[param].is_within(interval) {
                carried[param] = interval.widened(incoming[param]);
            }
        }
    }
    Walk::over(f, &graph, courses, &SecondaryMap::with_default(Interval::ANY), true).changed
}

struct Walk<'a> {
    facts: Facts,
    courses: &'a Courses,
    /// What the edges walked so far pass to each parameter.
    incoming: SecondaryMap<Value, Interval>,
    /// The interval that was used for each parameter before all its edges had been walked.
    supposed: Vec<(Value, Interval)>,
    changed: bool,
}

impl<'a> Walk<'a> {
    /// `carried` is what the edges that have not been walked yet are taken to pass.
    fn over(
        f: &mut Function,
        graph: &Graph,
        courses: &'a Courses,
        carried: &SecondaryMap<Value, Interval>,
        rewrite: bool,
    ) -> Self {
        let mut incoming = SecondaryMap::with_default(Interval::EMPTY);
        incoming.resize(f.value_count());
        let mut walk =
            Walk { facts: Facts::new(f), courses, incoming, supposed: Vec::new(), changed: false };
        for &param in &f[f.entry()].params {
            walk.incoming[param] = Interval::ANY;
        }
        let mut open = Vec::<(Block, usize)>::new();
        let mut walked = SecondaryMap::<Block, bool>::new();
        let mut decided = Vec::new();
        for &block in graph.tree_order() {
            while let Some((_, mark)) = open.pop_if(|(above, _)| !graph.dominates(*above, block)) {
                walk.facts.undo_to(mark);
            }
            open.push((block, walk.facts.mark()));
            walk.facts.block = block;
            let is_complete = graph.predecessors(block).iter().all(|&from| walked[from]);
            walk.enter(f, graph, block, (!is_complete).then_some(carried));
            for position in 0..f[block].body.len() {
                walk.operation(f, block, f[block].body[position], rewrite);
            }
            if let Some(test) = f[block].exit.test().map(|test| walk.facts.interval(f, test))
                && (test.single() == Some(0) || !test.contains(0))
            {
                decided.push((block, usize::from(test.contains(0))));
            }
            walk.leave(f, block);
            walked[block] = true;
        }
        for (block, taken) in decided.into_iter().filter(|_| rewrite) {
            f[block].exit = Exit::jump(f[block].exit.edges[taken].clone(), f[block].exit.site);
            f.note(Rewrite::DecideBranch);
            walk.changed = true;
        }
        walk
    }

    fn enter(
        &mut self,
        f: &Function,
        graph: &Graph,
        block: Block,
        carried: Option<&SecondaryMap<Value, Interval>>,
    ) {
        // An edge's condition holds in its target if every other way in is from the target itself.
        let mut entries =
            graph.predecessors(block).iter().filter(|&&from| !graph.is_back_edge(from, block));
        if let Some(&from) = entries.next()
            && (entries.next().is_none() || f.waives(Safeguard::BranchIsOnlyWayIn))
            && let Some(test) = f[from].exit.test()
        {
            self.facts.assume(f, test, f[from].exit.edges[0].to == block);
        }
        for &param in &f[block].params {
            let mut interval = self.incoming[param];
            if let Some(carried) = carried {
                interval = interval.union(carried[param]);
                self.supposed.push((param, interval));
            }
            self.facts.narrow(f, param, Facts::of_type(f[param].ty).narrowed(interval));
            self.courses.apply(f, &mut self.facts, param);
        }
    }

    fn operation(&mut self, f: &mut Function, block: Block, value: Value, rewrite: bool) {
        let (op, args) = f.refresh(value);
        if let (Op::Check(check), &[a, b]) = (op, &args[..]) {
            match rewrite.then(|| self.facts.doubt(f, check, a, b)) {
                Some(Some(doubt)) => {
                    f.remark_on_check(value, |name| Decision::CheckKept(name, doubt))
                }
                Some(None) => {
                    f.prove(value, block);
                    f.note(Rewrite::ProveCheck);
                    self.changed = true;
                }
                None => {}
            }
            return self.facts.assume_passed(f, check, a, b);
        }
        self.facts.define(f, value);
        self.courses.apply(f, &mut self.facts, value);
        if !rewrite || f[value].ty != Ty::NUMBER || f.motion(value) >= Motion::Failing {
            return;
        }
        let is_at_least = |operand, low| self.facts.interval(f, operand).low >= low;
        let is_natural = matches!(args[..], [dividend, divisor] if is_at_least(dividend, 0) && is_at_least(divisor, 1));
        match (op, self.facts.interval(f, value).single()) {
            (_, Some(only)) => {
                let constant = f.number(only as Word);
                f.replace(value, constant);
                f.note(Rewrite::ProveConstant);
            }
            (Op::Div { natural: false } | Op::Rem { natural: false }, _) if is_natural => {
                // A division by a constant may be moved as far up as its claim holds.
                let from = match f.with_constant(value) {
                    Some((dividend, _)) => self.facts.natural_from(dividend),
                    None => block,
                };
                f.prove_natural(value, from);
                f.note(Rewrite::ProveNatural);
            }
            _ => return,
        }
        self.changed = true;
    }

    fn leave(&mut self, f: &Function, block: Block) {
        let exit = &f[block].exit;
        for (n, edge) in exit.edges.iter().enumerate().filter(|(_, edge)| !edge.args.is_empty()) {
            let mark = self.facts.mark();
            if let Some(test) = exit.test() {
                self.facts.assume(f, test, n == 0);
            }
            for (&param, &arg) in f[edge.to].params.iter().zip(&edge.args) {
                self.incoming[param] = self.incoming[param].union(self.facts.interval(f, arg));
            }
            self.facts.undo_to(mark);
        }
    }
}
