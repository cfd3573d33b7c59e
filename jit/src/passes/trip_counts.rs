//! What the profile says of how often a loop goes round, for the passes that add work before a loop.

use parva_pvm::analysis::Loop;

use super::Context;
use crate::ir::{Block, Function, Induction, Site, Structure};

/// A loop with no counter is brief if it usually goes round less often than this.
const FEWEST_ITERATIONS: u32 = 4;

/// The same for a counted loop that can end early, such as one that skips spaces.
const FEWEST_ITERATIONS_OF_A_SEARCH: u32 = 2;

/// Where a loop decides whether to go round again. If that is in an inlined function, it is the call in the loop's own.
pub fn site_of_loop(f: &Function, context: &Context, shape: &Structure, found: &Loop) -> Site {
    let site = f[shape.latches(found)[0]].exit.site;
    f.call_chain(site).find(|&site| source_loop(f, context, site).is_some()).unwrap_or(site)
}

/// The innermost of the bytecode's loops that holds a site.
pub fn source_loop<'c>(f: &Function, context: &Context<'c>, site: Site) -> Option<&'c Loop> {
    let cfg = &context.facts.verified.functions[f.frames[site.frame].function].cfg;
    cfg.loops.innermost(cfg.block_of(site.at as usize))
}

/// How often a loop has gone round each time that it was reached, on average, if that has been seen.
pub fn usual_iterations(
    f: &Function,
    context: &Context,
    shape: &Structure,
    found: &Loop,
) -> Option<u32> {
    let profile = context.run.profile.as_ref()?;
    let site = site_of_loop(f, context, shape, found);
    let function = f.frames[site.frame].function;
    let cfg = &context.facts.verified.functions[function].cfg;
    let loops = cfg.loops.around(cfg.block_of(site.at as usize));
    let mut headers = loops.map(|around| cfg.blocks[around.header].start);
    let own = headers.next()?;
    let times_reached =
        headers.next().map_or(profile.calls_of(function), |outer| profile.iterations_of(outer));
    profile.mean_iterations(own, times_reached)
}

/// Whether a loop usually ends too soon to repay any preparation.
pub fn is_brief(f: &Function, context: &Context, shape: &Structure, found: &Loop) -> bool {
    let leaves = |block: Block| f[block].exit.edges.iter().any(|edge| !found.contains(edge.to));
    let ways_out = found.blocks().iter().filter(|&&block| leaves(block)).count();
    let counter = Induction::of(f, shape, found).and_then(|induction| induction.counter(f));
    let fewest = match counter {
        None => FEWEST_ITERATIONS,
        Some(_) if ways_out > 1 => FEWEST_ITERATIONS_OF_A_SEARCH,
        // It may be short only at first, as the inner loop of a triangle is.
        Some(_) => return false,
    };
    usual_iterations(f, context, shape, found).is_some_and(|usual| usual < fewest)
}
