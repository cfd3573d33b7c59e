//! Writes a function as text. Blocks and values are numbered afresh, so the same function gives the same text.

use cranelift_entity::SecondaryMap;
use parva_pvm::verifier::Verified;

use super::spelling::{Spelt, spell};
use crate::ir::{
    Block, BlockData, Carried, Edge, Exit, ExitCause, ExitKind, FrameData, Function, Node, Op,
    Sign, Site, Ty, Value, VectorLoop, VectorLoopId,
};

pub fn print(f: &Function, verified: &Verified) -> String {
    let graph = f.graph();
    let mut printer = Printer { f, verified, numbers: SecondaryMap::new(), site: None };
    let operations = graph.order().iter().map(|&block| operations_and_claims(f, block));
    let blocks = Vec::from_iter(graph.order().iter().copied().zip(operations));
    let values =
        blocks.iter().flat_map(|(block, operations)| f[*block].params.iter().chain(operations));
    for (number, &value) in values.enumerate() {
        printer.numbers[value] = Some(number);
    }
    let mut lines = printer.heading();
    for (block, operations) in &blocks {
        lines.push(printer.label(*block, graph.rank(*block)));
        for &value in operations {
            lines.push(format!("    {}", printer.operation(value)));
        }
        lines.push(format!("    {}", printer.exit(&f[*block].exit, |to| graph.rank(to))));
    }
    lines.join("\n") + "\n"
}

fn operations_and_claims(f: &Function, block: Block) -> Vec<Value> {
    let is_here = |claim: &&Value| f.as_claim(**claim).is_some_and(|claim| claim.from == block);
    f[block].body.iter().chain(f.claims.iter().filter(is_here)).copied().collect()
}

/// Joins the words that are there.
fn line(words: impl IntoIterator<Item = Option<String>>) -> String {
    Vec::from_iter(words.into_iter().flatten().filter(|word| !word.is_empty())).join(" ")
}

fn flag(is_set: bool, word: &str) -> Option<String> {
    is_set.then(|| word.to_owned())
}

fn carried(carried: Carried) -> Option<String> {
    Some(line(carried.globals().map(|n| Some(format!("carries {n}")))))
}

struct Printer<'a> {
    f: &'a Function,
    verified: &'a Verified,
    numbers: SecondaryMap<Value, Option<usize>>,
    /// That of the line before.
    site: Option<Site>,
}

impl Printer<'_> {
    fn spell(&self, item: impl Spelt) -> String {
        spell(item, self.verified)
    }

    fn heading(&self) -> Vec<String> {
        let f = self.f;
        let mut lines = vec![line([
            Some(format!("function {}", self.spell(f.root()))),
            flag(f.is_loop, "loop"),
            (f.words_needed != 0).then(|| format!("needs {}", f.words_needed)),
            carried(f.carried),
        ])];
        let mut callees = Vec::from_iter(&f.carried_by_callees);
        callees.sort_by_key(|&(&callee, _)| callee);
        for (&callee, &globals) in callees {
            lines.push(line([Some(format!("callee {}", self.spell(callee))), carried(globals)]));
        }
        for (frame, &FrameData { function, call, offset, has_roots }) in f.frames.iter().skip(1) {
            let place = format!("frame {frame} {} offset {offset}", self.spell(function));
            lines.push(line([
                Some(place),
                call.map(|call| self.place(call)),
                flag(has_roots, "roots"),
            ]));
        }
        for &(slot, load) in f.taken_over.iter().filter(|&&(_, load)| self.numbers[load].is_some())
        {
            lines.push(format!("takes {} {}", self.spell(slot), self.value(load)));
        }
        lines.extend(
            f.vector_loops.iter().flat_map(|(id, vector_loop)| self.vector_loop(id, vector_loop)),
        );
        lines
    }

    fn vector_loop(&self, id: VectorLoopId, vector_loop: &VectorLoop) -> Vec<String> {
        let VectorLoop { lane, is_backward, streams, vectors, exit, stores, reductions } =
            vector_loop;
        let heading = line([
            Some(format!("vectors {id} {}", self.spell(*lane))),
            flag(*is_backward, "backward"),
        ]);
        let mut lines = vec![heading];
        lines.extend(streams.iter().map(|&stream| format!("    stream {}", self.spell(stream))));
        lines.extend(
            vectors.iter().map(|(vector, &made)| format!("    {vector} = {}", self.spell(made))),
        );
        lines.extend(exit.map(|mask| format!("    exit {mask}")));
        lines.extend(stores.iter().map(|&store| format!("    write {}", self.spell(store))));
        lines.extend(
            reductions
                .iter()
                .map(|&(kind, vector)| format!("    reduce {} {vector}", self.spell(kind))),
        );
        lines
    }

    fn value(&self, value: Value) -> String {
        match (self.f[value].op, self.f[value].ty) {
            (Op::Const(number), Ty::NUMBER) => number.to_string(),
            (Op::Const(number), ty) => format!("{number}:{}", self.spell(ty)),
            _ => self.numbers[value].map_or("undefined".to_owned(), |number| format!("v{number}")),
        }
    }

    fn values(&self, values: impl IntoIterator<Item = Value>) -> String {
        Vec::from_iter(values.into_iter().map(|value| self.value(value))).join(", ")
    }

    fn definition(&self, value: Value) -> String {
        match self.f[value].ty {
            Ty::None => self.value(value),
            ty => format!("{}: {}", self.value(value), self.spell(ty)),
        }
    }

    fn name(&self, value: Value) -> Option<String> {
        let (function, slot) = self.f[value].name?;
        Some(format!("named {} {}", self.spell(function), self.spell(slot)))
    }

    fn place(&self, Site { at, frame }: Site) -> String {
        let entry = self.verified.functions[self.f.frames[frame].function].cfg.entry;
        let distance = i64::from(at) - entry as i64;
        if self.f.frames[frame].call.is_none() {
            format!("@{distance}")
        } else {
            format!("@{distance}/{frame}")
        }
    }

    fn site(&mut self, site: Site) -> Option<String> {
        (self.site.replace(site) != Some(site)).then(|| self.place(site))
    }

    fn label(&self, block: Block, number: u32) -> String {
        let BlockData { params, cold, most_iterations, body: _, exit: _ } = &self.f[block];
        let params =
            params.iter().map(|&param| line([Some(self.definition(param)), self.name(param)]));
        let label = match Vec::from_iter(params).join(", ") {
            params if params.is_empty() => format!("b{number}:"),
            params => format!("b{number}({params}):"),
        };
        let most = most_iterations.map(|most| format!("most {most}"));
        line([Some(label), flag(*cold, "cold"), most])
    }

    /// A guard and a frame are left out where they mean nothing.
    fn operation(&mut self, value: Value) -> String {
        let Node { op, ref args, site, frame, guard, hoisted, dividend, ty: _, name: _ } =
            self.f[value];
        let is_guarded = self.f.needs_guard(value) && !guard.is_empty();
        line([
            Some(format!("{} = {}", self.definition(value), self.spell(op))),
            Some(self.values(args.iter().copied())),
            is_guarded.then(|| format!("after {}", self.values(guard.members()))),
            (op.effects().allocates && frame != site.frame).then(|| format!("in {frame}")),
            (dividend != Sign::Unseen).then(|| format!("seen {}", self.spell(dividend))),
            flag(hoisted, "hoisted"),
            self.name(value),
            if matches!(op, Op::Claim(_)) { None } else { self.site(site) },
        ])
    }

    fn exit(&mut self, exit: &Exit, number_of: impl Fn(Block) -> u32) -> String {
        let Exit { kind, value, edges, site, odds } = exit;
        let keyword = match kind {
            ExitKind::Jump => "jump".to_owned(),
            ExitKind::Branch => "branch".to_owned(),
            ExitKind::Switch(cases) => {
                format!("switch({})", Vec::from_iter(cases.iter().map(i32::to_string)).join(", "))
            }
            ExitKind::Return => "return".to_owned(),
            ExitKind::SideExit(ExitCause::NewPath) => "new_path".to_owned(),
            ExitKind::SideExit(ExitCause::NegativeVariable) => "negative_variable".to_owned(),
            ExitKind::SideExit(ExitCause::NoCredit) => "no_credit".to_owned(),
            ExitKind::Halt => "halt".to_owned(),
            ExitKind::Trap => "trap".to_owned(),
            ExitKind::Unreachable => "unreachable".to_owned(),
        };
        let edge = |Edge { to, args }: &Edge| match args.is_empty() {
            true => format!("b{}", number_of(*to)),
            false => format!("b{}({})", number_of(*to), self.values(args.iter().copied())),
        };
        let operands = value.iter().map(|&value| self.value(value)).chain(edges.iter().map(edge));
        let operands = Vec::from_iter(operands).join(", ");
        line([
            Some(keyword),
            Some(operands),
            odds.map(|odds| format!("odds {odds}")),
            self.site(*site),
        ])
    }
}
