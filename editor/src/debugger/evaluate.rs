//! Gives the value of what is hovered over or watched: a name, a number, `a[i]` or `length(a)`.
//!
//! Nothing here runs any of the program, so looking can never change what it does.

use parva_pvm::runtime::Fault;
use parva_pvm::text::clip;

use super::frames::{Frame, Paused};
use super::values::{Form, Value};

/// This bounds the recursion.
const MOST_TOKENS: usize = 200;

const UNSUPPORTED: &str = "the debugger shows only names, elements such as `a[i]`, and `length(a)`";

fn tokens(text: &str) -> Vec<&str> {
    parva_frontend::token_spans(text).into_iter().map(|span| &text[span.range()]).collect()
}

/// Whether some text is meant as an expression, even if it is not one that can be shown.
pub fn starts_with_name(paused: Paused, frame: Frame, text: &str) -> bool {
    match tokens(text)[..] {
        ["length", "(", ..] => true,
        [name, ..] => paused.lookup(frame, name).is_some(),
        [] => false,
    }
}

pub fn evaluate<'a>(paused: Paused<'a, '_>, frame: Frame, text: &str) -> Result<Value<'a>, String> {
    let tokens = tokens(text);
    match operand(paused, frame, &tokens[..tokens.len().min(MOST_TOKENS + 1)])? {
        (value, []) if tokens.len() <= MOST_TOKENS => Ok(value),
        _ => Err(UNSUPPORTED.to_owned()),
    }
}

/// The value that some tokens start with, and the tokens that follow it.
fn operand<'a, 't>(
    paused: Paused<'a, '_>,
    frame: Frame,
    tokens: &'t [&'t str],
) -> Result<(Value<'a>, &'t [&'t str]), String> {
    let runtime = &paused.machine.runtime;
    let length = |value: &Value| {
        value.length(runtime).ok_or_else(|| format!("{} has no elements", value.show(runtime)))
    };
    let (mut value, mut rest) = match tokens {
        ["length", "(", inside @ ..] => match operand(paused, frame, inside)? {
            (value, [")", rest @ ..]) => (Value::int(length(&value)?), rest),
            _ => return Err(UNSUPPORTED.to_owned()),
        },
        [number, rest @ ..] if let Ok(number) = number.parse() => (Value::int(number), rest),
        [name, rest @ ..] if name.starts_with(|c: char| c.is_alphabetic() || c == '_') => (
            paused
                .lookup(frame, name)
                .ok_or(format!("there is no variable `{}` here", clip(name, 40)))?,
            rest,
        ),
        _ => return Err(UNSUPPORTED.to_owned()),
    };
    while let ["[", inside @ ..] = rest {
        let (Value { word: index, form: Form::Int | Form::Char, .. }, ["]", after @ ..]) =
            operand(paused, frame, inside)?
        else {
            return Err(UNSUPPORTED.to_owned());
        };
        let fault = Fault::Subscript { index, length: length(&value)? };
        (value, rest) = (value.element(runtime, index).ok_or_else(|| fault.to_string())?, after);
    }
    Ok((value, rest))
}
