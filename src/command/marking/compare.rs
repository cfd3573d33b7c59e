//! Compares output with what was expected, and shows the first differences.

use parva_pvm::text::{clip, decode};
use similar::{Algorithm, ChangeTag, capture_diff_slices};

use crate::command::console::printable;
use crate::command::leniency::Leniency;

/// How many lines from the first difference are lined up. A flood must not take quadratic time.
const LINES_COMPARED: usize = 100;

const MOST_LINES_SHOWN: usize = 4;
const WIDEST: usize = 72;

fn normalised(bytes: &[u8], leniency: Leniency) -> String {
    let mut text = leniency.counted(&decode(bytes));
    // The last line is then shown with a line end, like the others.
    if leniency.ignore_trailing && !text.is_empty() {
        text.push('\n');
    }
    text
}

/// A short description of how the two differ, if they do. Encodings and line ends do not count.
pub fn difference(expected: &[u8], found: &[u8], leniency: Leniency) -> Option<String> {
    let expected = normalised(expected, leniency);
    let found = normalised(found, leniency);
    match leniency.ignore_space {
        true => of_words(&expected, &found),
        false => (expected != found).then(|| of_lines(&expected, &found)),
    }
}

fn of_words(expected: &str, found: &str) -> Option<String> {
    let words = |text| str::split_whitespace(text).map(Some).chain([None]);
    let (count, pair) = words(expected).zip(words(found)).enumerate().find(|(_, (a, b))| a != b)?;
    let shared = pair.0.zip(pair.1).map_or(0, |(a, b)| shared_characters(a, b));
    let show = |word: Option<&str>| {
        word.map_or("(the output ends)".to_owned(), |word| visible(word, shared))
    };
    Some(format!(
        "at word {}, expected (-) and found (+):\n- {}\n+ {}",
        count + 1,
        show(pair.0),
        show(pair.1)
    ))
}

fn of_lines(expected: &str, found: &str) -> String {
    let lines = |text| str::split_inclusive(text, '\n');
    let equal = lines(expected).zip(lines(found)).take_while(|(a, b)| a == b).count();
    let [expected, found] =
        [expected, found].map(|text| Vec::from_iter(lines(text).skip(equal).take(LINES_COMPARED)));
    let shared = expected.first().zip(found.first()).map_or(0, |(a, b)| shared_characters(a, b));
    let mut text = format!("at line {}, expected (-) and found (+):", equal + 1);
    let steps = capture_diff_slices(Algorithm::Myers, &expected, &found);
    let Some((first, later)) = steps.split_first() else { return text };
    for (tag, lines) in first.iter_slices(&expected[..], &found[..]) {
        let sign = if tag == ChangeTag::Delete { '-' } else { '+' };
        for (n, line) in lines.iter().take(MOST_LINES_SHOWN).enumerate() {
            text += &format!("\n{sign} {}", visible(line, if n == 0 { shared } else { 0 }));
        }
        if lines.len() > MOST_LINES_SHOWN {
            text += &format!("\n{sign} ...");
        }
    }
    text + if later.len() > 1 { "\n(and there are later differences)" } else { "" }
}

fn shared_characters(a: &str, b: &str) -> usize {
    a.chars().zip(b.chars()).take_while(|(a, b)| a == b).count()
}

/// The part of a line around one of its characters, with a sign for each space, tab and line end.
fn visible(line: &str, around: usize) -> String {
    let skipped = if around < WIDEST { 0 } else { around - WIDEST / 2 };
    let rest = &line[line.char_indices().nth(skipped).map_or(line.len(), |(at, _)| at)..];
    let mut shown = String::from(if skipped > 0 { "..." } else { "" });
    for c in clip(rest, WIDEST).chars() {
        match c {
            ' ' => shown.push('·'),
            '\t' => shown.push('→'),
            '\n' => shown.push('↵'),
            _ if c.is_whitespace() => shown.extend(c.escape_unicode()),
            _ => shown.push(c),
        }
    }
    printable(&shown)
}
