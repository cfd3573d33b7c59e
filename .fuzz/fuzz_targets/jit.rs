//! Compiled code does what the interpreter does, and every pass leaves a form that verifies.
//!
//! Changing bytes at random would seldom give a program that compiles, so this target has a mutator of
//! its own. It shares that, and the comparison, with the test `generated`.

#![no_main]

#[path = "../../tests/generated"]
#[allow(dead_code, reason = "the test `generated` uses the rest")]
mod generated {
    pub mod case;
    pub mod compare;
    pub mod everyday;
    pub mod mutation;
    pub mod near_misses {
        pub mod edits;
        pub mod shapes;
    }
    pub mod parva;
    pub mod run;
}

use fastrand::Rng;
use libfuzzer_sys::{Corpus, fuzz_mutator, fuzz_target};

use generated::compare::{Breadth, Trial, Verdict, judge};
use generated::{case, everyday, mutation, near_misses, parva, run};

fuzz_target!(|bytes: &[u8]| -> Corpus {
    let Ok(text) = str::from_utf8(bytes) else { return Corpus::Reject };
    let (seed, _) = mutation::split(text);
    let case = mutation::case_of(text);
    match judge(
        &case,
        Trial { seed, breadth: Breadth::Brief, interprets_forms: false, waived: None },
    ) {
        Verdict::Agreed { .. } => Corpus::Keep,
        Verdict::Rejected(_) | Verdict::SetAside => Corpus::Reject,
        Verdict::Unverified => panic!("whatever the front end emits verifies"),
        Verdict::Differs(_, how) => {
            panic!("{how}\n\n{}", case.as_test_file(run::reference(&case).as_ref()))
        }
    }
});

fuzz_mutator!(|bytes: &mut [u8], size: usize, max_size: usize, seed: u32| {
    let text = String::from_utf8_lossy(&bytes[..size]);
    let mutated = mutation::mutate(&text, &mut Rng::with_seed(seed.into()));
    if mutated.len() > max_size {
        return size.min(max_size);
    }
    bytes[..mutated.len()].copy_from_slice(mutated.as_bytes());
    mutated.len()
});
