//! Finds where two outputs first differ, apart from the differences that are forgiven.

use crate::command::leniency::Leniency;

/// How much of a line of output is shown on each side of the difference.
const CONTEXT_BYTES: usize = 30;

pub struct Parting {
    /// Whether the outputs start with something that agrees.
    pub shares_a_start: bool,
    /// In ours and in theirs, the first byte that differs. An output that has ended by then has none.
    pub bytes: [Option<usize>; 2],
}

impl Parting {
    pub fn of(outputs: [&str; 2], leniency: Leniency) -> Parting {
        let counted = outputs.map(|output| leniency.counted(output));
        let pairs = counted[0].chars().zip(counted[1].chars());
        let shared = pairs.take_while(|(ours, theirs)| ours == theirs).count();
        let first_unshared = |output| {
            let mut visited = 0;
            let mut found = None;
            leniency.for_each_counted(output, |byte, _| {
                if visited == shared {
                    found = Some(byte);
                }
                visited += 1;
            });
            found
        };
        let bytes = if counted[0] == counted[1] { [None; 2] } else { outputs.map(first_unshared) };
        Parting { shares_a_start: shared > 0, bytes }
    }

    /// Whether each output has more than what they share.
    pub fn goes_on(&self) -> [bool; 2] {
        self.bytes.map(|byte| byte.is_some())
    }

    /// The line of our output on which they differ, if they do.
    pub fn line(&self, ours: &str) -> Option<usize> {
        let before = &ours[..self.bytes[0].unwrap_or(ours.len())];
        self.goes_on().contains(&true).then(|| 1 + before.matches('\n').count())
    }
}

/// The part of a line of output around a byte, or else at the end of the output.
pub fn excerpt(output: &str, byte: Option<usize>) -> String {
    let (before, after) = output.split_at(byte.unwrap_or(output.len()));
    let before = before.rsplit('\n').next().unwrap_or_default();
    let after = after.split_inclusive('\n').next().unwrap_or_default();
    let before = &before[before.ceil_char_boundary(before.len().saturating_sub(CONTEXT_BYTES))..];
    format!("{before}{}", &after[..after.floor_char_boundary(CONTEXT_BYTES)])
}
