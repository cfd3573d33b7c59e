//! The small functions that join compiled code to Rust.

use std::mem::offset_of;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{self as clif, InstBuilder, Signature, TrapCode, types};
use cranelift_codegen::isa::CallConv;
use cranelift_frontend::FunctionBuilder;

use super::memory::{FLAGS, argument_offset, frame_address};
use super::{Environment, Imports};
use crate::module::{Convention, POINTER, PRESERVED_ARGUMENTS, Symbol, signature};
use crate::native::{Routine, STOPPED, VmContext};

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

/// What a compiled function has been passed, apart from its arguments.
pub(super) struct Passed<'a> {
    pub room: clif::Value,
    pub carried: &'a [clif::Value],
    pub record: clif::Value,
}

/// Puts a compiled function's arguments in its PVM frame, and gives the rest of its parameters.
pub(super) fn store_arguments<'a>(
    b: &mut FunctionBuilder,
    convention: Convention,
    params: &'a [clif::Value],
    environment: &Environment,
) -> Passed<'a> {
    let room = params[0];
    let (arguments, rest) = params[1..].split_at(convention.parameters as usize);
    let fp = frame_address(b, room, environment);
    for (position, &argument) in arguments.iter().enumerate() {
        b.ins().store(FLAGS, argument, fp, argument_offset(position));
    }
    let (carried, record) = rest.split_at(convention.carried.globals().count());
    let record = record.first().copied().unwrap_or_else(|| b.ins().iconst(POINTER, 0));
    Passed { room, carried, record }
}

/// Puts the globals that are in registers where the interpreter keeps them.
pub(super) fn store_carried(
    b: &mut FunctionBuilder,
    convention: Convention,
    values: &[clif::Value],
    environment: &Environment,
) {
    for (global, &value) in convention.carried.globals().zip(values) {
        let address = b.ins().iconst(POINTER, environment.global_address(global) as i64);
        b.ins().store(FLAGS, value, address, 0);
    }
}

/// Returns a routine's result, with the carried globals as the routine has left them.
pub(super) fn return_with_carried(
    b: &mut FunctionBuilder,
    convention: Convention,
    result: clif::Value,
    environment: &Environment,
) {
    let mut results = vec![b.ins().ireduce(types::I32, result)];
    for global in convention.carried.globals() {
        let address = b.ins().iconst(POINTER, environment.global_address(global) as i64);
        results.push(b.ins().load(types::I32, FLAGS, address, 0));
    }
    b.ins().return_(&results);
}

/// Builds the function that stands in the table for any that has no code. Rust tells from the return
/// address which function was meant.
pub fn call_stub(
    b: &mut FunctionBuilder,
    convention: Convention,
    environment: &Environment,
    imports: &mut Imports,
) {
    let params = begin(b, convention.signature());
    let Passed { room, carried, record } = store_arguments(b, convention, &params, environment);
    store_carried(b, convention, carried, environment);
    let context = b.ins().iconst(POINTER, environment.context as i64);
    let activation =
        b.ins().load(POINTER, FLAGS, context, offset_of!(VmContext, activation) as i32);
    let frame = b.ins().get_frame_pointer(POINTER);
    let routine = imports.reference(b.func, Symbol::Routine(Routine::CallFromStub));
    let call = b.ins().call(routine, &[activation, record, room, frame]);
    let result = b.inst_results(call)[0];
    let has_stopped = b.ins().icmp_imm_s(IntCC::Equal, result, STOPPED);
    let stopped = b.create_block();
    let returned = b.create_block();
    b.ins().brif(has_stopped, stopped, &[], returned, &[]);

    b.switch_to_block(returned);
    return_with_carried(b, convention, result, environment);

    b.switch_to_block(stopped);
    let routine = imports.reference(b.func, Symbol::Routine(Routine::StopFromStub));
    b.ins().call(routine, &[activation, frame]);
    b.ins().trap(TrapCode::unwrap_user(1));
    b.seal_all_blocks();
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
