//! Warns of a string or an array that is needed where no assignment can have reached it.
//!
//! For locals this is a forward dataflow problem on the bytecode, whose facts are "may have been
//! assigned". A global is taken as assigned if anything in the program assigns it.

use parva_pvm::Program;
use parva_pvm::analysis::{Cfg, Direction, Meet, Problem};
use parva_pvm::text::{Diagnostic, Span};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::checked::{self, Storage, VariableId};

/// Only this many of a function's variables are followed. The analysis takes time and memory in
/// proportion to their number times that of the blocks.
const MOST_VARIABLES: usize = 512;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mention {
    Assigned,
    /// Its declaration runs again.
    Cleared,
    /// It must not be null here.
    Needed,
}

struct Event {
    /// The index of the instruction.
    at: usize,
    variable: VariableId,
    span: Span,
    mention: Mention,
}

/// What the code does with its string and array variables, in the order of the code.
#[derive(Default)]
pub struct Mentions(Vec<Event>);

impl Mentions {
    pub fn add(&mut self, at: usize, variable: VariableId, span: Span, mention: Mention) {
        self.0.push(Event { at, variable, span, mention });
    }

    /// One warning for each such variable.
    pub fn unassigned_uses(self, tree: &checked::Program, program: &Program) -> Vec<Diagnostic> {
        let events_in = |storage| {
            self.0.iter().filter(move |e| tree.variables[e.variable.0].storage == storage)
        };
        let assigned =
            events_in(Storage::Global).filter(|event| event.mention == Mention::Assigned);
        let assigned: FxHashSet<_> = assigned.map(|event| event.variable).collect();
        let needed = events_in(Storage::Global).filter(|event| event.mention == Mention::Needed);
        let mut found: Vec<_> =
            needed.filter(|event| !assigned.contains(&event.variable)).collect();

        let locals: Vec<_> = events_in(Storage::Local).collect();
        let entry_of = |event: &Event| program.function_holding(event.at).map_or(0, |f| f.entry);
        for events in locals.chunk_by(|a, b| entry_of(a) == entry_of(b)) {
            found.extend(in_function(&Cfg::new(program, entry_of(events[0]), |_| true), events));
        }

        let mut warned = FxHashSet::default();
        found.retain(|event| warned.insert(event.variable));
        found
            .into_iter()
            .map(|event| warning(&tree.variables[event.variable.0], event.span))
            .collect()
    }
}

fn in_function<'e>(cfg: &Cfg, events: &[&'e Event]) -> Vec<&'e Event> {
    let mut facts = FxHashMap::default();
    for event in events {
        let next = facts.len();
        if next < MOST_VARIABLES {
            facts.entry(event.variable).or_insert(next);
        }
    }
    let mut events = events.to_vec();
    events.retain(|event| facts.contains_key(&event.variable));
    let events_of = |block| {
        let first_from = |index| events.partition_point(|event| event.at < index);
        &events[first_from(cfg.blocks[block].start)..first_from(cfg.blocks[block].end)]
    };
    let problem = Problem {
        direction: Direction::Forward,
        meet: Meet::Union,
        fact_count: facts.len(),
        boundary: Vec::new(),
    };
    let solution = problem.solve(&cfg.graph, |block, transfer| {
        for event in events_of(block) {
            match event.mention {
                Mention::Assigned => transfer.generate(facts[&event.variable]),
                Mention::Cleared => transfer.kill(facts[&event.variable]),
                Mention::Needed => {}
            }
        }
    });
    let mut found = Vec::new();
    for block in cfg.blocks.keys() {
        let mut assigned = solution.on_entry[block].clone();
        for &event in events_of(block) {
            match event.mention {
                Mention::Needed if assigned[facts[&event.variable]] => {}
                Mention::Needed => found.push(event),
                mention => assigned.set(facts[&event.variable], mention == Mention::Assigned),
            }
        }
    }
    found
}

fn warning(variable: &checked::Variable, span: Span) -> Diagnostic {
    let (state, help) = match variable.ty.array {
        true => ("it is null here", "make an array with `new` first"),
        false => ("it is undefined here", "start it as \"\" if it should be empty"),
    };
    Diagnostic::warning(span, format!("`{}` is used before it is given a value", variable.name))
        .label(state)
        .related(variable.name.span, "declared here")
        .help(help)
}
