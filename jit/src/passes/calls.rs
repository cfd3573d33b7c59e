//! What the passes that splice a callee into its caller have in common.

use parva_pvm::verifier::FunctionId;
use rustc_hash::FxHashMap;

use super::Context;
use crate::facts::{ProgramFacts, RunFacts};
use crate::ir::{Block, Edge, Exit, Frame, FrameData, Function, Op, Site, Ty, Value, Variables};
use crate::lift::{self, Splice};

/// Keeps the sums of frame sizes far from overflowing.
const DEEPEST_FRAME: u32 = 1 << 20;

/// With no profile, each of the first few loops around a call is taken to go round this often.
const GUESSED_ITERATIONS: f32 = 8.0;
const MOST_GUESSED_LOOPS: usize = 6;

const LEAST_HOT: f32 = 0.05;
const MOST_FREQUENT: f32 = 1e12;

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

    /// How many times the call is expected to be made in each call of the unit, or each of its iterations.
    pub fn frequency(self, f: &Function, context: &Context) -> f32 {
        let facts = context.facts;
        let of_site = |site: Site| {
            let at = site.at as usize;
            let caller = f.frames[site.frame].function;
            let cfg = &facts.verified.functions[caller].cfg;
            let loops = || cfg.loops.around(cfg.block_of(at));
            let Some(profile) = &context.run.profile else {
                return GUESSED_ITERATIONS.powi(loops().take(MOST_GUESSED_LOOPS).count() as i32);
            };
            let calls = profile.calls_at(at, facts.callee(at).expect("it is a call"));
            let chances = match f.is_loop && site.frame == Frame::ROOT {
                true => loops()
                    .last()
                    .map_or(0, |found| profile.iterations_of(cfg.blocks[found.header].start)),
                false => profile.calls_of(caller),
            };
            calls as f32 / chances.max(1) as f32
        };
        f.call_chain(f[self.value].site)
            .map(of_site)
            .fold(1.0, |product, factor| (product * factor).min(MOST_FREQUENT))
    }

    /// Whether the call is made often enough to repay more code. With no profile, that takes a loop or
    /// a recursion. The start of a recursion says little about the rest, so there it is enough to have been made.
    pub fn is_hot(self, f: &Function, context: &Context) -> bool {
        let frequency = self.frequency(f, context);
        let cycle_of = |function: FunctionId| context.facts.functions[function].cycle;
        let is_recursion =
            cycle_of(f.root()).is_some() && cycle_of(self.callee) == cycle_of(f.root());
        match context.run.profile {
            Some(_) if is_recursion => frequency > 0.0,
            Some(_) => frequency >= LEAST_HOT,
            None => frequency > 1.0 || cycle_of(f.root()).is_some(),
        }
    }
}

/// Splits a block at a call, which is then made only if a flag is false. Gives the rest of the block and the result.
pub fn make_unless_known(
    f: &mut Function,
    block: Block,
    call: Value,
    [is_known, known]: [Value; 2],
) -> (Block, Value) {
    let node = f[call].clone();
    let after = f.split_at(block, call);
    let making = f.new_block(node.site);
    let made = f.append(making, node.op, &node.args, node.ty, node.site);
    let passing = |value| Edge { to: after, args: [value][..].into() };
    f[block].exit = Exit::branch(is_known, [passing(known), Edge::to(making)], node.site);
    f[making].exit = Exit::jump(passing(made), node.site);
    let result = f.new_param(after, node.ty);
    f.replace(call, result);
    (after, result)
}

pub struct Splicer<'a> {
    facts: &'a ProgramFacts,
    run: &'a RunFacts,
    variables: Variables,
    /// The block of each call.
    homes: FxHashMap<Value, Block>,
}

impl<'a> Splicer<'a> {
    /// Gives the function's calls too.
    pub fn new(f: &Function, context: &Context<'a>) -> (Self, Vec<Call>) {
        let Context { facts, run, .. } = *context;
        let mut splicer =
            Splicer { facts, run, variables: Variables::default(), homes: FxHashMap::default() };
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
        let node = f[call.value].clone();
        let before = self.homes[&call.value];
        let arguments = f.call_operands(call.value).1;
        let after = f.split_at(before, call.value);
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
        let mut locals = self.facts.locals_in_memory(call.callee);
        let frame = f.frames.push(FrameData {
            function: call.callee,
            call: Some(node.site),
            offset: call.offset,
            has_roots: locals.any(|(_, ty)| ty.is_reference()),
        });
        // An early exit is of use only if it is whole, so nothing is left out of it.
        let nothing_known = RunFacts::default();
        lift::inlined(
            self.facts,
            if only_exits { &nothing_known } else { self.run },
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
