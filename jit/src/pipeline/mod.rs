//! Takes one unit from bytecode to machine code: lift, optimise, lower, and then Cranelift.
//!
//! It reads only plain data and gives only plain data, so any thread can do it.

mod extents;
mod leaves;
mod unit;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use cranelift_codegen::control::ControlPlane;
use cranelift_codegen::isa::OwnedTargetIsa;
use cranelift_codegen::{CompiledCode, FinalizedMachReloc, ir as clif};
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use parva_pvm::Word;
use parva_pvm::verifier::FunctionId;
use rustc_hash::FxHashMap;

pub use extents::Extent;
pub use unit::Unit;

use crate::error::{Error, Result};
use crate::facts::{ProgramFacts, RunFacts};
use crate::ir::{Access, Function, Op, Place, RareAnswer, Site};
use crate::lower::{self, Constants, Environment, Imports, Leaf, Linkage, Origin};
use crate::module::{Convention, MachineCode, Relocation, Symbol, UnitId, host, placement};
use crate::native::{CallChain, SideExit, has_memory};
use crate::options::Options;
use crate::passes::{self, InliningBudget, Step};
use crate::remarks::Remark;
use crate::rewrites::RewriteCounts;

/// More than compiling takes: for any unit, and for each instruction of it.
const BYTES_PER_UNIT: usize = 8 << 20;
const BYTES_PER_INSTRUCTION: usize = 8 << 10;

/// What is the same for every unit of a run.
pub struct Shared {
    pub facts: Arc<ProgramFacts>,
    pub options: Options,
    pub environment: Environment,
    pub isa: OwnedTargetIsa,
    pub inlining: InliningBudget,
    /// Set when the run has ended, so that no more time is spent on it.
    pub is_cancelled: AtomicBool,
}

/// Is shown each stage of a unit's compilation.
pub trait Observer {
    fn lifted(&mut self, f: &Function);
    fn optimised_by(&mut self, step: Step, f: &Function);
    fn lowered(&mut self, clif: &clif::Function, imports: &Imports);
    fn generated(&mut self, generated: &Generated);
}

/// A unit as Cranelift has left it.
pub struct Generated<'a> {
    pub f: &'a Function,
    pub code: &'a CompiledCode,
    pub relocations: &'a [Relocation],
    /// What each of Cranelift's source locations stands for.
    pub origins: &'a [Origin],
    pub leaves: &'a [(Leaf, Site)],
}

/// A compiled unit, with all that must be known in order to run it.
pub struct Compiled {
    pub code: MachineCode,
    pub convention: Convention,
    pub constants: Constants,
    /// The offset of each return address, with the call that it follows.
    pub calls: Vec<(u32, CallChain)>,
    /// Empty unless the run is sampled.
    pub extents: Vec<Extent>,
    pub frame_bytes: usize,
    pub words_needed: Word,
    /// The functions that it calls through the table.
    pub table_calls: Vec<(FunctionId, Convention)>,
    pub assumptions: Assumptions,
    pub rewrites: RewriteCounts,
    pub remarks: Vec<Remark>,
}

/// What a unit was compiled on the strength of, and what it was compiled without.
#[derive(Default)]
pub struct Assumptions {
    pub side_exits: Vec<SideExit>,
    pub rare_answers: Vec<RareAnswer>,
    /// The globals that it loads since they had not settled, each with an instruction that does so.
    pub unsettled: Vec<(u32, usize)>,
}

/// One thread's compiler. It keeps Cranelift's buffers from one unit to the next.
pub struct Compiler<'a> {
    shared: &'a Shared,
    context: cranelift_codegen::Context,
    builder_context: FunctionBuilderContext,
}

pub fn require_memory(instructions: usize) -> Result<()> {
    let is_enough = has_memory(BYTES_PER_UNIT + instructions * BYTES_PER_INSTRUCTION);
    if is_enough { Ok(()) } else { Err(Error::NoMemory) }
}

impl Shared {
    pub fn new(
        facts: Arc<ProgramFacts>,
        options: Options,
        environment: Environment,
        isa: OwnedTargetIsa,
    ) -> Self {
        let inlining = InliningBudget::new(&facts);
        Shared { facts, options, environment, isa, inlining, is_cancelled: AtomicBool::new(false) }
    }

    fn require_wanted(&self) -> Result<()> {
        if self.is_cancelled.load(Relaxed) { Err(Error::Cancelled) } else { Ok(()) }
    }
}

impl<'a> Compiler<'a> {
    pub fn new(shared: &'a Shared) -> Self {
        Compiler {
            shared,
            context: cranelift_codegen::Context::new(),
            builder_context: FunctionBuilderContext::new(),
        }
    }

    /// `resolve` is shown the functions that are still called after inlining. It gives the unit of each
    /// that is to be called directly, and not through the table.
    pub fn compile(
        &mut self,
        id: UnitId,
        unit: &Unit,
        run: &RunFacts,
        resolve: &mut dyn FnMut(&[FunctionId]) -> FxHashMap<FunctionId, UnitId>,
        observer: &mut dyn Observer,
    ) -> Result<Compiled> {
        let shared = self.shared;
        let facts = &*shared.facts;
        require_memory(unit.size(facts))?;
        let mut f = unit.lift(facts, run);
        observer.lifted(&f);
        let context = passes::Context { facts, run, inlining: &shared.inlining };
        passes::optimise(&mut f, &context, &shared.options, &mut |step, f| {
            observer.optimised_by(step, f);
            shared.require_wanted()
        })?;
        let mut callees = callees_of(&f);
        let direct = resolve(&callees);
        callees.retain(|callee| !direct.contains_key(callee));

        let has_avx2 = host::has_avx2(&*shared.isa) && !shared.options.narrow_vectors;
        let link = Linkage {
            facts,
            environment: &shared.environment,
            unit: id,
            callees: &direct,
            has_avx2,
        };
        let (lowered, imports) =
            self.build(|builder, imports| lower::lower(&f, builder, imports, link));
        observer.lowered(&self.context.func, &imports);
        shared.require_wanted()?;

        let convention = lower::own_convention(&f, facts);
        let mut machine_code =
            self.generate(Symbol::Unit(id, convention), unit.name(facts), &imports)?;
        let code = self.context.compiled_code().expect("it has just been compiled");
        let origins = &lowered.origins[..];
        machine_code.padding =
            placement::padding(code, |at| Some(Origin::of_byte(code, origins, at)?.loop_depth));
        observer.generated(&Generated {
            f: &f,
            code,
            relocations: &machine_code.relocations,
            origins,
            leaves: &lowered.leaves,
        });
        let leaf_ends =
            leaves::append(&mut machine_code, lowered.leaves.iter().map(|(leaf, _)| leaf));
        let leaf_sites = leaf_ends.into_iter().zip(lowered.leaves.iter().map(|&(_, site)| site));
        let extents = shared.environment.is_sampled.then(|| extents::of(code, origins, leaf_sites));
        // This counts the outgoing arguments too. The two words above it fit in the stack's margin.
        let frame = code.buffer.frame_layout().expect("Cranelift lays out every frame");
        let with_convention = |callee| (callee, lower::callee_convention(&f, facts, callee));
        Ok(Compiled {
            code: machine_code,
            convention,
            calls: return_addresses(facts, &f, code, origins),
            extents: extents.unwrap_or_default(),
            constants: lowered.constants,
            frame_bytes: frame.frame_to_fp_offset as usize,
            words_needed: f.words_needed,
            remarks: f.final_remarks(),
            table_calls: callees.into_iter().map(with_convention).collect(),
            assumptions: Assumptions {
                side_exits: lowered.side_exits,
                unsettled: globals_loaded_by(&f),
                rare_answers: f.rare_answers,
            },
            rewrites: f.rewrites,
        })
    }

    /// Compiles one of the small functions that join compiled code to Rust.
    pub fn stub(&mut self, symbol: Symbol) -> Result<MachineCode> {
        let environment = &self.shared.environment;
        let ((), imports) = self.build(|builder, imports| match symbol {
            Symbol::Trampoline(convention) => {
                lower::trampoline(builder, convention, environment, imports.host)
            }
            Symbol::CallStub(convention) => {
                lower::call_stub(builder, convention, environment, imports)
            }
            Symbol::PreservingStub => lower::preserving_stub(builder, environment, imports.host),
            Symbol::Unit(..) | Symbol::Routine(_) | Symbol::Leaf(_) => {
                unreachable!("{symbol:?} is no stub")
            }
        });
        self.generate(symbol, "stub".to_owned(), &imports)
    }

    fn build<T>(
        &mut self,
        fill: impl FnOnce(&mut FunctionBuilder, &mut Imports) -> T,
    ) -> (T, Imports) {
        self.context.clear();
        let mut imports = Imports::new(self.shared.isa.default_call_conv());
        let mut builder = FunctionBuilder::new(&mut self.context.func, &mut self.builder_context);
        let result = fill(&mut builder, &mut imports);
        builder.finalize(self.shared.isa.frontend_config());
        (result, imports)
    }

    /// Has Cranelift turn the function in its context into machine code.
    fn generate(&mut self, symbol: Symbol, name: String, imports: &Imports) -> Result<MachineCode> {
        let compiled = self.context.compile(&*self.shared.isa, &mut ControlPlane::default());
        compiled.map_err(|error| error.inner)?;
        let code = self.context.compiled_code().expect("it has just been compiled");
        let mut relocations = Vec::new();
        for found in code.buffer.relocs() {
            let FinalizedMachReloc { offset, kind, addend, .. } = *found;
            let target = imports.target(found, &self.context.func).ok_or(Error::LibraryCall)?;
            relocations.push(Relocation { offset, kind, addend, target });
        }
        Ok(MachineCode {
            symbol,
            name,
            bytes: code.code_buffer().to_vec(),
            padding: 0,
            relocations,
        })
    }
}

/// The functions that `f` still calls, sorted.
fn callees_of(f: &Function) -> Vec<FunctionId> {
    let graph = f.graph();
    let callees = f.operations(graph.order()).filter_map(|value| match f[value].op {
        Op::Call(callee) => Some(callee),
        _ => None,
    });
    Vec::from_iter(BTreeSet::from_iter(callees))
}

fn globals_loaded_by(f: &Function) -> Vec<(u32, usize)> {
    let graph = f.graph();
    let loads = f.operations(graph.order()).filter_map(|value| match f[value].op {
        Op::Load(Access { place: Place::Global { n, .. }, .. }) => {
            Some((n, f[value].site.at as usize))
        }
        _ => None,
    });
    Vec::from_iter(BTreeMap::from_iter(loads))
}

/// The offset that each call of a PVM function returns to, with the call.
fn return_addresses(
    facts: &ProgramFacts,
    f: &Function,
    code: &CompiledCode,
    origins: &[Origin],
) -> Vec<(u32, CallChain)> {
    let mut calls = Vec::new();
    for call in code.buffer.call_sites() {
        let Some(Origin { site, .. }) = Origin::of_byte(code, origins, call.ret_addr - 1) else {
            continue;
        };
        if facts.callee(site.at as usize).is_some() {
            calls.push((call.ret_addr, f.call_chain(site).map(|site| site.at).collect()));
        }
    }
    calls
}
