//! Inlines calls, by lifting the callee's bytecode in place of the call.
//!
//! Each round inlines the calls that the last one uncovered, until a budget of instructions is
//! spent. The inlined frame keeps its stack check and its place in the call chain, so call stacks
//! and the depth of an overflow stay exact.

use parva_pvm::analysis::Loops;
use parva_pvm::verifier::FunctionId;

use super::Context;
use crate::ir::{Block, Frame, FrameData, Function, Op, Ty, Value, Variables};
use crate::lift;

/// The sizes of callee, in PVM instructions, that are worth inlining anywhere and where it is hot.
const SMALL: usize = 40;
const LARGEST: usize = 200;

/// A call costs little beside a loop, and the loop gets more registers in a function of its own.
const LARGEST_WITH_LOOP: usize = 80;

/// How many instructions inlining may add, and how many copies of itself a function may grow by.
const BUDGET: usize = 1200;
const RECURSION_BUDGET: usize = 400;
const MOST_ROUNDS: usize = 4;

/// Keeps the sums of frame sizes far from overflowing.
const DEEPEST_FRAME: u32 = 1 << 20;

pub fn run(f: &mut Function, context: &Context) -> bool {
    let mut inliner = Inliner { context, spent: 0 };
    for round in 0..MOST_ROUNDS {
        let (graph, before) = (f.graph(), inliner.spent);
        let (loops, mut variables) = (Loops::new(&graph), Variables::default());
        let mut blocks = graph.order().to_vec();
        blocks.sort_by_key(|&block| std::cmp::Reverse(loops.depth(block)));
        for block in blocks {
            inliner.inline_calls(f, &mut variables, block, loops.depth(block) > 0);
        }
        if inliner.spent == before {
            return round > 0;
        }
        variables.finish(f);
        f.tidy();
    }
    true
}

struct Inliner<'a> {
    context: &'a Context<'a>,
    spent: usize,
}

impl Inliner<'_> {
    fn is_worthwhile(&self, f: &Function, callee: FunctionId, in_loop: bool) -> bool {
        let (known, root) = (self.context.known, f.frames[Frame::ROOT].function);
        let summary = &known.functions[callee];
        let has_loop = !known.verified.functions[callee].cfg.loops.all().is_empty();
        let is_hot = (in_loop || known.functions[root].may_recurse)
            && (self.context.calls)(callee) != Some(0);
        let (largest, budget) = match () {
            _ if callee == root && !has_loop => (LARGEST, RECURSION_BUDGET),
            _ if summary.callees.contains(&callee) => return false,
            _ if !is_hot => (SMALL, BUDGET),
            _ if has_loop => (LARGEST_WITH_LOOP, BUDGET),
            _ => (LARGEST, BUDGET),
        };
        summary.size <= largest && self.spent + summary.size <= budget
    }

    fn inline_calls(
        &mut self,
        f: &mut Function,
        variables: &mut Variables,
        mut block: Block,
        in_loop: bool,
    ) {
        let (exit, first) = (f[block].exit.clone(), block);
        for value in std::mem::take(&mut f[block].body) {
            match (f[value].op, frame_offset(f, value)) {
                (Op::Call(function), Some(offset)) if self.is_worthwhile(f, function, in_loop) => {
                    self.spent += self.context.known.functions[function].size;
                    let frame =
                        f.frames.push(FrameData { function, call: Some(f[value].site), offset });
                    let (arguments, after) = (f.call_operands(value).1, f.new_block(f[value].site));
                    lift::inlined(
                        self.context.known,
                        f,
                        variables,
                        frame,
                        arguments,
                        [block, after],
                    );
                    if f[value].ty != Ty::None {
                        let result = f.new_param(after, f[value].ty);
                        f[result].name = f[value].name;
                        f.replace(value, result);
                    }
                    block = after;
                }
                _ => {
                    f.carry_proof(value, first, block);
                    f[block].body.push(value);
                }
            }
        }
        f[block].exit = exit;
    }
}

/// How far below the root a call's frame would be.
fn frame_offset(f: &Function, call: Value) -> Option<u32> {
    let (_, step) = f.as_offset(*f[call].args.first()?)?;
    Some(step.unsigned_abs()).filter(|&offset| offset < DEEPEST_FRAME)
}
