//! Puts machine code where it can be run, with `cranelift-module` and `cranelift-jit`.
//!
//! The code is compiled on another thread, and arrives here as bytes. The [`JITModule`] declares it,
//! copies it to our memory, fills in its calls, and tells `perf` of it. The routines are its symbols.

#![allow(unsafe_code)]

pub mod host;
mod memory;
mod pages;
pub mod placement;
mod symbol;
mod thunks;

use std::fs::OpenOptions;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use cranelift_codegen::binemit::{Addend, Reloc};
use cranelift_codegen::isa::OwnedTargetIsa;
use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::{FuncId, Linkage, Module, ModuleError, ModuleReloc, default_libcall_names};
use rustc_hash::FxHashMap;

pub use symbol::{Convention, POINTER, PRESERVED_ARGUMENTS, Symbol, UnitId, signature};

use crate::error::{Error, Result};
use crate::native::Routine;
use memory::CodeMemory;

/// The addresses that are reserved for code: for any program, for each of its instructions, and at most.
const LEAST_BYTES: usize = 4 << 20;
const BYTES_PER_INSTRUCTION: usize = 2 << 10;
const MOST_BYTES: usize = 1 << 30;

/// Machine code that has no address yet.
pub struct MachineCode {
    pub symbol: Symbol,
    /// What a profiler shows.
    pub name: String,
    pub bytes: Vec<u8>,
    /// How far into a cache line it starts.
    pub padding: u32,
    pub relocations: Vec<Relocation>,
}

/// A place in some code that is to hold a symbol's address.
pub struct Relocation {
    pub offset: u32,
    pub kind: Reloc,
    pub addend: Addend,
    pub target: Symbol,
}

/// Owns a run's machine code.
pub struct CodeModule {
    module: JITModule,
    ids: FxHashMap<Symbol, FuncId>,
    next_padding: Arc<AtomicUsize>,
}

impl CodeModule {
    pub fn new(isa: OwnedTargetIsa, instructions: usize) -> Result<Self> {
        try_perf_map()?;
        let next_padding = Arc::<AtomicUsize>::default();
        let bytes = MOST_BYTES.min(LEAST_BYTES + instructions * BYTES_PER_INSTRUCTION);
        let memory =
            CodeMemory::reserve(bytes, next_padding.clone()).map_err(|_| Error::NoMemory)?;
        let mut builder = JITBuilder::with_isa(isa, default_libcall_names());
        builder.memory_provider(Box::new(memory));
        builder.symbols(Routine::ALL.iter().map(|routine| (routine.name(), routine.address())));
        Ok(CodeModule { module: JITModule::new(builder), ids: FxHashMap::default(), next_padding })
    }

    /// Whether code that refers to a symbol can be defined without it.
    pub fn has(&self, symbol: Symbol) -> bool {
        matches!(symbol, Symbol::Routine(_)) || self.ids.contains_key(&symbol)
    }

    /// Makes some code executable. It may refer only to itself, and to what the module already has.
    pub fn define(&mut self, batch: &[&MachineCode]) -> Result<()> {
        let defined = batch.iter().try_for_each(|code| {
            // The number keeps the name apart from every other.
            let name = format!("{} #{}", code.name, self.ids.len());
            self.declare(code.symbol, &name, Linkage::Local).map(drop)
        });
        let defined =
            defined.and_then(|()| batch.iter().try_for_each(|code| self.define_one(code)));
        if defined.is_err() {
            pages::stop_writing();
        }
        defined?;
        self.module.finalize_definitions().map_err(module_error)
    }

    /// The address of code that has been defined.
    pub fn address(&self, symbol: Symbol) -> usize {
        self.module.get_finalized_function(self.ids[&symbol]) as usize
    }

    fn declare(&mut self, symbol: Symbol, name: &str, linkage: Linkage) -> Result<FuncId> {
        let signature = symbol.signature(self.module.isa().default_call_conv());
        let id = self.module.declare_function(name, linkage, &signature).map_err(module_error)?;
        self.ids.insert(symbol, id);
        Ok(id)
    }

    fn define_one(&mut self, code: &MachineCode) -> Result<()> {
        let mut relocations = Vec::new();
        for &Relocation { offset, kind, addend, target } in &code.relocations {
            let id = match (self.ids.get(&target), target) {
                (Some(&id), _) => id,
                (None, Symbol::Routine(routine)) => {
                    self.declare(target, routine.name(), Linkage::Import)?
                }
                (None, _) => unreachable!("code is defined together with what it calls"),
            };
            relocations.push(ModuleReloc { offset, kind, name: id.into(), addend });
        }
        self.next_padding.store(code.padding as usize, Relaxed);
        let id = self.ids[&code.symbol];
        self.module.define_function_bytes(id, 1, &code.bytes, &relocations).map_err(module_error)
    }
}

fn module_error(error: ModuleError) -> Error {
    match error {
        ModuleError::Allocation { err } if err.kind() == std::io::ErrorKind::OutOfMemory => {
            Error::NoMemory
        }
        ModuleError::Allocation { err } => Error::NoExecutableMemory(err),
        other => Error::Module(Box::new(other)),
    }
}

/// Under `perf record`, the module writes each function's name to this file, and panics if it cannot.
fn try_perf_map() -> Result<()> {
    if cfg!(unix) && std::env::var_os("PERF_BUILDID_DIR").is_some() {
        let path = format!("/tmp/perf-{}.map", std::process::id());
        OpenOptions::new().create(true).append(true).open(path).map_err(Error::PerfMap)?;
    }
    Ok(())
}
