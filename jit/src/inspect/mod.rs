//! Compiles every function as `--jit=eager` does, and keeps what each stage made of it.

mod disassembly;
mod symbols;

use std::collections::BTreeMap;
use std::io;

use cranelift_codegen::FinalizedRelocTarget;
use cranelift_codegen::ir::{self as clif, ExternalName};
use parva_pvm::Program;
use parva_pvm::runtime::{MemoryOptions, Runtime, Streams};
use parva_pvm::verifier::{FunctionId, Verified};

use crate::compiler::{Compiler, Fallible, Product, Unit, Watcher};
use crate::ir::{self, Check, Function, Op, Site};
use crate::knowledge::Knowledge;
use crate::passes::{Context, Pass};
use disassembly::disassemble;
use symbols::Symbols;

/// A line of code, with the function's own PVM instruction that it came from.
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
    /// Each pass that changed anything, in order, with what it left if that was asked for.
    pub steps: Vec<(Pass, Vec<Line>)>,
    /// Each inlined callee's name, with the chain of calls that leads to it.
    pub inlined: Vec<(String, Vec<usize>)>,
    pub checks: Vec<CheckFate>,
}

/// One inspection for each function, in order.
pub fn inspect(
    program: &Program,
    verified: &Verified,
    disabled: &[Pass],
    keep_steps: bool,
) -> Result<Vec<Inspection>, String> {
    let known = Knowledge::new(program, verified);
    let mut inspector = Inspector {
        known: &known,
        keep_steps,
        symbols: Symbols::default(),
        current: Inspection::default(),
        checks: BTreeMap::new(),
        done: Vec::new(),
    };
    let mut compile = || {
        // Nothing is run: the runtime only gives the addresses that the code holds.
        let streams = Streams {
            input: &mut io::empty(),
            output: &mut io::sink(),
            log: &mut io::sink(),
            interactive: false,
        };
        let memory = MemoryOptions { max_heap: 0, ..MemoryOptions::default() };
        let mut runtime = Runtime::new(program, memory, true, streams)?;
        let mut compiler = Compiler::new(&known, disabled, &mut runtime)?;
        // Cranelift numbers functions as they are requested, which gives them the verifier's numbers.
        known.functions.keys().try_for_each(|id| compiler.request(id).map(drop))?;
        let context = Context { known: &known, calls: &|_| None };
        inspector.symbols = Symbols::new(&known, &compiler.environment);
        compiler.compile(&Unit::Function(FunctionId::TOP_LEVEL), &context, &mut inspector)
    };
    compile().map_err(|error| error.to_string())?;
    inspector.done.into_iter().rev().collect::<Fallible<_>>().map_err(|error| error.to_string())
}

struct Inspector<'a> {
    known: &'a Knowledge<'a>,
    keep_steps: bool,
    symbols: Symbols,
    current: Inspection,
    /// The checks that the current function started with, by call chain, outermost first.
    checks: BTreeMap<(Vec<usize>, &'static str), Fate>,
    done: Vec<Fallible<Inspection>>,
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

impl Watcher for Inspector<'_> {
    fn lifted(&mut self, f: &Function) {
        self.current.before = ir::print(f, self.known);
        self.checks = checks_in(f).into_iter().map(|(key, _)| (key, Fate::Removed)).collect();
    }

    fn optimised_by(&mut self, pass: Pass, f: &Function) {
        self.current
            .steps
            .push((pass, if self.keep_steps { ir::print(f, self.known) } else { Vec::new() }));
        if pass == Pass::Inline {
            self.checks.extend(checks_in(f).into_iter().map(|(key, _)| (key, Fate::Removed)));
        }
    }

    fn lowered(&mut self, f: &Function, clif: &clif::Function) {
        self.current.after = ir::print(f, self.known);
        self.symbols.add_helpers(f);
        let text = clif.display().to_string();
        self.current.clif =
            text.lines().map(|line| Line { text: self.symbols.annotate(line), at: None }).collect();
        let inlined = f.frames.values().filter_map(|frame| {
            Some((self.known.function_name(frame.function), call_chain(f, frame.call?)))
        });
        self.current.inlined = inlined.collect();
        for (key, hoisted) in checks_in(f) {
            let fate = self.checks.entry(key).or_insert(Fate::Removed);
            *fate = (*fate).max(if hoisted { Fate::Hoisted } else { Fate::Kept });
        }
        let fates =
            std::mem::take(&mut self.checks).into_iter().map(|((mut call_chain, name), fate)| {
                call_chain.reverse();
                CheckFate { name, call_chain, fate }
            });
        self.current.checks = fates.collect();
    }

    fn compiled(&mut self, _: &Unit, Product { code, clif, .. }: Product) {
        let callee_at = |bytes: std::ops::Range<u32>| {
            let relocations = code.buffer.relocs();
            let found = relocations
                .get(relocations.partition_point(|relocation| relocation.offset < bytes.start))?;
            match &found.target {
                FinalizedRelocTarget::ExternalName(ExternalName::User(name))
                    if bytes.contains(&found.offset) =>
                {
                    let number = clif.params.user_named_funcs()[*name].index;
                    Some(self.known.function_name(FunctionId::from_u32(number)))
                }
                _ => None,
            }
        };
        let current = std::mem::take(&mut self.current);
        let annotate = |line: Line| Line { text: self.symbols.annotate(&line.text), ..line };
        let assembly =
            disassemble(code, callee_at).map(|lines| lines.into_iter().map(annotate).collect());
        self.done.push(assembly.map(|assembly| Inspection { assembly, ..current }));
    }
}
