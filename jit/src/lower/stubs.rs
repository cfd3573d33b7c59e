//! The two small functions that join compiled code to Rust.

use std::mem::offset_of;

use cranelift_codegen::ir::{self as clif, InstBuilder, Signature, types};
use cranelift_codegen::isa::CallConv;
use cranelift_frontend::FunctionBuilder;

use super::Environment;
use super::memory::{FLAGS, argument_offset, frame_address};
use crate::module::{Convention, POINTER, PRESERVED_ARGUMENTS, Symbol, signature};
use crate::native::VmContext;

fn begin(b: &mut FunctionBuilder, signature: Signature) -> Vec<clif::Value> {
    b.func.signature = signature;
    let block = b.create_block();
    b.append_block_params_for_function_params(block);
    b.switch_to_block(block);
    b.seal_block(block);
    b.block_params(block).to_vec()
}

/// Builds the function through which Rust calls compiled code. It fetches the arguments from the
/// PVM frame.
pub fn trampoline(
    b: &mut FunctionBuilder,
    convention: Convention,
    environment: &Environment,
    host: CallConv,
) {
    let params = begin(b, Symbol::Trampoline(convention).signature(host));
    let &[function, room, record] = &params[..] else { unreachable!("as in the signature") };
    let globals: Vec<_> = convention
        .carried
        .globals()
        .map(|n| b.ins().iconst(POINTER, environment.global_address(n) as i64))
        .collect();
    let fp = frame_address(b, room, environment);
    let mut args = vec![room];
    for position in 0..convention.parameters as usize {
        args.push(b.ins().load(types::I32, FLAGS, fp, argument_offset(position)));
    }
    for &global in &globals {
        args.push(b.ins().load(types::I32, FLAGS, global, 0));
    }
    if convention.collects {
        args.push(record);
    }
    let callee = b.import_signature(convention.signature());
    let call = b.ins().call_indirect(callee, function, &args);
    let results = b.inst_results(call).to_vec();
    for (&global, &value) in globals.iter().zip(&results[1..]) {
        b.ins().store(FLAGS, value, global, 0);
    }
    b.ins().return_(&results[..1]);
}

/// Builds the function through which a rare path calls a routine. It saves every register, so the
/// call costs the loop around it no spills. Such a function cannot return a value, and leaves the
/// routine's in the context.
pub fn preserving_stub(b: &mut FunctionBuilder, environment: &Environment, host: CallConv) {
    let mut args = begin(b, Symbol::PreservingStub.signature(host));
    let context = b.ins().iconst(POINTER, environment.context as i64);
    let activation =
        b.ins().load(POINTER, FLAGS, context, offset_of!(VmContext, activation) as i32);
    let routine = std::mem::replace(&mut args[0], activation);
    let callee =
        b.import_signature(signature([POINTER; 1 + PRESERVED_ARGUMENTS], [types::I64], host));
    let call = b.ins().call_indirect(callee, routine, &args);
    let result = b.inst_results(call)[0];
    b.ins().store(FLAGS, result, context, offset_of!(VmContext, result) as i32);
    b.ins().return_(&[]);
}
