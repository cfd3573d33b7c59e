//! What a value holds while its form is interpreted.

use parva_pvm::Word;

/// A word or a long, in the low bits. The value's type says which.
#[derive(Clone, Copy, Default)]
pub struct Datum(u64);

impl Datum {
    pub const NONE: Datum = Datum(0);

    pub fn word(self) -> Word {
        self.0 as Word
    }

    pub fn long(self) -> i64 {
        self.0 as i64
    }

    pub fn bytes(self) -> [u8; 8] {
        self.0.to_le_bytes()
    }

    /// Takes up to eight bytes.
    pub fn from_bytes(bytes: &[u8]) -> Datum {
        let mut all = [0; 8];
        all[..bytes.len()].copy_from_slice(bytes);
        Datum(u64::from_le_bytes(all))
    }
}

impl From<Word> for Datum {
    fn from(word: Word) -> Self {
        Datum(word as u64)
    }
}

impl From<i64> for Datum {
    fn from(long: i64) -> Self {
        Datum(long as u64)
    }
}

impl From<bool> for Datum {
    fn from(truth: bool) -> Self {
        Datum(truth.into())
    }
}
