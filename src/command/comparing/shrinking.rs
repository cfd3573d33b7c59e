//! Makes an input that shows a difference smaller, by dropping pieces of it and lowering its numbers.

use std::collections::BTreeSet;

use crate::command::Trouble;

/// What came of trying a smaller input.
pub enum Attempt {
    StillDiffers,
    NoLongerDiffers,
    OutOfBudget,
}

/// Gives the last input that still differed.
pub fn shrink(
    mut pieces: Vec<String>,
    most_attempts: usize,
    mut attempt: impl FnMut(&str) -> Result<Attempt, Trouble>,
) -> Result<String, Trouble> {
    let mut tried = BTreeSet::new();
    'smaller: loop {
        for candidate in smaller(&pieces.clone()) {
            let input = candidate.concat();
            if tried.len() == most_attempts {
                break;
            } else if !tried.insert(input.clone()) {
                continue;
            }
            match attempt(&input)? {
                Attempt::StillDiffers => {
                    pieces = candidate;
                    continue 'smaller;
                }
                Attempt::NoLongerDiffers => {}
                Attempt::OutOfBudget => break,
            }
        }
        return Ok(pieces.concat());
    }
}

/// The pieces of an input that was given in a file.
pub fn lines_of(input: &str) -> Vec<String> {
    input.split_inclusive('\n').map(str::to_owned).collect()
}

/// Inputs that are a little smaller, the boldest first.
fn smaller(pieces: &[String]) -> impl Iterator<Item = Vec<String>> {
    let sizes = std::iter::successors(Some(pieces.len()), |size| Some(size / 2))
        .take_while(|&size| size > 0);
    let gaps = sizes.flat_map(move |size| {
        (0..pieces.len()).step_by(size).map(move |start| start..pieces.len().min(start + size))
    });
    let shorter = gaps.map(|gap| [&pieces[..gap.start], &pieces[gap.end..]].concat());
    let simpler = pieces
        .iter()
        .enumerate()
        .flat_map(|(at, piece)| simpler(piece).into_iter().map(move |new| (at, new)));
    shorter.chain(simpler.map(|(at, new)| [&pieces[..at], &[new], &pieces[at + 1..]].concat()))
}

fn simpler(piece: &str) -> Vec<String> {
    let text = piece.trim_end();
    let ending = &piece[text.len()..];
    let Ok(number) = text.parse::<i64>() else {
        let (first, second) = text.split_at(text.floor_char_boundary(text.len() / 2));
        let halves = [first, second].map(|half| format!("{half}{ending}"));
        return if first.is_empty() { Vec::new() } else { halves.into() };
    };
    let nearer_zero = [0, 1, 2, number / 2, number - number.signum()]
        .into_iter()
        .filter(|new| new.unsigned_abs() < number.unsigned_abs());
    nearer_zero.map(|new| format!("{new}{ending}")).collect()
}
