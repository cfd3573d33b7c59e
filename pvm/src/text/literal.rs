//! Quoted literals and their escapes, which Parva and PVM assembly write alike.

/// Each escape letter, and the character it stands for.
const ESCAPES: [(char, char); 5] =
    [('n', '\n'), ('r', '\r'), ('t', '\t'), ('b', '\u{8}'), ('f', '\u{c}')];

pub struct Literal {
    pub value: String,
    /// The bytes read, with the closing quote if there was one.
    pub length: usize,
    pub closed: bool,
}

/// Reads from just after an opening quote to the first of `closers`, or to the end of the line.
pub fn read_literal(text: &str, closers: &[char]) -> Literal {
    let mut value = String::new();
    let mut escaped = false;
    for (at, c) in text.char_indices() {
        if c == '\n' {
            return Literal { value, length: at, closed: false };
        } else if escaped {
            value.push(ESCAPES.iter().find(|(letter, _)| *letter == c).map_or(c, |found| found.1));
            escaped = false;
        } else if c == '\\' {
            escaped = true;
        } else if closers.contains(&c) {
            return Literal { value, length: at + c.len_utf8(), closed: true };
        } else {
            value.push(c);
        }
    }
    Literal { value, length: text.len(), closed: false }
}

/// Writes text in double quotes, so that [`read_literal`] gives it back.
pub fn quote(text: &str) -> String {
    let mut quoted = String::from('"');
    for c in text.chars() {
        match ESCAPES.iter().find(|(_, meant)| *meant == c) {
            Some(&(letter, _)) => quoted.extend(['\\', letter]),
            None if c == '"' || c == '\\' => quoted.extend(['\\', c]),
            None => quoted.push(c),
        }
    }
    quoted + "\""
}

/// Writes a character in single quotes.
pub fn quote_char(c: char) -> String {
    match c {
        '\'' => r"'\''".to_owned(),
        '"' => "'\"'".to_owned(),
        _ => quote(&c.to_string()).replace('"', "'"),
    }
}
