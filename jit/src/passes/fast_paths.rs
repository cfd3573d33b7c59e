//! Chooses the helper calls whose usual case is done in line: making an array, appending one
//! character, and comparing short strings. Only code that may run often gets them.

use parva_pvm::analysis::Loops;

use super::Context;
use crate::ir::{Frame, Function, Helper, Op};

/// Each fast path is several blocks, which a very long function would be slow to compile.
const MOST_PER_FUNCTION: usize = 64;

pub fn run(f: &mut Function, context: &Context) -> bool {
    let graph = f.graph();
    let loops = Loops::new(&graph);
    let runs_once = context.known.verified.functions[f.frames[Frame::ROOT].function].is_top_level();
    let mut blocks = graph.order().to_vec();
    blocks.retain(|&block| !f[block].cold && (!runs_once || loops.depth(block) > 0));
    blocks.sort_by_key(|&block| std::cmp::Reverse(loops.depth(block)));
    let chosen =
        f.operations(&blocks).filter_map(|value| match (f[value].op, &f[value].args[..]) {
            (
                Op::Helper(
                    helper @ (Helper::NewArray(_) | Helper::StringsEqual | Helper::CompareStrings),
                ),
                _,
            ) => Some((value, helper)),
            (Op::Helper(helper @ Helper::Concatenate), &[_, last])
                if f[last].op == Op::CharString =>
            {
                Some((value, helper))
            }
            _ => None,
        });
    let chosen: Vec<_> = chosen.take(MOST_PER_FUNCTION).collect();
    for &(value, helper) in &chosen {
        f[value].op = Op::Fast(helper);
    }
    !chosen.is_empty()
}
