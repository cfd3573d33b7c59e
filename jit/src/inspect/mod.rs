//! Keeps what each stage of compilation made of a unit, as text.

mod disassembly;
mod symbols;

use std::collections::BTreeMap;

use cranelift_codegen::ir as clif;
use parva_pvm::verifier::FunctionId;

pub use crate::ir::Line;

use crate::facts::ProgramFacts;
use crate::ir::{Check, Function, Op, Site, print};
use crate::lower::{Environment, Imports, Origin};
use crate::module::{Symbol, UnitId};
use crate::options::Pass;
use crate::passes::Step;
use crate::pipeline::{Generated, Observer};
use disassembly::disassemble;
use symbols::Symbols;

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
    pub steps: Vec<(Step, Vec<Line>)>,
    /// Each inlined callee's name, with the chain of calls that leads to it.
    pub inlined: Vec<(String, Vec<usize>)>,
    pub checks: Vec<CheckFate>,
}

pub(crate) struct Inspector<'a> {
    facts: &'a ProgramFacts,
    symbols: Symbols<'a>,
    /// The function that a unit was compiled from.
    function_of: &'a dyn Fn(UnitId) -> FunctionId,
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

impl Observer for Inspector<'_> {
    fn lifted(&mut self, f: &Function) {
        self.current.before = print(f, &self.facts.verified);
        self.checks = checks_in(f).into_iter().map(|(key, _)| (key, Fate::Removed)).collect();
    }

    fn optimised_by(&mut self, step: Step, f: &Function) {
        self.current.steps.push((step, print(f, &self.facts.verified)));
        if step.pass == Pass::Inline {
            self.checks.extend(checks_in(f).into_iter().map(|(key, _)| (key, Fate::Removed)));
        }
    }

    fn lowered(&mut self, clif: &clif::Function, imports: &Imports) {
        let line = |text: &str| {
            let number = text.split_once(':').filter(|_| text.trim_start().starts_with("fn"));
            let number = number.and_then(|(_, rest)| rest.split(' ').next()?.parse().ok());
            let text = match number {
                Some(number) => format!("{text} ; {}", self.name(imports.symbol(number))),
                None => self.symbols.annotate(text),
            };
            Line::plain(text)
        };
        self.current.clif = clif.display().to_string().lines().map(line).collect();
    }

    fn generated(&mut self, generated: &Generated) {
        let f = generated.f;
        let verified = &self.facts.verified;
        let inlined = f.frames.values().filter_map(|frame| {
            Some((verified.function_name(frame.function), call_chain(f, frame.call?)))
        });
        self.current.inlined = inlined.collect();
        self.current.after = print(f, verified);
        self.current.assembly = self.assembly(generated);
        self.current.checks = self.fates(f);
    }
}

impl<'a> Inspector<'a> {
    pub fn new(
        facts: &'a ProgramFacts,
        environment: &'a Environment,
        function_of: &'a dyn Fn(UnitId) -> FunctionId,
    ) -> Self {
        let symbols = Symbols { verified: &facts.verified, environment };
        Inspector {
            facts,
            symbols,
            function_of,
            current: Inspection::default(),
            checks: BTreeMap::new(),
        }
    }

    pub fn finish(self) -> Inspection {
        self.current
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

    fn name(&self, symbol: Symbol) -> String {
        match symbol {
            Symbol::Unit(unit, _) => self.facts.verified.function_name((self.function_of)(unit)),
            Symbol::Routine(routine) => routine.name().to_owned(),
            Symbol::PreservingStub => "preserving_stub".to_owned(),
            Symbol::CallStub(_) => "call_stub".to_owned(),
            Symbol::Leaf(n) => format!("vector_loop_{n}"),
            Symbol::Trampoline(_) => "trampoline".to_owned(),
        }
    }

    fn assembly(&self, generated: &Generated) -> Vec<Line> {
        let symbol_in = |bytes: std::ops::Range<u32>| {
            let first = generated.relocations.partition_point(|found| found.offset < bytes.start);
            let found =
                generated.relocations.get(first).filter(|found| bytes.contains(&found.offset))?;
            Some(self.name(found.target))
        };
        let line = |(offset, text): (u32, String)| {
            let origin = Origin::of_byte(generated.code, generated.origins, offset);
            let text = self.symbols.annotate(&text);
            match origin {
                Some(origin) => Line::from_site(generated.f, origin.site, text),
                None => Line::plain(text),
            }
        };
        let code = generated.code;
        let mut lines = match disassemble(code.code_buffer(), &code.bb_starts, symbol_in) {
            Ok(instructions) => Vec::from_iter(instructions.into_iter().map(line)),
            Err(error) => return vec![Line::plain(format!("; {error}"))],
        };
        for (n, (leaf, site)) in generated.leaves.iter().enumerate() {
            let line = |text| Line::from_site(generated.f, *site, text);
            lines.push(line(format!("{}:", self.name(Symbol::Leaf(n)))));
            let instructions = disassemble(&leaf.code, &[], |_| None).unwrap_or_default();
            lines.extend(instructions.into_iter().map(|(_, text)| line(text)));
        }
        lines
    }
}
