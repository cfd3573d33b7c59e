//! How the collector finds the references that a running program holds, and changes them.

use crate::Word;
use crate::verifier::Type;

/// Takes the whole memory, a reference and its type, and gives what the reference is to be from now on.
pub type Visit<'a> = dyn FnMut(&mut [Word], Word, Type) -> Word + 'a;

pub trait Roots {
    /// Replaces each reference by what `visit` gives for it. One may be visited more than once.
    ///
    /// Gives the number of interpreted frames that it walked, since that is work even if they hold no references.
    fn trace(&self, words: &mut [Word], visit: &mut Visit) -> usize;
}
