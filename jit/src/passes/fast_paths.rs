//! Chooses the helper calls whose usual case is done in line: making an array, joining, cutting or comparing
//! short strings, spelling numbers, and reading and writing characters. Only code that may run often gets them.
//!
//! ```text
//! print_char(c)       =>      if the buffer has room, store c in it; else print_char(c)
//! ```
//!
//! This is sound because the code in line changes nothing until it is sure that its case applies, and
//! in every other case calls the helper, which is the definition.

use parva_pvm::analysis::Loops;
use parva_pvm::runtime::Form;
use parva_pvm::runtime::layout::{SHORT_BYTES, SLACK_BYTES};
use parva_pvm::verifier::Type;
use rustc_hash::FxHashMap;

use super::Context;
use crate::ir::{Block, Function, Helper, Op, PartShapes, Path, Ty, Value};
use crate::rewrites::Rewrite;

/// Each fast path is several blocks, which a very long function would be slow to compile.
const MOST_PER_FUNCTION: usize = 48;

const MOST_JOINED: usize = 4;

pub fn run(f: &mut Function, context: &Context) -> bool {
    let graph = f.graph();
    let loops = Loops::new(&graph);
    let runs_once = context.facts.verified.functions[f.root()].is_top_level();
    let mut blocks = graph.order().to_vec();
    blocks.retain(|&block| !f[block].cold && (!runs_once || loops.depth(block) > 0));
    blocks.sort_by_key(|&block| std::cmp::Reverse(loops.depth(block)));
    let users = users_of_strings(f, graph.order());
    let chosen = f.operations(&blocks).filter_map(|value| {
        let Op::Helper(helper) = f[value].op else { return None };
        Some((value, helper, fast_path(f, context, &users, value, helper)?))
    });
    let chosen: Vec<_> = chosen.take(MOST_PER_FUNCTION).collect();
    for &(value, helper, rewrite) in &chosen {
        // Parts that are too long for a short join are common too.
        let path = if rewrite == Rewrite::FastShortJoin { Path::Usual } else { Path::Rare };
        f[value].op = Op::Fast(helper, path);
        if f.parts(value).into_iter().flatten().any(|part| part.form == Form::Digits) {
            f.note(Rewrite::FastDigits);
        }
        f.note(rewrite);
    }
    !chosen.is_empty()
}

/// The kind of fast path that a call can have, if it can have one.
fn fast_path(
    f: &Function,
    context: &Context,
    users: &Users,
    call: Value,
    helper: Helper,
) -> Option<Rewrite> {
    use Helper::*;
    match helper {
        NewArray(_) => Some(Rewrite::FastArray),
        CheckSubstring => Some(Rewrite::FastSubstringCheck),
        Substring => Some(Rewrite::FastSubstring),
        ReadChar | AtEnd => Some(Rewrite::FastInput),
        PrintChar => Some(Rewrite::FastOutput),
        PrintString(shapes) => (shapes == PartShapes::ONE
            && prints_short_literal(f, context, call))
        .then_some(Rewrite::FastOutput),
        StringsEqual(shapes) | CompareStrings(shapes) => {
            is_plain(shapes).then_some(Rewrite::FastComparison)
        }
        Concatenate(shapes) if grows_a_string(f, users, call, shapes) => Some(Rewrite::FastJoin),
        Concatenate(shapes) => {
            may_be_short(f, context, call, shapes).then_some(Rewrite::FastShortJoin)
        }
        IntString => Some(Rewrite::FastShortJoin),
        CopyArray(_) | ArraysEqual(_) | StringArraysEqual | Upper | Lower => None,
        ReadInt | ReadBool | ReadString | SkipLine | PrintInt | PrintBool | PrintField => None,
    }
}

fn is_plain(shapes: PartShapes) -> bool {
    shapes.iter().all(|(form, _)| form == Form::Plain)
}

fn can_be_joined_in_line(shapes: PartShapes) -> bool {
    let keeps_case = shapes.iter().all(|(form, _)| matches!(form, Form::Plain | Form::Digits));
    keeps_case && shapes.iter().count() <= MOST_JOINED
}

/// Whether a string is an ASCII literal of at most so many bytes. Nothing is known of any other.
fn is_short_literal(f: &Function, context: &Context, string: Value, most: usize) -> Option<bool> {
    let Op::Literal(n) = f[string].op else { return None };
    let text = &context.facts.program.strings()[n as usize];
    Some(text.len() <= most && text.is_ascii())
}

fn prints_short_literal(f: &Function, context: &Context, call: Value) -> bool {
    let [string] = f.operands(call);
    is_short_literal(f, context, string, SHORT_BYTES) == Some(true)
}

fn may_be_short(f: &Function, context: &Context, call: Value, shapes: PartShapes) -> bool {
    let is_long = |&arg: &Value| is_short_literal(f, context, arg, SLACK_BYTES) == Some(false);
    can_be_joined_in_line(shapes) && !f[call].args.iter().any(is_long)
}

fn grows_a_string(f: &Function, users: &Users, call: Value, shapes: PartShapes) -> bool {
    let &[stem, .., last] = &f[call].args[..] else { return false };
    let is_pair = shapes == PartShapes::TWO;
    if is_pair && f[stem].op == Op::CharString {
        return f[last].op != Op::CharString;
    }
    let adds_a_character = is_pair && f[last].op == Op::CharString;
    let starts_whole = shapes.iter().next() == Some((Form::Plain, false));
    can_be_joined_in_line(shapes)
        && starts_whole
        && (adds_a_character || comes_round_again(f, users, call))
}

/// Whether a join's result may become its own first operand, by way of a loop or of a global.
fn comes_round_again(f: &Function, users: &Users, call: Value) -> bool {
    const MOST_FOLLOWED: usize = 32;
    let mut carriers = vec![call];
    let mut followed = 0;
    while followed < carriers.len().min(MOST_FOLLOWED) {
        let carrier = carriers[followed];
        followed += 1;
        for next in users.get(&carrier).into_iter().flatten().copied() {
            let loads_it = |stem: Value| matches!((f[next].op, f[stem].op), (Op::Store(a), Op::Load(b)) if a.place == b.place);
            if next == call || loads_it(f[call].args[0]) {
                return true;
            } else if !carriers.contains(&next) {
                carriers.push(next);
            }
        }
    }
    false
}

/// For each string: the parameters that it is passed to, the joins that it starts, and its stores to variables.
type Users = FxHashMap<Value, Vec<Value>>;

fn users_of_strings(f: &Function, blocks: &[Block]) -> Users {
    let mut users = Users::default();
    for value in f.operations(blocks) {
        let string = match f[value].op {
            Op::Helper(Helper::Concatenate(_)) => f[value].args[0],
            Op::Store(access) if access.ty == Type::STRING && f.element(value).is_none() => {
                f.stored(value)
            }
            _ => continue,
        };
        users.entry(string).or_default().push(value);
    }
    for edge in blocks.iter().flat_map(|&block| &f[block].exit.edges) {
        for (&arg, &param) in edge.args.iter().zip(&f[edge.to].params) {
            if f[param].ty == Ty::STRING {
                users.entry(arg).or_default().push(param);
            }
        }
    }
    users
}
