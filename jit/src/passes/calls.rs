//! What the passes that splice a callee into its caller have in common.

use parva_pvm::verifier::FunctionId;
use rustc_hash::FxHashMap;

use crate::ir::{Block, Edge, Exit, FrameData, Function, Op, Ty, Value, Variables};
use crate::knowledge::Knowledge;
use crate::lift::{self, Splice};

/// Keeps the sums of frame sizes far from overflowing.
const DEEPEST_FRAME: u32 = 1 << 20;

#[derive(Clone, Copy)]
pub struct Call {
    pub value: Value,
    pub callee: FunctionId,
    /// How many words below the root's frame the callee's would be.
    pub offset: u32,
}

impl Call {
    pub fn of(f: &Function, value: Value) -> Option<Call> {
        let Op::Call(callee) = f[value].op else { return None };
        let (room, _) = f.call_operands(value);
        let offset = if room == f.room() { 0 } else { f.as_offset(room)?.1.unsigned_abs() };
        (offset < DEEPEST_FRAME).then_some(Call { value, callee, offset })
    }

    /// How many loops are around the call, counting those around the inlined calls that lead to it.
    pub fn loop_depth(self, f: &Function, known: &Knowledge) -> u32 {
        let depths = f.call_chain(f[self.value].site).map(|site| {
            let cfg = &known.verified.functions[f.frames[site.frame].function].cfg;
            cfg.loops.depth(cfg.block_of(site.at as usize))
        });
        depths.sum()
    }
}

pub struct Splicer<'a> {
    known: &'a Knowledge<'a>,
    variables: Variables,
    /// The block of each call.
    homes: FxHashMap<Value, Block>,
}

impl<'a> Splicer<'a> {
    /// Gives the function's calls too.
    pub fn new(f: &Function, known: &'a Knowledge<'a>) -> (Self, Vec<Call>) {
        let mut splicer =
            Splicer { known, variables: Variables::default(), homes: FxHashMap::default() };
        let calls = splicer.calls_in(f, f.graph().order().iter().copied());
        (splicer, calls)
    }

    fn calls_in(&mut self, f: &Function, blocks: impl Iterator<Item = Block>) -> Vec<Call> {
        let mut calls = Vec::new();
        for block in blocks {
            for call in f[block].body.iter().filter_map(|&value| Call::of(f, value)) {
                self.homes.insert(call.value, block);
                calls.push(call);
            }
        }
        calls
    }

    /// Puts the callee's body in place of a call, and gives the calls in that body. With
    /// `only_exits`, the call is still made unless one of the callee's early exits is taken.
    pub fn splice(&mut self, f: &mut Function, call: Call, only_exits: bool) -> Vec<Call> {
        let (node, before) = (f[call.value].clone(), self.homes[&call.value]);
        let (arguments, after) = (f.call_operands(call.value).1, f.split_at(before, call.value));
        self.calls_in(f, [after].into_iter());
        if node.ty != Ty::None {
            let result = f.new_param(after, node.ty);
            f[result].name = node.name;
            f.replace(call.value, result);
        }
        let otherwise = only_exits.then(|| f.new_block(node.site));
        if let Some(block) = otherwise {
            let whole = f.append(block, node.op, &node.args, node.ty, node.site);
            let args = [whole].into_iter().filter(|_| node.ty != Ty::None).collect();
            f[block].exit = Exit::jump(Edge { to: after, args }, node.site);
        }
        let frame = f.frames.push(FrameData {
            function: call.callee,
            call: Some(node.site),
            offset: call.offset,
        });
        lift::inlined(
            self.known,
            f,
            &mut self.variables,
            frame,
            arguments,
            Splice { before, after, otherwise },
        );
        self.calls_in(f, f.blocks_after(otherwise.unwrap_or(after)))
    }

    pub fn finish(self, f: &mut Function) {
        self.variables.finish(f);
    }
}
