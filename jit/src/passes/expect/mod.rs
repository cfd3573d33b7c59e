//! Notes on each branch and each division what the interpreter has seen it do.
//!
//! ```text
//! t = x / 10                    =>      t = x / 10  (seldom negative)
//! if u goto L1 else L2                  if u goto L1 else L2  (4% true)
//! ```
//!
//! Lowering then lays the usual path out in a straight line, and divides in the quicker way for the
//! usual sign. This is sound because the notes only choose between forms that give the same results.
//!
//! Whatever is expected to be rare is listed, so that the guess can be checked when the unit's credit
//! is spent. This pass also decides which of the lifter's side exits are kept.

mod side_exits;

use parva_pvm::analysis::Loops;
use parva_pvm::interpreter::Tallies;
use parva_pvm::{Opcode, Program};
use rustc_hash::FxHashMap;

use super::Context;
use crate::facts::Profile;
use crate::ir::{Function, Op, RARE_ODDS, RareAnswer, Sign};
use crate::rewrites::Rewrite;

/// Fewer runs than this say nothing.
const FEWEST_RUNS: u64 = 4;

/// Each edge is credited with this many runs beforehand, so that a few runs make no branch look certain.
const PRIOR_RUNS: u64 = 2;

/// A test of the sign is mispredicted too often if more than one dividend in this many is negative.
const RARELY: u32 = 32;

pub fn run(f: &mut Function, context: &Context) -> bool {
    let Some(profile) = &context.run.profile else { return false };
    // Inlining is over, so no more side exits will be made.
    let had_states = !std::mem::take(&mut f.call_states).is_empty();
    let has_odds = expect_branches(f, &context.facts.program, profile);
    let has_signs = expect_signs(f, profile);
    f.rare_answers.sort();
    f.rare_answers.dedup();
    let had_tests = side_exits::decide_tests(f, context.facts);
    had_states || has_odds || has_signs || had_tests
}

fn expect_branches(f: &mut Function, program: &Program, profile: &Profile) -> bool {
    let graph = f.graph();
    let loops = Loops::new(&graph);
    let branches = graph.order().iter().filter(|&&block| {
        f[block].exit.test().is_some() && side_exits::behind_credit_test(f, block).is_none()
    });
    let branches = Vec::from_iter(branches.map(|&block| (block, f[block].exit.site.at as usize)));
    let shortcuts = shortcuts(program, &profile.tallies, branches.iter().map(|&(_, at)| at));
    let mut changed = false;
    for (block, at) in branches {
        let Some(mut odds) = odds_of_going_on(program, &profile.tallies, &shortcuts, at) else {
            continue;
        };
        let jumping_is_rarer = odds > 50;
        if odds.min(100 - odds) <= RARE_ODDS {
            let guess = RareAnswer { at, answer: jumping_is_rarer };
            let rarer = f[block].exit.edges[usize::from(jumping_is_rarer)].to;
            if profile.is_common(guess) {
                odds = odds.clamp(RARE_ODDS + 1, 99 - RARE_ODDS);
            } else if loops.innermost(block).is_none_or(|found| found.contains(rarer))
                || f[rarer].cold
            {
                f.rare_answers.push(guess);
            }
        }
        f[block].exit.odds = Some(odds);
        f.note(Rewrite::ExpectBranch);
        changed = true;
    }
    changed
}

fn expect_signs(f: &mut Function, profile: &Profile) -> bool {
    let mut changed = false;
    for value in Vec::from_iter(f.operations(f.graph().order())) {
        if !matches!(f[value].op, Op::Div { .. } | Op::Rem { .. }) {
            continue;
        }
        let negative = RareAnswer { at: f[value].site.at as usize, answer: true };
        let sign = match profile.is_common(negative) {
            true => Some(Sign::OftenNegative),
            false => usual_sign(profile.tallies.of(negative.at)),
        };
        if sign != Some(Sign::OftenNegative) {
            f.rare_answers.push(negative);
        }
        if let Some(sign) = sign {
            f[value].dividend = sign;
            f.note(Rewrite::ExpectSign);
            changed = true;
        }
    }
    changed
}

/// For each instruction, how often a `&&` has jumped to it with false, and a `||` with true.
type Shortcuts = FxHashMap<usize, [u32; 2]>;

fn shortcuts(
    program: &Program,
    tallies: &Tallies,
    branches: impl Iterator<Item = usize>,
) -> Shortcuts {
    // An inlined function has the same branches in each copy.
    let mut branches = Vec::from_iter(branches);
    branches.sort_unstable();
    branches.dedup();
    let mut shortcuts = Shortcuts::default();
    for at in branches {
        let opcode = program.code()[at].opcode;
        if let (Opcode::Bfalse | Opcode::Btrue, Some(target)) = (opcode, program.target(at)) {
            let [_, jumps] = tallies.of(at);
            let arrivals =
                &mut shortcuts.entry(target).or_default()[usize::from(opcode == Opcode::Btrue)];
            *arrivals = arrivals.saturating_add(jumps);
        }
    }
    shortcuts
}

/// How many times in a hundred a branch does not jump. The arrivals by a shortcut are left out, since
/// threading will take them past it.
fn odds_of_going_on(
    program: &Program,
    tallies: &Tallies,
    shortcuts: &Shortcuts,
    at: usize,
) -> Option<u8> {
    let [with_false, with_true] = shortcuts.get(&at).copied().unwrap_or_default();
    let (sure_to_stay, sure_to_jump) = match program.code()[at].opcode {
        Opcode::Bze | Opcode::Bfalse => (with_true, with_false),
        Opcode::Btrue => (with_false, with_true),
        _ => return None,
    };
    let [stays, jumps] = tallies.of(at);
    let stays = u64::from(stays.saturating_sub(sure_to_stay));
    let runs = stays + u64::from(jumps.saturating_sub(sure_to_jump));
    (runs >= FEWEST_RUNS).then(|| (100 * (stays + PRIOR_RUNS) / (runs + 2 * PRIOR_RUNS)) as u8)
}

fn usual_sign([natural, negative]: [u32; 2]) -> Option<Sign> {
    if negative > natural / RARELY {
        Some(Sign::OftenNegative)
    } else {
        (negative == 0 && u64::from(natural) >= FEWEST_RUNS).then_some(Sign::NeverNegative)
    }
}
