//! Takes a function or a loop through the pipeline, along with every function that it still calls.

use std::error::Error;
use std::rc::Rc;
use std::time::{Duration, Instant};

use cranelift_codegen::settings::{self, Configurable};
use cranelift_codegen::{CompiledCode, ir as clif};
use cranelift_entity::SecondaryMap;
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use cranelift_jit::{ArenaMemoryProvider, JITBuilder, JITModule};
use cranelift_module::{FuncId, Linkage, Module};
use parva_pvm::runtime::Runtime;
use parva_pvm::verifier::FunctionId;
use rustc_hash::FxHashMap;

use crate::ir::{CharMap, Function, Op};
use crate::knowledge::Knowledge;
use crate::lift::{self, Region};
use crate::lower::{self, Environment, Shape};
use crate::native::stack::Demand;
use crate::native::{Code, Entry};
use crate::passes::{self, Pass};

pub type Fallible<T> = Result<T, Box<dyn Error>>;

/// What is compiled to one piece of machine code.
pub enum Unit {
    Function(FunctionId),
    Loop(Region),
}

/// Is shown each stage of each unit's compilation.
pub trait Watcher {
    fn lifted(&mut self, _f: &Function) {}
    fn optimised_by(&mut self, _pass: Pass, _f: &Function) {}
    fn lowered(&mut self, _f: &Function, _clif: &clif::Function) {}
    fn compiled(&mut self, unit: &Unit, product: Product);
}

pub struct Product<'a> {
    pub code: &'a CompiledCode,
    pub clif: &'a clif::Function,
    pub time: Duration,
}

pub struct Compiler<'a> {
    known: &'a Knowledge<'a>,
    disabled: &'a [Pass],
    pub code: Code,
    pub environment: Environment,
    pub stack_demand: Demand,
    context: cranelift_codegen::Context,
    builder_context: FunctionBuilderContext,
    functions: SecondaryMap<FunctionId, Option<FuncId>>,
    /// The functions that have been declared and not yet compiled.
    pending: Vec<FunctionId>,
    trampolines: FxHashMap<Shape, FuncId>,
}

fn new_module(instructions: usize) -> Fallible<JITModule> {
    let mut flags = settings::builder();
    let verifies = if cfg!(debug_assertions) { "true" } else { "false" };
    for (name, value) in [
        // Our own passes have numbered, folded and hoisted. Cranelift's would do it again,
        // and would rematerialise address arithmetic inside loops.
        ("opt_level", "none"),
        ("enable_verifier", verifies),
        ("enable_probestack", "true"),
        ("probestack_strategy", "inline"),
        ("log2_min_function_alignment", "6"),
        ("unwind_info", "false"),
        ("machine_code_cfg_info", "true"),
    ] {
        flags.set(name, value)?;
    }
    let isa = cranelift_native::builder()?.finish(settings::Flags::new(flags))?;
    let mut builder = JITBuilder::with_isa(isa, cranelift_module::default_libcall_names());
    // One reservation keeps every function within reach of a direct call. Only address space is
    // taken, and a page for each batch.
    let reserved = (16 << 20) + instructions.min(1 << 19) * 2048;
    builder.memory_provider(Box::new(ArenaMemoryProvider::new_with_size(reserved)?));
    Ok(JITModule::new(builder))
}

impl<'a> Compiler<'a> {
    pub fn new(
        known: &'a Knowledge,
        disabled: &'a [Pass],
        runtime: &mut Runtime,
    ) -> Fallible<Self> {
        let (module, memory) = (new_module(known.program.code().len())?, runtime.memory.base());
        let context = module.make_context();
        let mut code = Code::new(module, memory);
        code.tables.stack_limit = runtime.memory.stack_limit();
        let environment = Environment {
            memory: memory as usize,
            activation: code.activation_address(),
            gp: runtime.memory.gp(),
            stack_limit: runtime.memory.stack_limit(),
            literals: (0..)
                .take(known.program.strings().len())
                .map(|n| runtime.literal(n))
                .collect(),
            bool_strings: [false, true].map(|value| runtime.bool_string(value)),
            char_maps: Rc::new(
                CharMap::ALL.map(|map| std::array::from_fn(|c| map.apply(c as i32) as u8)),
            ),
        };
        Ok(Compiler {
            known,
            disabled,
            code,
            environment,
            stack_demand: Demand::default(),
            context,
            builder_context: FunctionBuilderContext::new(),
            functions: SecondaryMap::new(),
            pending: Vec::new(),
            trampolines: FxHashMap::default(),
        })
    }

    pub fn has(&self, function: FunctionId) -> bool {
        self.functions[function].is_some()
    }

    fn shape(&self, unit: &Unit) -> Shape {
        let (function, parameters) = match *unit {
            Unit::Function(id) => (id, self.known.verified.functions[id].parameters),
            Unit::Loop(Region { function, .. }) => (function, 0),
        };
        Shape { parameters, collects: self.known.functions[function].effects.allocates }
    }

    /// The name is what a profiler shows. The address in it keeps it apart from every other.
    fn declare(&mut self, unit: &Unit) -> Fallible<FuncId> {
        let (function, kind) = match *unit {
            Unit::Function(id) => (id, ""),
            Unit::Loop(Region { function, .. }) => (function, " loop"),
        };
        let address = self.known.program.address(unit.start(self.known));
        let name = format!("{}{kind} @{address}", self.known.function_name(function));
        let signature = self.shape(unit).signature(self.code.module().isa().default_call_conv());
        Ok(self.code.module().declare_function(&name, Linkage::Local, &signature)?)
    }

    /// Has a function compiled with the next batch, if it has not been already.
    pub fn request(&mut self, function: FunctionId) -> Fallible<FuncId> {
        if let Some(id) = self.functions[function] {
            return Ok(id);
        }
        let id = self.declare(&Unit::Function(function))?;
        self.functions[function] = Some(id);
        self.pending.push(function);
        Ok(id)
    }

    /// Compiles a unit, and all that has been requested or is called. After an error, nothing more
    /// may be compiled.
    pub fn compile(
        &mut self,
        unit: &Unit,
        context: &passes::Context,
        watcher: &mut dyn Watcher,
    ) -> Fallible<Entry> {
        let id = match *unit {
            Unit::Function(function) => self.request(function)?,
            Unit::Loop(_) => {
                let id = self.declare(unit)?;
                self.define(id, unit, context, watcher)?;
                id
            }
        };
        while let Some(function) = self.pending.pop() {
            let id = self.request(function)?;
            self.define(id, &Unit::Function(function), context, watcher)?;
        }
        let trampoline = self.trampoline(self.shape(unit))?;
        self.code.module().finalize_definitions()?;
        Ok(self.code.entry(trampoline, id))
    }

    fn define(
        &mut self,
        id: FuncId,
        unit: &Unit,
        context: &passes::Context,
        watcher: &mut dyn Watcher,
    ) -> Fallible<()> {
        let started = Instant::now();
        let mut f = match unit {
            Unit::Function(function) => lift::function(self.known, *function),
            Unit::Loop(region) => region.lift(self.known),
        };
        watcher.lifted(&f);
        passes::optimise(&mut f, context, self.disabled, |pass, f| watcher.optimised_by(pass, f));

        self.code.module().clear_context(&mut self.context);
        self.context.func.signature =
            self.shape(unit).signature(self.context.func.signature.call_conv);
        self.context.func.name = clif::UserFuncName::user(0, id.as_u32());
        let (mut callees, mut most_arguments) = (FxHashMap::default(), 0);
        for value in f.operations(f.graph().order()) {
            if let Op::Call(callee) = f[value].op
                && !callees.contains_key(&callee)
            {
                let id = self.request(callee)?;
                callees.insert(
                    callee,
                    self.code.module().declare_func_in_func(id, &mut self.context.func),
                );
                most_arguments = most_arguments.max(f[value].args.len());
            }
        }
        let config = self.code.module().target_config();
        let mut builder = FunctionBuilder::new(&mut self.context.func, &mut self.builder_context);
        let (known, environment, tables) = (self.known, &self.environment, &mut self.code.tables);
        lower::lower(
            &f,
            &mut builder,
            lower::Linkage { known, environment, tables, callees: &callees },
        );
        builder.finalize(config);
        watcher.lowered(&f, &self.context.func);

        self.code.module().define_function(id, &mut self.context)?;
        let code = self.context.compiled_code().ok_or("Cranelift kept no code")?;
        let frame =
            code.buffer.frame_layout().ok_or("Cranelift gave no frame layout")?.frame_to_fp_offset;
        let recursing = match *unit {
            Unit::Function(id) if known.functions[id].may_recurse => {
                Some(&known.verified.functions[id])
            }
            _ => None,
        };
        // The return address, the frame pointer and any outgoing arguments are not in the layout.
        let bytes = frame as usize + (most_arguments + 4) * size_of::<usize>();
        self.stack_demand
            .add_frame(bytes, recursing.filter(|f| !f.is_top_level()).map(|f| f.frame_words));
        watcher.compiled(unit, Product { code, clif: &self.context.func, time: started.elapsed() });
        Ok(())
    }

    fn trampoline(&mut self, shape: Shape) -> Fallible<FuncId> {
        if let Some(&id) = self.trampolines.get(&shape) {
            return Ok(id);
        }
        let module = self.code.module();
        module.clear_context(&mut self.context);
        let mut builder = FunctionBuilder::new(&mut self.context.func, &mut self.builder_context);
        lower::trampoline(&mut builder, shape, &self.environment);
        builder.finalize(module.target_config());
        let id = module.declare_anonymous_function(&self.context.func.signature)?;
        module.define_function(id, &mut self.context)?;
        self.stack_demand
            .add_frame((shape.parameters as usize + 16) * 2 * size_of::<usize>(), None);
        self.trampolines.insert(shape, id);
        Ok(id)
    }
}

impl Unit {
    /// The instruction at which the code is entered.
    pub fn start(&self, known: &Knowledge) -> usize {
        match self {
            Unit::Function(id) => known.verified.functions[*id].cfg.entry,
            Unit::Loop(region) => region.start,
        }
    }
}
