//! Does not make a string that is only compared, measured, written or joined to another.
//!
//! ```text
//! t = substring(s, i, j)              check_substring(s, i, j)
//! n = length(t)              =>       n = j - i
//! u = upper(t)                        print_string(upper(s[i..j]))
//! print_string(u)
//! ```
//!
//! The helper that uses the string is told how it would have been made, as a list of parts. A
//! substring costs nothing to describe, so it may have any number of uses. Anything else must have
//! just one, in its own block, or its work would be done more often than before. If one use on a later
//! branch needs the substring itself, it is made there.
//!
//! This is sound because strings never change, and whatever could fail in the making is still checked where it was.

use cranelift_entity::SecondaryMap;
use parva_pvm::analysis::Loops;
use parva_pvm::runtime::Form;
use rustc_hash::FxHashMap;

use super::Context;
use crate::ir::{
    Block, Destination, Execution, ExitKind, Function, Helper, Op, Part, PartShapes, Parts, Ty,
    Value,
};
use crate::rewrites::Rewrite;
use crate::safeguards::Safeguard;

const SUBSTRING: Op = Op::Helper(Helper::Substring);

pub fn run(f: &mut Function, _: &Context) -> bool {
    sink_substrings(f) | dissolve_substrings(f) | absorb_makers(f)
}

/// Puts the parts of a string that has one use in its place. A chain of `+` thus becomes one call.
fn absorb_makers(f: &mut Function) -> bool {
    let graph = f.graph();
    let has_parts =
        |f: &Function, value: Value| f[value].op != SUBSTRING && f.parts(value).is_some();
    let users: Vec<_> = f.operations(graph.order()).filter(|&value| has_parts(f, value)).collect();
    if users.len() < 2 {
        return false;
    }
    let uses = f.use_counts(&graph);
    let homes = f.homes(&graph);
    let mut changed = false;
    for user in users {
        let compares = matches!(f[user].op, Op::Helper(helper) if helper.is_pure());
        let old = f.parts(user).unwrap_or_default();
        let mut new = Parts::new();
        let mut absorbed = false;
        for (n, &part) in old.iter().enumerate() {
            let is_temporary = part.range.is_none()
                && f[part.word].ty == Ty::STRING
                && has_parts(f, part.word)
                && uses[part.word] == 1
                && homes[part.word] == homes[user];
            let fits = |inner: &Parts| match compares {
                true => matches!(inner[..], [only] if only.form != Form::Digits),
                false => new.len() + inner.len() + (old.len() - n - 1) <= PartShapes::MOST,
            };
            match is_temporary
                .then(|| in_form(f, f.parts(part.word)?, part.form))
                .flatten()
                .filter(fits)
            {
                Some(inner) => {
                    new.extend(inner);
                    f.remove(part.word);
                    absorbed = true;
                }
                None => new.push(part),
            }
        }
        if absorbed {
            f.set_parts(user, &new);
            f.note(Rewrite::AbsorbTemporary);
            changed = true;
        }
    }
    changed
}

/// Some parts with a change of case applied, unless one has had its case changed already.
fn in_form(f: &Function, parts: Parts, form: Form) -> Option<Parts> {
    let changed = parts.into_iter().map(|part| match (part.form, form) {
        (Form::Digits, _) | (_, Form::Plain) => Some(part),
        (Form::Plain, form) => Some(Part { form, ..part }),
        _ => f.waives(Safeguard::CaseIsChangedOnce).then_some(Part { form, ..part }),
    });
    changed.collect()
}

/// Gives the one operation that needs a substring itself a copy of its own, unless it may run more often.
fn sink_substrings(f: &mut Function) -> bool {
    let graph = f.graph();
    if !f.operations(graph.order()).any(|value| f[value].op == SUBSTRING) {
        return false;
    }
    let loops = Loops::new(&graph);
    let homes = f.homes(&graph);
    let uses = f.use_counts(&graph);
    // For each substring: the operations that need it, and nothing for each exit that does.
    let mut needs = FxHashMap::<Value, Vec<Option<(Block, Value)>>>::default();
    for &block in graph.order() {
        for (used, user) in whole_uses(f, block).filter(|&(used, _)| f[used].op == SUBSTRING) {
            needs.entry(used).or_default().push(user.map(|user| (block, user)));
        }
    }
    let header_around = |block| loops.innermost(block).map(|found| found.header);
    let mut changed = false;
    for (substring, needs) in needs {
        let (&[Some((block, user))], Some(home)) = (&needs[..], homes[substring]) else { continue };
        let is_on_later_branch = block != home && header_around(block) == header_around(home);
        // The copy would be a second use of a substring that this one is cut from.
        let is_of_substring = f[f[substring].args[0]].op == SUBSTRING || f[user].op == SUBSTRING;
        // The references that a side exit has stored are not roots until the interpreter takes over.
        let is_in_side_exit = matches!(f[block].exit.kind, ExitKind::SideExit(_))
            && !f.waives(Safeguard::SideExitDoesNotAllocate);
        if !is_on_later_branch || is_of_substring || is_in_side_exit || uses[substring] == 1 {
            continue;
        }
        let copy = f.duplicate(substring);
        f.move_to(copy, Destination::Before(block, user), Execution::AsBefore { home });
        for arg in f[user].args.iter_mut().filter(|arg| **arg == substring) {
            *arg = copy;
        }
        f.note(Rewrite::SinkSubstring);
        changed = true;
    }
    changed
}

fn dissolve_substrings(f: &mut Function) -> bool {
    let graph = f.graph();
    let mut slices = SecondaryMap::<Value, Option<[Value; 3]>>::new();
    let substrings: Vec<_> =
        f.operations(graph.order()).filter(|&value| f[value].op == SUBSTRING).collect();
    if substrings.is_empty() {
        return false;
    }
    for &substring in &substrings {
        slices[substring] = Some(f.operands(substring));
    }
    for (used, _) in graph.order().iter().flat_map(|&block| whole_uses(f, block)) {
        slices[used] = None;
    }
    for &block in graph.order() {
        for user in std::mem::take(&mut f[block].body) {
            let slice = f[user].args.first().and_then(|&first| slices[first]);
            match (f[user].op, slice) {
                (Op::Length, Some([_, from, end])) => f.rewrite(user, Op::Sub, &[end, from]),
                (op @ (Op::Base | Op::Text | Op::TextBase), Some([string, ..])) => {
                    let args = [&[string], &f[user].args[1..]].concat();
                    f.rewrite(user, op, &args);
                }
                (Op::CharAt, Some([string, from, _])) => {
                    let character = f.character(user);
                    let index = f.append(
                        block,
                        Op::Add,
                        &[character.index, from],
                        Ty::NUMBER,
                        f[user].site,
                    );
                    f.rewrite(user, Op::CharAt, &[string, character.text, character.base, index]);
                }
                _ if f[user].args.iter().any(|&arg| slices[arg].is_some()) => {
                    let sliced = |part: Part| match slices[part.word] {
                        Some([word, from, end]) => Part { word, range: Some([from, end]), ..part },
                        None => part,
                    };
                    let parts: Parts = f.parts(user).into_iter().flatten().map(sliced).collect();
                    f.set_parts(user, &parts);
                }
                _ => {}
            }
            f[block].body.push(user);
        }
    }
    let mut changed = false;
    for substring in substrings.into_iter().filter(|&substring| slices[substring].is_some()) {
        f[substring].op = Op::Helper(Helper::CheckSubstring);
        f[substring].ty = Ty::None;
        f.note(Rewrite::DissolveSubstring);
        changed = true;
    }
    changed
}

/// The uses in a block for which a description will not do: each value, and its user unless that is the exit.
fn whole_uses(f: &Function, block: Block) -> impl Iterator<Item = (Value, Option<Value>)> {
    let users = f[block].body.iter().filter(|&&user| !takes_slices(f, user));
    let by_operations =
        users.flat_map(|&user| f[user].args.iter().map(move |&used| (used, Some(user))));
    by_operations.chain(f[block].exit.uses().map(|used| (used, None)))
}

/// Whether an operation can do with the description of a substring.
fn takes_slices(f: &Function, user: Value) -> bool {
    matches!(f[user].op, Op::Base | Op::Length | Op::Text | Op::TextBase | Op::CharAt)
        || f.parts(user).is_some_and(|parts| parts.iter().all(|part| part.range.is_none()))
}
