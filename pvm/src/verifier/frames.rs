//! The verifier's first step: finds the functions, and checks what needs no types.

use std::collections::BTreeMap;

use cranelift_entity::PrimaryMap;
use rustc_hash::FxHashMap;

use super::{Function, FunctionId, Slip, Type, Unverifiable};
use crate::analysis::Cfg;
use crate::{Opcode, OperandKind, Program};

/// Frames are kept small enough that sums of their sizes cannot overflow.
const MOST_RESERVED_WORDS: i64 = 1 << 24;

/// Keeps a search of them quick.
const MOST_RESERVATIONS: usize = 256;

/// Finds every function. Its `frame_words` so far counts only what `DSP` reserves, and its
/// `result` says only whether there is one.
pub fn find_functions(program: &Program) -> Result<PrimaryMap<FunctionId, Function>, Unverifiable> {
    let opcode = |index: usize| program.code()[index].opcode;
    let mut owned = vec![false; program.code().len()];
    let mut cfgs = Vec::new();
    let mut exits = FxHashMap::default();
    for cfg in Cfg::of_each_function(program) {
        let mut exit = None;
        for index in cfg.instructions() {
            let refuse = |reason| Err(Unverifiable::new(index, reason));
            if std::mem::replace(&mut owned[index], true) {
                return refuse("this code belongs to two functions");
            }
            if matches!(opcode(index), Opcode::Ret | Opcode::Retv) {
                if cfg.entry == 0 {
                    return refuse("this returns from the top level");
                } else if *exit.get_or_insert(opcode(index)) != opcode(index) {
                    return refuse("the function has both RET and RETV");
                }
            }
        }
        exits.insert(cfg.entry, exit);
        cfgs.push(cfg);
    }

    let returns = |entry: usize| exits[&entry].is_some();
    let mut functions = PrimaryMap::new();
    for mut cfg in cfgs {
        let ends_path = |i| opcode(i) == Opcode::Call && !program.target(i).is_some_and(returns);
        if cfg.instructions().any(ends_path) {
            cfg = Cfg::new(program, cfg.entry, returns);
        }
        check_targets(program, &cfg, returns)?;
        let (reservations, frame_words) = prologue(program, &cfg)?;
        functions.push(Function {
            parameters: 0,
            frame_words,
            reservations,
            returns: returns(cfg.entry),
            result: (exits[&cfg.entry] == Some(Opcode::Ret)).then_some(Type::NUMBER),
            locals: BTreeMap::new(),
            cfg,
        });
    }
    Ok(functions)
}

fn check_targets(
    program: &Program,
    cfg: &Cfg,
    returns: impl Fn(usize) -> bool,
) -> Result<(), Unverifiable> {
    for index in cfg.instructions() {
        let opcode = program.code()[index].opcode;
        let target = program.target(index);
        let continues = match opcode {
            Opcode::Call => target.is_some_and(&returns),
            _ => opcode.falls_through(),
        };
        let reason = if opcode.operand_kind() == OperandKind::Target && target.is_none() {
            "this goes to an address where no instruction starts"
        } else if opcode == Opcode::Call && target == Some(0) {
            "this calls the top level"
        } else if continues && index + 1 == program.code().len() {
            let runs_off = Unverifiable::new(index, "the code runs off its end");
            return Err(Unverifiable { slip: Some(Slip::NoEnd), ..runs_off });
        } else {
            continue;
        };
        return Err(Unverifiable::new(index, reason));
    }
    Ok(())
}

/// The `DSP`s that run exactly once, before anything uses the stack, and the words they reserve.
fn prologue(program: &Program, cfg: &Cfg) -> Result<(Vec<usize>, u32), Unverifiable> {
    let mut reservations = Vec::new();
    let mut words = 0;
    let mut block = cfg.graph.entry();
    'prologue: while cfg.graph.predecessors(block).len() == usize::from(block != cfg.graph.entry())
    {
        for index in cfg.blocks[block].clone() {
            let instruction = program.code()[index];
            match instruction.opcode {
                Opcode::Dsp
                    if instruction.operand >= 0 && reservations.len() < MOST_RESERVATIONS =>
                {
                    reservations.push(index);
                    words += i64::from(instruction.operand);
                    if words > MOST_RESERVED_WORDS {
                        return Err(Unverifiable::new(index, "the frame is too large"));
                    }
                }
                Opcode::Nop | Opcode::Prns | Opcode::Prnl | Opcode::Brn => {}
                _ => break 'prologue,
            }
        }
        let &[next] = cfg.graph.successors(block) else { break };
        block = next;
    }
    Ok((reservations, words as u32))
}
