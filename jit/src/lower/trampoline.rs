//! The code through which the interpreter enters a compiled function of a given shape.

use cranelift_codegen::ir::{InstBuilder, types};
use cranelift_frontend::FunctionBuilder;
use parva_pvm::HEADER_WORDS;
use parva_pvm::runtime::layout::WORD_BYTES;

use super::memory::FLAGS;
use super::{Environment, POINTER, Shape, signature};

/// Builds a function that takes a function and its `room`, and calls it with the arguments that
/// are in the PVM frame, and with no root record.
pub fn trampoline(b: &mut FunctionBuilder, shape: Shape, environment: &Environment) {
    let convention = b.func.signature.call_conv;
    b.func.signature = signature([POINTER, types::I32], convention);
    let block = b.create_block();
    let [function, room] = [POINTER, types::I32].map(|ty| b.append_block_param(block, ty));
    b.switch_to_block(block);

    let words = b.ins().sextend(POINTER, room);
    let bytes = b.ins().imul_imm_s(words, WORD_BYTES as i64);
    let fp = b.ins().iadd_imm_s(
        bytes,
        (environment.memory + environment.stack_limit as usize * WORD_BYTES) as i64,
    );
    let mut args = vec![room];
    for n in HEADER_WORDS..HEADER_WORDS + shape.parameters {
        args.push(b.ins().load(types::I32, FLAGS, fp, -(n as i32 + 1) * WORD_BYTES as i32));
    }
    args.extend(shape.collects.then(|| b.ins().iconst(POINTER, 0)));

    let callee = b.import_signature(shape.signature(convention));
    let call = b.ins().call_indirect(callee, function, &args);
    let result = b.inst_results(call)[0];
    b.ins().return_(&[result]);
    b.seal_all_blocks();
}
