//! The symbols that one function refers to.

use cranelift_codegen::ir::{self as clif, ExtFuncData, ExternalName, UserExternalName};
use cranelift_codegen::isa::CallConv;
use cranelift_codegen::{FinalizedMachReloc, FinalizedRelocTarget};
use rustc_hash::FxHashMap;

use crate::module::Symbol;

pub struct Imports {
    /// The convention of routines.
    pub host: CallConv,
    /// Cranelift knows each by its position here.
    symbols: Vec<Symbol>,
    references: FxHashMap<Symbol, clif::FuncRef>,
}

impl Imports {
    pub fn new(host: CallConv) -> Self {
        Imports { host, symbols: Vec::new(), references: FxHashMap::default() }
    }

    pub fn reference(&mut self, function: &mut clif::Function, symbol: Symbol) -> clif::FuncRef {
        *self.references.entry(symbol).or_insert_with(|| {
            let namespace = u32::from(!matches!(symbol, Symbol::Unit(..)));
            let name = UserExternalName::new(namespace, self.symbols.len() as u32);
            self.symbols.push(symbol);
            let name = ExternalName::user(function.declare_imported_user_function(name));
            let signature = function.import_signature(symbol.signature(self.host));
            // Rust's code may be at any distance from ours.
            let colocated = !matches!(symbol, Symbol::Routine(_));
            function.import_function(ExtFuncData { name, signature, colocated, patchable: false })
        })
    }

    /// The symbol that Cranelift prints as `u0:number` if it is a unit, and otherwise as `u1:number`.
    pub fn symbol(&self, number: u32) -> Symbol {
        self.symbols[number as usize]
    }

    /// What one of the function's relocations refers to, unless Cranelift added it.
    pub fn target(
        &self,
        relocation: &FinalizedMachReloc,
        function: &clif::Function,
    ) -> Option<Symbol> {
        let FinalizedRelocTarget::ExternalName(ExternalName::User(name)) = relocation.target else {
            return None;
        };
        Some(self.symbol(function.params.user_named_funcs()[name].index))
    }
}
