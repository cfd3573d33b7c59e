//! Takes a function or a loop through the pipeline, along with every function that it still calls.

use std::error::Error;
use std::sync::Arc;
use std::time::{Duration, Instant};

use cranelift_codegen::control::ControlPlane;
use cranelift_codegen::isa::OwnedTargetIsa;
use cranelift_codegen::{CompiledCode, ir as clif};
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use parva_pvm::Opcode;
use parva_pvm::runtime::{Brake, Runtime};
use parva_pvm::verifier::FunctionId;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::Options;
use crate::ir::Function;
use crate::knowledge::{Carried, Knowledge};
use crate::lift::{self, Region};
use crate::link::{Piece, Symbol, link};
use crate::lower::{self, Environment, Linkage, Origin, Shape};
use crate::native::{CallChain, Code, Counts, Entry, has_memory};
use crate::passes::{self, Pass};
use crate::placement;

/// More than compiling takes: for any unit, and for each instruction of it.
const BYTES_PER_UNIT: usize = 8 << 20;
const BYTES_PER_INSTRUCTION: usize = 8 << 10;

pub type Fallible<T> = Result<T, Box<dyn Error>>;

/// What is compiled to one piece of machine code.
pub enum Unit {
    Function(FunctionId),
    Loop(Region),
}

/// Is shown each stage of each unit's compilation.
pub trait Watcher {
    fn lifted(&mut self, f: &Function);
    fn optimised_by(&mut self, pass: Pass, f: &Function);
    fn compiled(&mut self, unit: &Unit, product: Product);
}

pub struct Product<'a> {
    pub f: &'a Function,
    /// The function as Cranelift was given it, if the options ask for it to be inspected.
    pub clif_text: Option<String>,
    pub clif: &'a clif::Function,
    pub code: &'a CompiledCode,
    /// What each of Cranelift's source locations stands for.
    pub origins: &'a [Origin],
    pub environment: &'a Environment,
    pub time: Duration,
}

pub struct Compiler<'a> {
    known: &'a Knowledge<'a>,
    options: &'a Options,
    pub code: Code,
    environment: Environment,
    brake: Arc<Brake>,
    isa: OwnedTargetIsa,
    context: cranelift_codegen::Context,
    builder_context: FunctionBuilderContext,
    /// All that earlier batches have compiled.
    addresses: FxHashMap<Symbol, usize>,
}

impl<'a> Compiler<'a> {
    pub fn new(
        known: &'a Knowledge,
        options: &'a Options,
        runtime: &mut Runtime,
    ) -> Fallible<Self> {
        require_memory(0)?;
        let counts = Counts::new(if known.is_counted { known.program.code().len() } else { 0 });
        let code = Code::new(&mut runtime.memory, counts);
        Ok(Compiler {
            known,
            options,
            environment: Environment::new(known.program, runtime, &code),
            brake: runtime.brake.clone(),
            code,
            isa: crate::host::isa(options)?,
            context: cranelift_codegen::Context::new(),
            builder_context: FunctionBuilderContext::new(),
            addresses: FxHashMap::default(),
        })
    }

    /// Compiles some units in order, and then whatever they still call, as one batch. Gives the
    /// entry of each. After an error, nothing more may be compiled.
    pub fn compile(
        &mut self,
        units: &[Unit],
        context: &passes::Context,
        watcher: &mut dyn Watcher,
    ) -> Fallible<Vec<(Symbol, Entry)>> {
        let (mut pieces, mut entries) = (Vec::<Piece>::new(), Vec::new());
        let mut requested: FxHashSet<_> = units.iter().map(Unit::symbol).collect();
        let mut wanted = Vec::new();
        let mut given = units.iter();
        loop {
            let callee;
            let unit = match given.next() {
                Some(unit) => unit,
                None => match wanted.pop() {
                    Some(Symbol::Function(id)) => {
                        callee = Unit::Function(id);
                        &callee
                    }
                    Some(stub) => {
                        pieces.push(self.stub(stub)?);
                        continue;
                    }
                    None => break,
                },
            };
            let (piece, entry) = self.define(unit, context, watcher)?;
            let trampoline = Symbol::Trampoline(unit.shape(self.known, self.options));
            let needs = piece.relocations.iter().map(|&(_, target)| target).chain([trampoline]);
            for symbol in needs {
                if !self.addresses.contains_key(&symbol) && requested.insert(symbol) {
                    wanted.push(symbol);
                }
            }
            entries.push((piece.symbol, trampoline, entry));
            pieces.push(piece);
        }
        self.addresses.extend(link(&*self.isa, pieces, &mut self.code)?);
        for (symbol, trampoline, entry) in &mut entries {
            (entry.address, entry.trampoline) =
                (self.addresses[symbol], self.addresses[trampoline]);
            if let Symbol::Function(id) = *symbol {
                self.code.functions[id] = Some(*entry);
            }
        }
        Ok(entries.into_iter().map(|(symbol, _, entry)| (symbol, entry)).collect())
    }

    /// Takes a unit through the pipeline. Its entry gets its addresses when the batch is linked.
    fn define(
        &mut self,
        unit: &Unit,
        context: &passes::Context,
        watcher: &mut dyn Watcher,
    ) -> Fallible<(Piece, Entry)> {
        let (known, started) = (self.known, Instant::now());
        require_memory(unit.size(known))?;
        if self.brake.is_pulled() {
            return Err("the run was stopped".into());
        }
        let mut f = match unit {
            Unit::Function(function) => lift::function(known, *function),
            Unit::Loop(region) => region.lift(known),
        };
        watcher.lifted(&f);
        passes::optimise(&mut f, context, self.options, |pass, f| watcher.optimised_by(pass, f))?;

        self.context.clear();
        let mut builder = FunctionBuilder::new(&mut self.context.func, &mut self.builder_context);
        let (environment, addresses) = (&self.environment, &self.addresses);
        let link = Linkage {
            known,
            options: self.options,
            environment,
            tables: &mut self.code.tables,
            addresses,
            host: self.isa.default_call_conv(),
        };
        let origins =
            lower::lower(&f, unit.symbol(), unit.shape(known, self.options), &mut builder, link);
        builder.finalize(self.isa.frontend_config());
        let clif_text = self.options.inspect.then(|| self.context.func.display().to_string());

        let mut piece = self.generate(unit.symbol(), unit.name(known))?;
        let code = self.context.compiled_code().ok_or("Cranelift kept no code")?;
        piece.padding = placement::padding(code, &origins);
        piece.calls = return_addresses(known, &f, code, &origins);
        let (clif, environment, time) = (&self.context.func, &self.environment, started.elapsed());
        watcher.compiled(
            unit,
            Product { f: &f, clif_text, clif, code, origins: &origins, environment, time },
        );
        let (start, parameters) = (unit.start(known), unit.shape(known, self.options).parameters);
        Ok((
            piece,
            Entry {
                trampoline: 0,
                address: 0,
                start,
                parameters,
                words_needed: f.words_needed,
                is_for_one_use: false,
            },
        ))
    }

    fn stub(&mut self, symbol: Symbol) -> Fallible<Piece> {
        self.context.clear();
        let mut builder = FunctionBuilder::new(&mut self.context.func, &mut self.builder_context);
        let (environment, host) = (&self.environment, self.isa.default_call_conv());
        match symbol {
            Symbol::Trampoline(shape) => lower::trampoline(&mut builder, shape, environment, host),
            _ => lower::detour(&mut builder, environment, host),
        }
        builder.finalize(self.isa.frontend_config());
        self.generate(symbol, "stub".to_owned())
    }

    /// Has Cranelift turn the function in its context into machine code.
    fn generate(&mut self, symbol: Symbol, name: String) -> Fallible<Piece> {
        self.context
            .compile(&*self.isa, &mut ControlPlane::default())
            .map_err(|error| error.inner)?;
        let code = self.context.compiled_code().ok_or("Cranelift kept no code")?;
        // This counts the outgoing arguments too. The two words above it fit in the stack's margin.
        let frame = code.buffer.frame_layout().ok_or("Cranelift gave no frame layout")?;
        let largest = &mut self.code.stacks.largest_frame;
        *largest = (*largest).max(frame.frame_to_fp_offset as usize);
        Piece::new(symbol, name, code, &self.context.func)
    }
}

fn require_memory(instructions: usize) -> Fallible<()> {
    match has_memory(BYTES_PER_UNIT + instructions * BYTES_PER_INSTRUCTION) {
        true => Ok(()),
        false => Err("there is not enough memory".into()),
    }
}

/// The offset that each call of a PVM function returns to, with the call.
fn return_addresses(
    known: &Knowledge,
    f: &Function,
    code: &CompiledCode,
    origins: &[Origin],
) -> Vec<(u32, CallChain)> {
    let located = code.buffer.call_sites().filter_map(|call| {
        Some((call.ret_addr, Origin::of_byte(code, origins, call.ret_addr - 1)?.site))
    });
    let calls =
        located.filter(|(_, site)| known.program.code()[site.at as usize].opcode == Opcode::Call);
    calls.map(|(offset, site)| (offset, f.call_chain(site).map(|site| site.at).collect())).collect()
}

impl Unit {
    pub fn function(&self) -> FunctionId {
        match *self {
            Unit::Function(function) | Unit::Loop(Region { function, .. }) => function,
        }
    }

    /// In instructions, before any inlining.
    pub fn size(&self, known: &Knowledge) -> usize {
        match self {
            Unit::Function(id) => known.functions[*id].size,
            Unit::Loop(region) => region.instructions(known).count(),
        }
    }

    pub fn symbol(&self) -> Symbol {
        match self {
            Unit::Function(id) => Symbol::Function(*id),
            Unit::Loop(region) => Symbol::Loop(region.start),
        }
    }

    fn shape(&self, known: &Knowledge, options: &Options) -> Shape {
        let shape = Shape::of(known, self.function(), options);
        match self {
            Unit::Function(_) => shape,
            Unit::Loop(_) => Shape { parameters: 0, carried: Carried::default(), ..shape },
        }
    }

    /// What a profiler shows. The address in it keeps it apart from every other.
    fn name(&self, known: &Knowledge) -> String {
        let kind = if matches!(self, Unit::Loop(_)) { " loop" } else { "" };
        let address = known.program.address(self.start(known));
        format!("{}{kind} @{address}", known.function_name(self.function()))
    }

    /// The instruction at which the code is entered.
    pub fn start(&self, known: &Knowledge) -> usize {
        match self {
            Unit::Function(id) => known.verified.functions[*id].cfg.entry,
            Unit::Loop(region) => region.start,
        }
    }
}
