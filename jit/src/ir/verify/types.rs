//! The operands that each operation takes, and the result that it gives.

use parva_pvm::HEADER_WORDS;
use parva_pvm::runtime::{Cell, Form};
use parva_pvm::verifier::{Type, Verified};

use super::{Rule, require};
use crate::ir::{Access, Check, Function, Helper, Op, PartShapes, Place, Ty, Value, VectorLoop};

const NUMBER: Ty = Ty::NUMBER;
const STRING: Ty = Ty::STRING;

/// Whether a value may stand where `wanted` is. The number 0 also serves as null.
pub fn fits(f: &Function, value: Value, wanted: Ty) -> bool {
    f[value].ty == wanted || f.as_number(value) == Some(0) && matches!(wanted, Ty::Word(_))
}

pub fn check(f: &Function, value: Value, verified: &Verified) -> Result<(), Rule> {
    let args = &f[value].args;
    let (operands, result) = signature(f, value, verified);
    require(args.len() == operands.len(), Rule::OperandCount)?;
    require(args.iter().zip(operands).all(|(&arg, wanted)| fits(f, arg, wanted)), Rule::Types)?;
    require(f[value].ty == result, Rule::Types)
}

/// Where an operation takes several types, its own or its first operand's says which is meant.
fn signature(f: &Function, value: Value, verified: &Verified) -> (Vec<Ty>, Ty) {
    let own = f[value].ty;
    let args = &f[value].args;
    let first =
        args.iter().find(|&&arg| f.as_number(arg) != Some(0)).map_or(NUMBER, |&arg| f[arg].ty);
    let word =
        args.first().map(|&arg| f[arg].ty).filter(|ty| matches!(ty, Ty::Word(_))).unwrap_or(NUMBER);
    let numeric = if own == Ty::Long { own } else { NUMBER };
    let place = |access: Access| match access.place {
        Place::Global { .. } | Place::Frame { .. } => vec![],
        Place::Pointer => vec![Ty::Word(access.ty.address())],
        Place::Element(Cell::Byte) => vec![Ty::Word(Type::BYTES), Ty::Long, NUMBER],
        Place::Element(Cell::Word) => vec![Ty::Word(access.ty.array()), Ty::Long, NUMBER],
    };
    let checked = |check| match check {
        Check::NotNull => vec![word, NUMBER],
        Check::Defined => vec![STRING, NUMBER],
        _ => vec![NUMBER; 2],
    };
    match f[value].op {
        Op::Const(_) | Op::Param | Op::Alias | Op::Claim(_) => (vec![], own),
        Op::Add | Op::Sub | Op::Mul | Op::And | Op::Or | Op::Min | Op::Max => {
            (vec![numeric; 2], numeric)
        }
        Op::Abs => (vec![numeric], numeric),
        Op::Compare(_) => (vec![first; 2], NUMBER),
        Op::Select => (vec![word, own, own], own),
        Op::Div { .. } | Op::Rem { .. } => (vec![NUMBER; 2], NUMBER),
        Op::Sqrt | Op::CharMap(_) => (vec![NUMBER], NUMBER),
        Op::Widen => (vec![NUMBER], Ty::Long),
        Op::Narrow => (vec![Ty::Long], NUMBER),
        Op::Count(_) => (vec![NUMBER], Ty::None),
        Op::Credit => (vec![], NUMBER),
        Op::Poll | Op::Enter(_) => (vec![], Ty::None),
        Op::VectorLoop { id, .. } => (vector_loop_operands(&f.vector_loops[id]), NUMBER),
        Op::Reduced(_) => (vec![NUMBER], NUMBER),
        Op::TextBase => (vec![STRING, Ty::Long], Ty::Long),
        Op::Position(_) => (vec![], Ty::Long),
        Op::Check(check) => (checked(check), Ty::None),
        Op::Passes(check) => (checked(check), NUMBER),
        Op::Base => (vec![word], Ty::Long),
        Op::Length => (vec![word, Ty::Long], NUMBER),
        Op::Address(access) => (place(access), Ty::Word(access.ty.address())),
        Op::Load(access) => (place(access), Ty::Word(access.ty)),
        Op::Store(access) => ([place(access), vec![Ty::Word(access.ty)]].concat(), Ty::None),
        Op::Literal(_) => (vec![], STRING),
        Op::CharString | Op::BoolString => (vec![NUMBER], STRING),
        Op::Text => (vec![STRING, Ty::Long], NUMBER),
        Op::CharAt | Op::NarrowCharAt => (vec![STRING, NUMBER, Ty::Long, NUMBER], NUMBER),
        Op::Call(callee) => {
            let callee = &verified.functions[callee];
            let slots = (HEADER_WORDS..).take(callee.parameters as usize);
            let parameters = slots.map(|n| Ty::Word(callee.locals[&n].ty));
            (
                [NUMBER].into_iter().chain(parameters).collect(),
                callee.result.map_or(Ty::None, Ty::Word),
            )
        }
        Op::Helper(helper) | Op::Fast(helper, _) => helper_signature(helper, own),
    }
}

fn vector_loop_operands(vector_loop: &VectorLoop) -> Vec<Ty> {
    let starts = vector_loop.streams.iter().flat_map(|stream| {
        let array = if stream.cell == Cell::Byte { Type::BYTES } else { Type::NUMBER.array() };
        [if stream.is_text { STRING } else { Ty::Word(array) }, Ty::Long, NUMBER]
    });
    [NUMBER].into_iter().chain(starts).chain(vec![NUMBER; vector_loop.input_count()]).collect()
}

fn helper_signature(helper: Helper, own: Ty) -> (Vec<Ty>, Ty) {
    use Helper::*;
    let array = |cell, element: Type| {
        Ty::Word(if cell == Cell::Byte { Type::BYTES } else { element.array() })
    };
    match helper {
        NewArray(cell) => (
            vec![NUMBER],
            array(cell, own.reference().and_then(Type::inner).unwrap_or(Type::NUMBER)),
        ),
        CopyArray(ty) => (vec![Ty::Word(ty)], Ty::Word(ty)),
        ArraysEqual(cell) => (vec![array(cell, Type::NUMBER); 2], NUMBER),
        StringArraysEqual => (vec![array(Cell::Word, Type::STRING); 2], NUMBER),
        Concatenate(shapes) => (part_operands(shapes), STRING),
        StringsEqual(shapes) | CompareStrings(shapes) => (part_operands(shapes), NUMBER),
        CheckSubstring => (vec![STRING, NUMBER, NUMBER], Ty::None),
        Substring => (vec![STRING, NUMBER, NUMBER], STRING),
        Upper | Lower => (vec![STRING], STRING),
        IntString => (vec![NUMBER], STRING),
        ReadInt | ReadBool | ReadChar | AtEnd => (vec![], NUMBER),
        ReadString => (vec![], STRING),
        SkipLine => (vec![], Ty::None),
        PrintInt | PrintBool | PrintChar => (vec![NUMBER], Ty::None),
        PrintString(shapes) => (part_operands(shapes), Ty::None),
        PrintField => (vec![STRING, NUMBER], Ty::None),
    }
}

fn part_operands(shapes: PartShapes) -> Vec<Ty> {
    let operands = shapes.iter().flat_map(|shape| match shape {
        (Form::Digits, _) => &[NUMBER][..],
        (_, false) => &[STRING],
        (_, true) => &[STRING, NUMBER, NUMBER],
    });
    operands.copied().collect()
}
