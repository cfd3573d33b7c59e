//! How compiled code is called, and the two stubs that join it to Rust.
//!
//! A compiled function takes `room`, its arguments, any globals that it carries and, if it may
//! collect, its caller's root record. It returns a word, and then those globals.
//! It uses Cranelift's `tail` convention, which passes as much in
//! registers on Windows as elsewhere. Helpers use the host's C convention.

use std::mem::offset_of;

use cranelift_codegen::ir::{self as clif, AbiParam, InstBuilder, Signature, types};
use cranelift_codegen::isa::CallConv;
use cranelift_frontend::FunctionBuilder;
use parva_pvm::HEADER_WORDS;
use parva_pvm::runtime::layout::WORD_BYTES;
use parva_pvm::verifier::FunctionId;

use super::memory::FLAGS;
use super::{Environment, POINTER};
use crate::knowledge::{Carried, Knowledge};
use crate::native::Mailbox;
use crate::{Options, Pass};

/// How many arguments a helper may take on a detour, after the activation.
pub const DETOUR_ARGUMENTS: usize = 5;

const FEWEST_REGISTER_ARGUMENTS: usize = 6;

/// What decides a compiled function's signature.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Shape {
    pub parameters: u32,
    pub carried: Carried,
    pub collects: bool,
}

impl Shape {
    pub fn of(known: &Knowledge, id: FunctionId, options: &Options) -> Shape {
        let (summary, carries) =
            (&known.functions[id], !options.disabled.contains(&Pass::CarryGlobals));
        Shape {
            parameters: known.verified.functions[id].parameters,
            carried: if carries { summary.carried } else { Carried::default() },
            collects: summary.effects.allocates,
        }
    }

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
    Signature { params, returns: results.into_iter().map(AbiParam::new).collect(), call_conv }
}

pub fn detour_signature() -> Signature {
    signature([POINTER; 1 + DETOUR_ARGUMENTS], None, CallConv::PreserveAll)
}

/// The host address of the `fp` that `room` stands for.
pub fn frame_address(
    b: &mut FunctionBuilder,
    room: clif::Value,
    environment: &Environment,
) -> clif::Value {
    let words = b.ins().sextend(POINTER, room);
    let bytes = b.ins().imul_imm_s(words, WORD_BYTES as i64);
    let limit = environment.memory + environment.stack_limit as usize * WORD_BYTES;
    b.ins().iadd_imm_s(bytes, limit as i64)
}

/// How many bytes from `fp` an argument is.
pub fn argument_offset(position: usize) -> i32 {
    -(((HEADER_WORDS as usize + position + 1) * WORD_BYTES) as i32)
}

pub fn load_global(b: &mut FunctionBuilder, n: u32, environment: &Environment) -> clif::Value {
    let address = b.ins().iconst(POINTER, environment.global_address(n) as i64);
    b.ins().load(types::I32, FLAGS, address, 0)
}

pub fn store_global(
    b: &mut FunctionBuilder,
    n: u32,
    value: clif::Value,
    environment: &Environment,
) {
    let address = b.ins().iconst(POINTER, environment.global_address(n) as i64);
    b.ins().store(FLAGS, value, address, 0);
}

fn begin(b: &mut FunctionBuilder, signature: Signature) -> Vec<clif::Value> {
    b.func.signature = signature;
    let block = b.create_block();
    b.append_block_params_for_function_params(block);
    b.switch_to_block(block);
    b.seal_block(block);
    b.block_params(block).to_vec()
}

/// Builds the function through which Rust calls compiled code of a given shape. It fetches the
/// arguments from the PVM frame.
pub fn trampoline(
    b: &mut FunctionBuilder,
    shape: Shape,
    environment: &Environment,
    host: CallConv,
) {
    let params = begin(b, signature([POINTER, types::I32, POINTER], Some(types::I32), host));
    let &[function, room, record] = &params[..] else { unreachable!("as in the signature") };
    let (fp, mut args) = (frame_address(b, room, environment), vec![room]);
    for position in 0..shape.parameters as usize {
        args.push(b.ins().load(types::I32, FLAGS, fp, argument_offset(position)));
    }
    for n in shape.carried.globals() {
        args.push(load_global(b, n, environment));
    }
    if shape.collects {
        args.push(record);
    }
    let callee = b.import_signature(shape.signature());
    let call = b.ins().call_indirect(callee, function, &args);
    let results = b.inst_results(call).to_vec();
    for (n, &value) in shape.carried.globals().zip(&results[1..]) {
        store_global(b, n, value, environment);
    }
    b.ins().return_(&results[..1]);
}

/// Builds the function through which a rare path calls a helper. It saves every register, so the
/// call costs the loop around it no spills. Such a function cannot return a value, and leaves the
/// helper's in the mailbox.
pub fn detour(b: &mut FunctionBuilder, environment: &Environment, host: CallConv) {
    let mut args = begin(b, detour_signature());
    let mailbox = b.ins().iconst(POINTER, environment.mailbox as i64);
    let activation = b.ins().load(POINTER, FLAGS, mailbox, offset_of!(Mailbox, activation) as i32);
    let helper = std::mem::replace(&mut args[0], activation);
    let callee =
        b.import_signature(signature([POINTER; 1 + DETOUR_ARGUMENTS], Some(types::I64), host));
    let call = b.ins().call_indirect(callee, helper, &args);
    let result = b.inst_results(call)[0];
    b.ins().store(FLAGS, result, mailbox, offset_of!(Mailbox, result) as i32);
    b.ins().return_(&[]);
}
