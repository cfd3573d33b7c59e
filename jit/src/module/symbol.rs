//! The names of pieces of machine code, and the signatures by which they are called.
//!
//! A compiled function takes `room`, its arguments, any globals that it carries and, if it may
//! collect, its caller's root record. It returns a word, and then those globals. It uses Cranelift's
//! `tail` convention, which passes as much in registers on Windows as elsewhere. Routines use the
//! host's C convention.

use cranelift_codegen::ir::{self as clif, AbiParam, Signature, types};
use cranelift_codegen::isa::CallConv;

use crate::ir::Carried;
use crate::native::{Parameter, Routine};

/// The type of a host address. Only 64-bit hosts are supported, as by Cranelift.
pub const POINTER: clif::Type = types::I64;

/// How many arguments the preserving stub passes on, after the activation.
pub const PRESERVED_ARGUMENTS: usize = 5;

const FEWEST_REGISTER_ARGUMENTS: usize = 6;

/// One compilation of a function or a loop. Code that is compiled again gets a new one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct UnitId(pub u32);

/// What decides a compiled function's signature.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Convention {
    pub parameters: u32,
    pub carried: Carried,
    pub collects: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Symbol {
    Unit(UnitId, Convention),
    /// Lets Rust call any unit with this convention.
    Trampoline(Convention),
    /// Stands in the table for any function with this convention, and has Rust make the call.
    CallStub(Convention),
    /// Calls a routine with every register preserved.
    PreservingStub,
    Routine(Routine),
    /// One of the vector loops that a unit has after its own code, by its number there. No module sees this.
    Leaf(usize),
}

impl Symbol {
    pub fn signature(self, host: CallConv) -> Signature {
        match self {
            Symbol::Unit(_, convention) | Symbol::CallStub(convention) => convention.signature(),
            Symbol::Trampoline(_) => signature([POINTER, types::I32, POINTER], [types::I32], host),
            Symbol::PreservingStub => {
                signature([POINTER; 1 + PRESERVED_ARGUMENTS], [], CallConv::PreserveAll)
            }
            Symbol::Leaf(_) => signature([POINTER], [], CallConv::PreserveAll),
            Symbol::Routine(routine) => {
                let operands = routine.parameters().iter().map(|parameter| match parameter {
                    Parameter::Word => types::I32,
                    Parameter::Pointer => POINTER,
                });
                signature([POINTER].into_iter().chain(operands), [types::I64], host)
            }
        }
    }
}

impl Convention {
    pub fn signature(self) -> Signature {
        let words =
            |count| std::iter::repeat_n(types::I32, 1 + count + self.carried.globals().count());
        let params = words(self.parameters as usize).chain(self.collects.then_some(POINTER));
        let mut signature = signature(params, words(0), CallConv::Tail);
        // Cranelift loads all 64 bits of an argument on the stack. If only 32 have just been stored,
        // the processor stalls until they have reached the cache.
        for param in signature.params.iter_mut().skip(FEWEST_REGISTER_ARGUMENTS) {
            *param = if param.value_type == POINTER { *param } else { param.uext() };
        }
        signature
    }
}

pub fn signature(
    params: impl IntoIterator<Item = clif::Type>,
    results: impl IntoIterator<Item = clif::Type>,
    call_conv: CallConv,
) -> Signature {
    let params = params.into_iter().map(AbiParam::new).collect();
    let returns = results.into_iter().map(AbiParam::new).collect();
    Signature { params, returns, call_conv }
}
