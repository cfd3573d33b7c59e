//! Where things are in memory. Compiled code relies on this for its inline fast paths.
//!
//! ```text
//! 0        4096                       gp               heap start
//! | guard | slack |   <- stack grows | static strings | nursery | old space grows ->  | cards |
//! ```
//!
//! - An array is its length, then its elements: one word each, or one byte each.
//! - A string is four words: its length in characters, the address of its buffer if it has one, and
//!   the position in bytes of its text, which takes two. The text is Latin-1, or else big-endian
//!   UTF-32, which the sign bit of the second word marks. A string is wide only if it has a
//!   character above 255, so equal strings have equal bytes.
//! - The text either follows those words, or is somewhere in a buffer that several strings share. A
//!   buffer starts with the low words of four positions: where its room starts, where its used part
//!   starts, where that ends, and where its room ends. Then come its room and [`SLACK_BYTES`] more.
//!
//! Objects have no other header: the verifier knows the type of every reference.

use crate::Word;

pub const WORD_BYTES: usize = size_of::<Word>();

/// No program may use these addresses. The first two stay zero, so null has length 0.
pub const GUARD_WORDS: usize = 4096;

/// The guard word that holds the address of the next array. The words up to [`LIMIT`] are free and zero.
pub const CURSOR: usize = 2;
pub const LIMIT: usize = 3;

/// The same for strings. Those words may hold anything, and [`SLACK_BYTES`] after the limit are free too.
pub const STRING_CURSOR: usize = 4;
pub const STRING_LIMIT: usize = 5;

/// Each run of this many words has a byte, its *card*. Storing a reference in the heap must set it to 1.
pub const CARD_WORDS: usize = 16;

/// Every object starts at, and takes, a multiple of this many words.
pub const GRANULE_WORDS: usize = 2;

/// Text is read and written this many bytes at a time where it can be. A new string's text starts a
/// granule, and so has room for a whole number of them.
pub const CHUNK_BYTES: usize = GRANULE_WORDS * WORD_BYTES;

/// The text that fits in one vector register.
pub const SHORT_BYTES: usize = size_of::<u128>();

/// Text of up to this many bytes is copied in one piece of that size, which may reach past its end. So
/// there is this much slack after each place where text is made.
pub const SLACK_BYTES: usize = 2 * SHORT_BYTES;
pub const SLACK_WORDS: usize = SLACK_BYTES / WORD_BYTES;

/// Memory goes on this far past the end of any text, so that it can be read a whole vector at a time.
pub const PADDING_BYTES: usize = 128;

/// The words of a string before any text, and those of a buffer.
pub const STRING_WORDS: usize = 4;

// The words of a string. An array has only the first.
pub const LENGTH: usize = 0;
pub const BUFFER: usize = 1;
pub const POSITION: usize = 2;

/// A string that has no buffer counts in that word how often it has been grown, up to this.
pub const MOST_GROWTHS: usize = 3;

// The words of a buffer.
pub const ROOM_START: usize = 0;
pub const USED_START: usize = 1;
pub const USED_END: usize = 2;
pub const ROOM_END: usize = 3;

/// The bit that marks a wide string.
pub const WIDE: Word = Word::MIN;

/// The string of the character `c` is at `gp + c * CHAR_STRING_WORDS`.
pub const CHAR_STRING_WORDS: usize = 8;

/// The position of a string's text, given the string's words.
#[inline]
pub fn text_position(string: &[Word]) -> u64 {
    bytemuck::cast([string[POSITION], string[POSITION + 1]])
}
