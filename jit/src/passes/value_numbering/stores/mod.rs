//! Hands a stored number straight to the load that would read it back, across joins and round loops.
//!
//! ```text
//! L1(j): x = row[j - 1]                         goto L1(first, row[first - 1])
//!        y = max(x, w)               =>     L1(j, x): y = max(x, w)
//!        row[j] = y                                   row[j] = y
//!        if more goto L1(j + 1)                       if more goto L1(j + 1, y)
//! ```
//!
//! It looks back from a load along every path, and rewrites the subscript in the terms of each edge
//! that it crosses. This is sound because each path has stored or loaded that very place, and since then
//! only places that cannot be it. A way into the load's own block may instead get a copy of the load.
//! That is safe if nothing before it in the block can fail, since the load would then have run at once.

mod address;

use cranelift_entity::SecondaryMap;
use parva_pvm::runtime::Cell;

use crate::ir::{Block, Classes, Cursor, ExitKind, Function, Op, Place, Structure, Ty, Value};
use crate::passes::Context;
use crate::passes::budgets::SPARE_REGISTERS;
use crate::rewrites::Rewrite;
use crate::safeguards::Safeguard;
use address::{Address, Overlap};

/// How many operations and blocks are looked at for one load.
const MOST_STEPS: usize = 80;

pub fn run(f: &mut Function, context: &Context) -> bool {
    let shape = Structure::new(f);
    let written = context.facts.writes_in(f, shape.graph.order());
    let mut parameters = Parameters::new();
    let mut changed = false;
    for &block in shape.graph.order() {
        if f[block].cold {
            continue;
        }
        for position in 0..f[block].body.len() {
            let load = f[block].body[position];
            let Op::Load(access) = f[load].op else { continue };
            let classes = access.classes();
            let Some(address) = Address::of(f, load).filter(|_| classes.overlaps(written)) else {
                continue;
            };
            let mut search = Search {
                f,
                shape: &shape,
                parameters: &parameters,
                classes,
                steps: 0,
                has_met_store: false,
            };
            let Some(source) = search.for_load(block, position, &address) else { continue };
            let rewrite = match source {
                Source::Value(_) => Rewrite::ForwardPastStore,
                // A second load costs no more than a register would.
                _ if !search.has_met_store => continue,
                _ if shape.loops.headed_by(block).is_some() => Rewrite::ForwardRoundLoop,
                _ => Rewrite::ForwardToJoin,
            };
            let value = source.build(f, &shape, &mut parameters, load);
            f.replace(load, value);
            f.note(rewrite);
            changed = true;
        }
    }
    changed
}

/// The parameters that each block has been given, with the place whose number each holds.
type Parameters = SecondaryMap<Block, Vec<(Address, Value)>>;

/// Where to get what a place holds.
enum Source {
    Value(Value),
    /// A new load at the end of a block.
    Load(Block, Address),
    /// A new parameter of a block, with a source for each of [`incoming_edges`].
    Join(Block, Address, Vec<Source>),
}

impl Source {
    fn build(
        self,
        f: &mut Function,
        shape: &Structure,
        parameters: &mut Parameters,
        load: Value,
    ) -> Value {
        match self {
            Source::Value(value) => value,
            Source::Load(block, address) => {
                let site = f[load].site;
                address.load(&mut Cursor::at_end(f, block).with_site(site))
            }
            Source::Join(block, address, _)
                if let Some(param) = holder(parameters, block, &address) =>
            {
                param
            }
            Source::Join(block, address, sources) => {
                for ((from, n), source) in incoming_edges(f, shape, block).into_iter().zip(sources)
                {
                    let value = source.build(f, shape, parameters, load);
                    f[from].exit.edges[n].args.push(value);
                }
                let param = f.new_param(block, Ty::NUMBER);
                parameters[block].push((address, param));
                param
            }
        }
    }
}

fn holder(parameters: &Parameters, block: Block, address: &Address) -> Option<Value> {
    let found = parameters[block].iter().find(|(held, _)| held.overlap(address) == Overlap::Same);
    found.map(|&(_, param)| param)
}

/// The source and the position of each edge into a block.
fn incoming_edges(f: &Function, shape: &Structure, block: Block) -> Vec<(Block, usize)> {
    let mut edges = Vec::new();
    for same in shape.graph.predecessors(block).chunk_by(|a, b| a == b) {
        let outgoing = f[same[0]].exit.edges.iter().enumerate();
        edges.extend(outgoing.filter(|(_, edge)| edge.to == block).map(|(n, _)| (same[0], n)));
    }
    edges
}

/// What some operations say of a place.
enum Finding {
    Holds(Value),
    MayHaveChanged,
    Untouched,
}

struct Search<'a> {
    f: &'a Function,
    shape: &'a Structure,
    parameters: &'a Parameters,
    /// Those of the load.
    classes: Classes,
    steps: usize,
    has_met_store: bool,
}

impl Search<'_> {
    fn for_load(&mut self, block: Block, position: usize, address: &Address) -> Option<Source> {
        let f = self.f;
        let earlier = &f[block].body[..position];
        match self.look_through(earlier, address) {
            Finding::Holds(value) => Some(Source::Value(value)),
            Finding::MayHaveChanged => None,
            Finding::Untouched => {
                let may_fail = |&value: &Value| f[value].op.effects().may_fail;
                let may_copy = address.array.is_none() || !earlier.iter().any(may_fail);
                self.parameter(block, address).or_else(|| self.at_start(block, address, may_copy))
            }
        }
    }

    /// Looks from last to first. A number that had to outlive a call would only be spilled.
    fn look_through(&mut self, operations: &[Value], address: &Address) -> Finding {
        let f = self.f;
        for &value in operations.iter().rev() {
            self.steps += 1;
            let effects = f[value].op.effects();
            if self.steps > MOST_STEPS || effects.is_call() {
                return Finding::MayHaveChanged;
            } else if !effects.touches().overlaps(self.classes) {
                continue;
            }
            let other = Address::of(f, value);
            let overlap = other.map_or(Overlap::Unknown, |other| address.overlap(&other));
            // A byte store keeps only the low bits of its value.
            let keeps_all = address.access.place != Place::Element(Cell::Byte);
            match (overlap, effects.writes.is_empty()) {
                (Overlap::Same, true) => return Finding::Holds(value),
                (Overlap::Same, false) if keeps_all => {
                    self.has_met_store = true;
                    return Finding::Holds(f.stored(value));
                }
                (Overlap::Apart, _) | (Overlap::Unknown, true) => {}
                (Overlap::Unknown, false) if f.waives(Safeguard::UnknownStoreEndsForwarding) => {}
                (Overlap::Same | Overlap::Unknown, false) => return Finding::MayHaveChanged,
            }
        }
        Finding::Untouched
    }

    fn at_end(&mut self, block: Block, address: &Address) -> Option<Source> {
        match self.look_through(&self.f[block].body, address) {
            Finding::Holds(value) => Some(Source::Value(value)),
            Finding::MayHaveChanged => None,
            Finding::Untouched if let Some(known) = self.parameter(block, address) => Some(known),
            // Past a loop's header, a value would stand for an earlier iteration's.
            Finding::Untouched if self.shape.graph.heads_cycle(block) => None,
            Finding::Untouched => self.at_start(block, address, false),
        }
    }

    fn parameter(&mut self, block: Block, address: &Address) -> Option<Source> {
        let param = holder(self.parameters, block, address)?;
        self.has_met_store = true;
        Some(Source::Value(param))
    }

    /// With `may_copy`, a jump to the block may load what is not known before it.
    fn at_start(&mut self, block: Block, address: &Address, may_copy: bool) -> Option<Source> {
        let graph = &self.shape.graph;
        self.steps += graph.predecessors(block).len();
        if self.steps > MOST_STEPS || self.f[block].params.len() >= SPARE_REGISTERS {
            return None;
        }
        let edges = incoming_edges(self.f, self.shape, block);
        let mut sources = Vec::new();
        // The back edges go first, since they must not be left without steps.
        for &(from, n) in edges.iter().rev() {
            let before = self.across(address, from, n)?;
            let is_entry = graph.rank(from) < graph.rank(block);
            let can_load = may_copy && is_entry && self.f[from].exit.kind == ExitKind::Jump;
            let had_met_store = self.has_met_store;
            let source = match can_load && self.shape.graph.heads_cycle(block) {
                true => None,
                false => self.at_end(from, &before),
            };
            if source.is_none() {
                self.has_met_store = had_met_store;
            }
            sources.push(source.or(can_load.then_some(Source::Load(from, before)))?);
        }
        sources.reverse();
        match sources.len() {
            0 | 1 => sources.pop().filter(|source| !matches!(source, Source::Load(..))),
            _ => Some(Source::Join(block, address.clone(), sources)),
        }
    }

    /// An address at the start of a block, in the terms of an edge into that block.
    fn across(&self, address: &Address, from: Block, n: usize) -> Option<Address> {
        let edge = &self.f[from].exit.edges[n];
        let is_local = |value: Value| self.shape.homes[value] == Some(edge.to);
        if address.array.into_iter().flatten().any(is_local) {
            return None;
        }
        address.substituted(self.f, |term| {
            match self.f[edge.to].params.iter().position(|&param| param == term) {
                Some(position) => Some(edge.args[position]),
                None => (!is_local(term)).then_some(term),
            }
        })
    }
}
