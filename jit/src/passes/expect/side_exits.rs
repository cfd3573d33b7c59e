//! Decides the tests of credit that the lifter has put before side exits.
//!
//! A path that has never run is left out of a loop that is then free of calls and of inner loops. Such a loop
//! has no other way to notice a new phase, and gains most from being rid of a call. But a light path
//! stays if a way out might keep the loop from being vectorised.
//!
//! An outer loop keeps its test only if it can spend credit and each iteration does a good deal.
//! Every choice is sound, since the interpreter does what the compiled path would have done.

use parva_pvm::analysis::{Graph, Loop, Loops};
use rustc_hash::FxHashSet;

use crate::facts::{ProgramFacts, Weight, weight_of_path};
use crate::ir::{Block, Exit, ExitCause, ExitKind, Function, Op, RARE_ODDS, Sign, Value};
use crate::rewrites::Rewrite;

/// The edges of a test of credit.
const LEAVING: usize = 0;
const STAYING: usize = 1;

/// The cause of the side exit that a block leads to, if it ends by testing the credit.
pub fn behind_credit_test(f: &Function, block: Block) -> Option<ExitCause> {
    credit_tested_by(f, block)?;
    match f[f[block].exit.edges[LEAVING].to].exit.kind {
        ExitKind::SideExit(cause) => Some(cause),
        _ => None,
    }
}

fn credit_tested_by(f: &Function, block: Block) -> Option<Value> {
    let test = f[block].exit.test()?;
    f[test].args.first().copied().filter(|&operand| f[operand].op == Op::Credit)
}

/// Says whether there were any.
pub fn decide_tests(f: &mut Function, facts: &ProgramFacts) -> bool {
    let unseen = unseen_blocks(f);
    let has_paths = decide_each(f, ExitCause::NewPath, |f, graph, loops, block| {
        let from = graph.predecessors(block)[0];
        let plain_loop = loops.around(from).next().filter(|it| is_plain(f, loops, it, &unseen));
        let is_left_out = plain_loop.is_some_and(|found| {
            found.contains(block) && !may_be_vectorised_with(f, facts, graph, found, block)
        });
        Some(match is_left_out {
            true => (LEAVING, Some(Rewrite::LeaveOutPath)),
            false => (STAYING, Some(Rewrite::KeepUnseenPath)),
        })
    });
    let has_loops = decide_each(f, ExitCause::NoCredit, |f, _, loops, block| {
        let is_needed = |found| can_spend_credit(f, found) && has_long_iterations(f, loops, found);
        (!loops.innermost(block).is_some_and(is_needed)).then_some((STAYING, None))
    });
    has_paths || has_loops
}

/// `choose` gives the edge that a test should always take, if there is one, and the rewrite that this is.
fn decide_each(
    f: &mut Function,
    cause: ExitCause,
    choose: impl Fn(&Function, &Graph, &Loops, Block) -> Option<(usize, Option<Rewrite>)>,
) -> bool {
    let graph = f.graph();
    let mut tests = graph.order().to_vec();
    tests.retain(|&block| behind_credit_test(f, block) == Some(cause));
    if tests.is_empty() {
        return false;
    }
    let loops = Loops::new(&graph);
    let choices = Vec::from_iter(tests.iter().map(|&block| choose(f, &graph, &loops, block)));
    for (block, choice) in tests.into_iter().zip(choices) {
        let Some((edge, rewrite)) = choice else {
            f.note(Rewrite::TestCredit);
            continue;
        };
        f.remove(credit_tested_by(f, block).expect("it has been found to be a test"));
        f[block].exit = Exit::jump(f[block].exit.edges[edge].clone(), f[block].exit.site);
        if let Some(rewrite) = rewrite {
            f.note(rewrite);
        }
    }
    true
}

/// The blocks of the paths that have never run, and that have a side exit beside them.
fn unseen_blocks(f: &Function) -> FxHashSet<Block> {
    let graph = f.graph();
    let mut unseen = FxHashSet::default();
    for &block in graph.order() {
        let follows_unseen = graph.dominator(block).is_some_and(|above| unseen.contains(&above));
        if follows_unseen || behind_credit_test(f, block) == Some(ExitCause::NewPath) {
            unseen.insert(block);
        }
    }
    unseen
}

/// Whether the part of a loop that has run is free of calls and of inner loops.
fn is_plain(f: &Function, loops: &Loops, found: &Loop, unseen: &FxHashSet<Block>) -> bool {
    let mut seen = found.blocks().iter().filter(|block| !unseen.contains(block));
    seen.all(|&block| {
        (block == found.header || loops.headed_by(block).is_none())
            && !f.calls_function_in(&[block])
    })
}

/// Whether a loop works on elements, and the path that begins at `block` may become a choice between values.
fn may_be_vectorised_with(
    f: &Function,
    facts: &ProgramFacts,
    graph: &Graph,
    found: &Loop,
    block: Block,
) -> bool {
    let site = f[block].exit.site;
    let cfg = &facts.verified.functions[f.frames[site.frame].function].cfg;
    match weight_of_path(facts, cfg, cfg.block_of(site.at as usize)) {
        Weight::Tiny => f.operations(found.blocks()).any(|value| reaches_element(f, value)),
        Weight::Light => {
            let tests = graph.predecessors(block).iter().filter_map(|&from| f[from].exit.test());
            depends_on_elements(f, graph, found, tests.collect())
        }
        Weight::Heavy | Weight::Huge => false,
    }
}

fn reaches_element(f: &Function, value: Value) -> bool {
    f.element(value).is_some() || f[value].op == Op::CharAt
}

/// Whether some values are worked out from the elements or characters that a loop reads.
fn depends_on_elements(f: &Function, graph: &Graph, found: &Loop, mut pending: Vec<Value>) -> bool {
    let mut unvisited: FxHashSet<_> =
        found.blocks().iter().flat_map(|&block| f[block].definitions()).collect();
    while let Some(value) = pending.pop() {
        if !unvisited.remove(&value) {
            continue;
        } else if reaches_element(f, value) {
            return true;
        }
        pending.extend(&f[value].args);
        if f[value].op == Op::Param {
            pending.extend(passed_to(f, graph, found, value));
        }
    }
    false
}

/// The values that are passed to a parameter of one of a loop's blocks.
fn passed_to(f: &Function, graph: &Graph, found: &Loop, param: Value) -> Vec<Value> {
    let position_in = |block: Block| f[block].params.iter().position(|&other| other == param);
    let home = found.blocks().iter().find_map(|&block| Some((block, position_in(block)?)));
    let Some((block, position)) = home else { return Vec::new() };
    let edges = graph.predecessors(block).iter().flat_map(|&from| &f[from].exit.edges);
    edges.filter(|edge| edge.to == block).map(|edge| edge.args[position]).collect()
}

/// Whether a loop has a rare path that stays within it.
fn can_spend_credit(f: &Function, found: &Loop) -> bool {
    let has_rare_answer = |&block: &Block| {
        let exit = &f[block].exit;
        let is_listed = f.rare_answers.iter().any(|guess| guess.at == exit.site.at as usize);
        let mut rare_edges = (0..exit.edges.len())
            .filter(|&n| exit.odds_of(n).is_some_and(|odds| odds <= RARE_ODDS));
        rare_edges.any(|n| found.contains(exit.edges[n].to)) && is_listed
    };
    let expects_sign = |value: Value| f[value].dividend == Sign::NeverNegative;
    found.blocks().iter().any(has_rare_answer) || f.operations(found.blocks()).any(expects_sign)
}

/// Whether each iteration of a loop makes a call, or runs a loop that is not known to be short.
fn has_long_iterations(f: &Function, loops: &Loops, found: &Loop) -> bool {
    let is_short = |inner: &Loop| {
        let exit = &f[inner.header].exit;
        let mut ways_out = (0..exit.edges.len()).filter(|&n| !inner.contains(exit.edges[n].to));
        ways_out.any(|n| exit.odds_of(n).is_some_and(|odds| odds > 2 * RARE_ODDS))
    };
    let mut inner_loops = found.blocks()[1..].iter().filter_map(|&block| loops.headed_by(block));
    f.calls_function_in(found.blocks()) || inner_loops.any(|inner| !is_short(inner))
}
