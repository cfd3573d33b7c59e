//! What the caller may ask of the JIT.

use crate::passes::Pass;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Policy {
    /// Compiles what is hot, as long as that takes a small share of the run.
    #[default]
    Adaptive,
    /// Compiles whatever has been called or repeated this often.
    Threshold(u32),
    /// Compiles everything before the program starts.
    Eager,
}

#[derive(Clone, Debug)]
pub struct Options {
    pub policy: Policy,
    pub disabled: Vec<Pass>,
    /// Whether to check our form after every pass, and in a test build Cranelift's too.
    pub verify: bool,
    /// Whether the record keeps what each stage made of each unit.
    pub inspect: bool,
}

impl Options {
    pub fn new(policy: Policy, disabled: Vec<Pass>) -> Self {
        Options { policy, disabled, verify: cfg!(debug_assertions), inspect: false }
    }
}
