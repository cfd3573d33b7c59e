//! Lays the functions of one batch out in a single piece of memory, and fills in their calls.
//!
//! A call within the batch is direct. Cranelift's text section adds a veneer on ARM64 if the batch
//! is longer than such a call can reach. Code from an earlier batch may be anywhere, so it is
//! called through its address.

use std::fs::OpenOptions;
use std::io::Write;

use cranelift_codegen::control::ControlPlane;
use cranelift_codegen::ir::{self as clif, ExternalName, UserExternalName};
use cranelift_codegen::isa::TargetIsa;
use cranelift_codegen::{CompiledCode, FinalizedMachReloc, FinalizedRelocTarget};
use parva_pvm::verifier::FunctionId;
use rustc_hash::FxHashMap;

use crate::compiler::Fallible;
use crate::lower::Shape;
use crate::native::{CallChain, Code};
use crate::placement::LINE_BYTES;

/// The name of a piece of machine code.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Symbol {
    Function(FunctionId),
    /// Calls a helper with every register preserved.
    Detour,
    /// By the instruction at which it is entered.
    Loop(usize),
    Trampoline(Shape),
}

impl Symbol {
    /// The name by which Cranelift knows something that compiled code calls.
    pub fn external_name(self) -> UserExternalName {
        match self {
            Symbol::Function(id) => UserExternalName::new(0, id.as_u32()),
            Symbol::Detour => UserExternalName::new(1, 0),
            _ => unreachable!("only Rust calls loops and trampolines"),
        }
    }

    /// What one of a function's relocations refers to.
    pub fn targeted(relocation: &FinalizedMachReloc, within: &clif::Function) -> Option<Symbol> {
        let FinalizedRelocTarget::ExternalName(ExternalName::User(name)) = relocation.target else {
            return None;
        };
        Some(match within.params.user_named_funcs()[name] {
            UserExternalName { namespace: 0, index } => {
                Symbol::Function(FunctionId::from_u32(index))
            }
            _ => Symbol::Detour,
        })
    }
}

/// Machine code that has no address yet.
pub struct Piece {
    pub symbol: Symbol,
    /// What a profiler shows.
    name: String,
    bytes: Vec<u8>,
    /// How far into a cache line it starts.
    pub padding: u32,
    pub relocations: Vec<(FinalizedMachReloc, Symbol)>,
    /// The offset of each return address, with the call that it follows.
    pub calls: Vec<(u32, CallChain)>,
}

impl Piece {
    pub fn new(
        symbol: Symbol,
        name: String,
        code: &CompiledCode,
        clif: &clif::Function,
    ) -> Fallible<Self> {
        let relocations = code.buffer.relocs().iter();
        let relocations =
            relocations.map(|found| Some((found.clone(), Symbol::targeted(found, clif)?)));
        let relocations =
            relocations.collect::<Option<_>>().ok_or("this processor needs a library call")?;
        Ok(Piece {
            symbol,
            name,
            bytes: code.code_buffer().to_vec(),
            relocations,
            padding: 0,
            calls: Vec::new(),
        })
    }
}

/// Makes the pieces executable, and gives the address of each.
pub fn link(
    isa: &dyn TargetIsa,
    pieces: Vec<Piece>,
    code: &mut Code,
) -> Fallible<Vec<(Symbol, usize)>> {
    let positions: FxHashMap<_, _> = pieces.iter().map(|piece| piece.symbol).zip(0..).collect();
    let (mut text, mut offsets) = (isa.text_section_builder(pieces.len()), Vec::new());
    for piece in &pieces {
        text.append(
            false,
            &[0; LINE_BYTES as usize][..piece.padding as usize],
            LINE_BYTES,
            &mut ControlPlane::default(),
        );
        let start = text.append(true, &piece.bytes, 1, &mut ControlPlane::default());
        for (FinalizedMachReloc { offset, kind, addend, .. }, target) in &piece.relocations {
            if !text.resolve_reloc(start + u64::from(*offset), *kind, *addend, positions[target]) {
                return Err(format!("a relocation of kind {kind} is not supported").into());
            }
        }
        offsets.push(start as usize);
    }
    let installed = code.install(&text.finish(&mut ControlPlane::default()));
    let base =
        installed.map_err(|error| format!("the system refuses executable memory: {error}"))?;
    let mut addresses = Vec::new();
    for (piece, offset) in pieces.into_iter().zip(offsets) {
        let address = base + offset;
        tell_perf(&piece, address);
        let calls =
            piece.calls.into_iter().map(|(offset, chain)| (address + offset as usize, chain));
        code.tables.calls.extend(calls);
        addresses.push((piece.symbol, address));
    }
    Ok(addresses)
}

/// Linux's `perf record` sets this variable, and `perf report` looks for names in this file.
fn tell_perf(piece: &Piece, address: usize) {
    if cfg!(target_os = "linux") && std::env::var_os("PERF_BUILDID_DIR").is_some() {
        let path = format!("/tmp/perf-{}.map", std::process::id());
        if let Ok(mut map) = OpenOptions::new().create(true).append(true).open(path) {
            let _ = writeln!(map, "{address:x} {:x} {}", piece.bytes.len(), piece.name);
        }
    }
}
