//! Keeps what each stage of compilation made of a unit, as text.

mod disassembly;
mod print;
mod symbols;

use std::collections::BTreeMap;

use crate::compiler::Product;
use crate::ir::{Check, Function, Op, Site};
use crate::knowledge::Knowledge;
use crate::link::Symbol;
use crate::lower::Origin;
use crate::passes::Pass;
use disassembly::disassemble;
pub(crate) use print::print;
use symbols::Symbols;

/// A line of code, with the unit's own PVM instruction that it came from.
#[derive(Clone, Debug)]
pub struct Line {
    pub text: String,
    pub at: Option<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fate {
    Removed,
    /// It is made before its loop, or is stood in for by a test there.
    Hoisted,
    Kept,
}

#[derive(Clone, Debug)]
pub struct CheckFate {
    pub name: &'static str,
    /// The instruction that needs the check, and then each inlined call that leads to it.
    pub call_chain: Vec<usize>,
    pub fate: Fate,
}

#[derive(Clone, Debug, Default)]
pub struct Inspection {
    pub before: Vec<Line>,
    pub after: Vec<Line>,
    pub clif: Vec<Line>,
    pub assembly: Vec<Line>,
    /// Each pass that changed anything, in order, with what it left.
    pub steps: Vec<(Pass, Vec<Line>)>,
    /// Each inlined callee's name, with the chain of calls that leads to it.
    pub inlined: Vec<(String, Vec<usize>)>,
    pub checks: Vec<CheckFate>,
}

pub(crate) struct Inspector<'a> {
    known: &'a Knowledge<'a>,
    symbols: Option<Symbols>,
    current: Inspection,
    /// The checks that the current function started with, by call chain, outermost first.
    checks: BTreeMap<(Vec<usize>, &'static str), Fate>,
}

fn call_chain(f: &Function, site: Site) -> Vec<usize> {
    f.call_chain(site).map(|site| site.at as usize).collect()
}

fn checks_in(f: &Function) -> Vec<((Vec<usize>, &'static str), bool)> {
    let key = |site: Site, check: Check| {
        let mut chain = call_chain(f, site);
        chain.reverse();
        (chain, check.name())
    };
    let graph = f.graph();
    let checks = f.operations(graph.order()).filter_map(|value| match f[value].op {
        Op::Check(check) => Some((key(f[value].site, check), f[value].hoisted)),
        _ => None,
    });
    checks.collect()
}

impl<'a> Inspector<'a> {
    pub fn new(known: &'a Knowledge<'a>) -> Self {
        Inspector { known, symbols: None, current: Inspection::default(), checks: BTreeMap::new() }
    }

    pub fn lifted(&mut self, f: &Function) {
        self.current.before = print(f, self.known);
        self.checks = checks_in(f).into_iter().map(|(key, _)| (key, Fate::Removed)).collect();
    }

    pub fn optimised_by(&mut self, pass: Pass, f: &Function) {
        self.current.steps.push((pass, print(f, self.known)));
        if matches!(pass, Pass::Inline | Pass::EarlyExits) {
            self.checks.extend(checks_in(f).into_iter().map(|(key, _)| (key, Fate::Removed)));
        }
    }

    pub fn finish(&mut self, product: Product) -> Inspection {
        let (known, f, checks) = (self.known, product.f, self.fates(product.f));
        let symbols = self.symbols.get_or_insert_with(|| Symbols::new(known, product.environment));
        symbols.add_helpers(f);
        let clif = product.clif_text.iter().flat_map(|text| text.lines());
        let clif = clif.map(|line| Line { text: symbols.annotate(line), at: None }).collect();
        let inlined = f.frames.values().filter_map(|frame| {
            Some((known.function_name(frame.function), call_chain(f, frame.call?)))
        });
        Inspection {
            after: print(f, known),
            clif,
            assembly: assembly(known, &product, symbols),
            inlined: inlined.collect(),
            checks,
            ..std::mem::take(&mut self.current)
        }
    }

    fn fates(&mut self, f: &Function) -> Vec<CheckFate> {
        for (key, hoisted) in checks_in(f) {
            let fate = self.checks.entry(key).or_insert(Fate::Removed);
            *fate = (*fate).max(if hoisted { Fate::Hoisted } else { Fate::Kept });
        }
        let fates =
            std::mem::take(&mut self.checks).into_iter().map(|((mut call_chain, name), fate)| {
                call_chain.reverse();
                CheckFate { name, call_chain, fate }
            });
        fates.collect()
    }
}

fn assembly(known: &Knowledge, product: &Product, symbols: &Symbols) -> Vec<Line> {
    let callee_at = |bytes: std::ops::Range<u32>| {
        let relocations = product.code.buffer.relocs();
        let found =
            relocations.get(relocations.partition_point(|found| found.offset < bytes.start));
        Some(
            match Symbol::targeted(
                found.filter(|found| bytes.contains(&found.offset))?,
                product.clif,
            )? {
                Symbol::Function(id) => known.function_name(id),
                _ => "detour".to_owned(),
            },
        )
    };
    let line = |(offset, text): (u32, String)| Line {
        text: symbols.annotate(&text),
        at: Origin::of_byte(product.code, product.origins, offset)
            .map(|origin| product.f.outermost(origin.site)),
    };
    match disassemble(product.code, callee_at) {
        Ok(instructions) => instructions.into_iter().map(line).collect(),
        Err(error) => vec![Line { text: format!("; {error}"), at: None }],
    }
}
