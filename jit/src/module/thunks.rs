//! Lets a sampling profiler tell which line has called a routine.
//!
//! Rust's frames cannot be walked from an arbitrary instruction. So in a sampled run, each routine is linked to a
//! *thunk* that stores its return address and then jumps to the routine. The code of the units stays as it is.
//! A thunk stores its caller's return address too, in case that caller is a stub.

use cranelift_module::{FuncId, Linkage, Module};

use super::{CodeModule, Symbol, module_error, pages};
use crate::error::Result;
use crate::native::Routine;

impl CodeModule {
    /// Has each routine note its calls in the two words at `last_call`. This must come before any unit is defined.
    ///
    /// `other` is code that is called by its address, and the result is the address to call instead.
    pub fn note_calls(&mut self, last_call: usize, other: Option<usize>) -> Result<Option<usize>> {
        if !cfg!(any(target_arch = "x86_64", target_arch = "aarch64")) {
            return Ok(other);
        }
        let defined = self.define_thunks(last_call, other);
        if defined.is_err() {
            pages::stop_writing();
        }
        let other = defined?;
        self.module.finalize_definitions().map_err(module_error)?;
        Ok(other.map(|id| self.module.get_finalized_function(id) as usize))
    }

    fn define_thunks(&mut self, last_call: usize, other: Option<usize>) -> Result<Option<FuncId>> {
        for &routine in Routine::ALL {
            let name = format!("thunk of {}", routine.name());
            let id = self.declare(Symbol::Routine(routine), &name, Linkage::Local)?;
            self.define_thunk(id, last_call, routine.address() as usize)?;
        }
        let Some(target) = other else { return Ok(None) };
        let signature = self.module.make_signature();
        let id = self.module.declare_anonymous_function(&signature).map_err(module_error)?;
        self.define_thunk(id, last_call, target)?;
        Ok(Some(id))
    }

    fn define_thunk(&mut self, id: FuncId, last_call: usize, target: usize) -> Result<()> {
        let bytes = if cfg!(target_arch = "aarch64") {
            arm64(last_call, target)
        } else {
            x86_64(last_call, target)
        };
        self.module.define_function_bytes(id, 1, &bytes, &[]).map_err(module_error)
    }
}

/// It changes no register, since some routines are called with all of them preserved.
#[rustfmt::skip]
fn x86_64(last_call: usize, target: usize) -> Vec<u8> {
    [
        &[0x50][..],                                       // push rax
        &[0x48, 0x8B, 0x44, 0x24, 0x08],                   // mov  rax, [rsp + 8]
        &[0x48, 0xA3], &last_call.to_le_bytes(),           // mov  [last_call], rax
        &[0x48, 0x8B, 0x45, 0x08],                         // mov  rax, [rbp + 8]
        &[0x48, 0xA3], &(last_call + 8).to_le_bytes(),     // mov  [last_call + 8], rax
        &[0x58],                                           // pop  rax
        &[0xFF, 0x25, 0, 0, 0, 0], &target.to_le_bytes(),  // jmp  [rip]
    ]
    .concat()
}

/// The calling convention sets `x16` and `x17` aside for code such as this.
fn arm64(last_call: usize, target: usize) -> Vec<u8> {
    let instructions: [u32; 6] = [
        0x5800_00D0, // ldr x16, last_call
        0xF940_07B1, // ldr x17, [fp, #8]
        0xA900_461E, // stp lr, x17, [x16]
        0x5800_00B0, // ldr x16, target
        0xD61F_0200, // br  x16
        0xD503_201F, // nop
    ];
    let literals = [last_call, target].into_iter().flat_map(usize::to_le_bytes);
    instructions.into_iter().flat_map(u32::to_le_bytes).chain(literals).collect()
}
