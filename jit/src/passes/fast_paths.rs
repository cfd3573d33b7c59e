//! Chooses the helper calls whose usual case is done in line: making an array, adding a little text
//! to a string, comparing short strings, and reading and writing characters. Only code that may run
//! often gets them.

use parva_pvm::analysis::Loops;
use parva_pvm::runtime::Form;
use parva_pvm::runtime::layout::SHORT_BYTES;

use super::Context;
use crate::ir::{Access, Frame, Function, Helper, Op, Pieces, Place, Value};

/// Each fast path is several blocks, which a very long function would be slow to compile.
const MOST_PER_FUNCTION: usize = 48;

const MOST_JOINED: usize = 4;

pub fn run(f: &mut Function, context: &Context) -> bool {
    let graph = f.graph();
    let loops = Loops::new(&graph);
    let runs_once = context.known.verified.functions[f.frames[Frame::ROOT].function].is_top_level();
    let mut blocks = graph.order().to_vec();
    blocks.retain(|&block| !f[block].cold && (!runs_once || loops.depth(block) > 0));
    blocks.sort_by_key(|&block| std::cmp::Reverse(loops.depth(block)));
    let chosen = f.operations(&blocks).filter_map(|value| match f[value].op {
        Op::Helper(helper) if has_fast_path(f, context, value, helper) => Some((value, helper)),
        _ => None,
    });
    let chosen: Vec<_> = chosen.take(MOST_PER_FUNCTION).collect();
    for &(value, helper) in &chosen {
        f[value].op = Op::Fast(helper);
    }
    !chosen.is_empty()
}

fn has_fast_path(f: &Function, context: &Context, call: Value, helper: Helper) -> bool {
    use Helper::*;
    match (helper, &f[call].args[..]) {
        (NewArray(_) | CheckSubstring | ReadChar | AtEnd | PrintChar, _) => true,
        (StringsEqual(pieces) | CompareStrings(pieces), _) => {
            pieces.shapes().all(|(form, _)| form == Form::Plain)
        }
        (Concatenate(Pieces::TWO), &[a, b]) if f[a].op == Op::CharString => {
            f[b].op != Op::CharString
        }
        // A string that is carried round a loop or kept in a global is likely to be growing.
        (Concatenate(pieces), &[stem, .., last]) => {
            let is_variable = matches!(
                f[stem].op,
                Op::Param | Op::Load(Access { place: Place::Global { .. }, .. })
            );
            let is_plain = pieces.shapes().all(|(form, _)| form == Form::Plain)
                && pieces.shapes().next() == Some((Form::Plain, false));
            is_plain
                && pieces.shapes().count() <= MOST_JOINED
                && (is_variable || pieces == Pieces::TWO && f[last].op == Op::CharString)
        }
        (PrintString(Pieces::ONE), &[string]) => {
            let Op::Literal(n) = f[string].op else { return false };
            let text = &context.known.program.strings()[n as usize];
            text.len() <= SHORT_BYTES && text.is_ascii()
        }
        _ => false,
    }
}
