//! Recognises the kinds of run-time error by name or by number, in what another process reports.

use crate::ErrorKind::{self, *};

pub const ALL: [ErrorKind; 12] = [
    DivisionByZero,
    ValueOutOfRange,
    SubscriptOutOfRange,
    NullReference,
    HeapAllocation,
    InvalidData,
    NoMoreData,
    MemoryViolation,
    BadAddress,
    UndefinedString,
    MissingReturnValue,
    StackOverflow,
];

/// The kind whose name comes first in a text, in any letter case.
pub fn named_in(text: &str) -> Option<ErrorKind> {
    let text = text.to_lowercase();
    let position = |kind: ErrorKind| Some((text.find(&kind.to_string().to_lowercase())?, kind));
    ALL.into_iter().filter_map(position).min_by_key(|&(at, _)| at).map(|(_, kind)| kind)
}
