//! What each [`Policy`] comes to, as plain data. Nothing else in the tiering asks which policy it has.

use crate::options::{Options, Pass, Policy};

/// More threads than this seldom have anything to do.
const MOST_THREADS: usize = 4;

#[derive(Clone, Copy)]
pub struct Rules {
    /// How many calls or iterations make a spot hot.
    pub threshold: u32,
    /// Whether compiling must be expected to pay. If so, code is installed as soon as it is ready.
    /// If not, it is installed only while the program waits, so that every run is the same.
    pub weighs_costs: bool,
    /// Whether every function is compiled at once, before any has run.
    pub compiles_everything: bool,
    /// Says how long the program goes on after each request, in place of an estimate.
    pub delay_seed: Option<u64>,
    /// How many cores may be used, unless that is all that the machine has.
    cores: Option<usize>,
    /// Whether code may have side exits. The `expect` pass is needed to settle them.
    pub has_side_exits: bool,
    /// How often a branch must have run before a path that it has never taken is left out.
    pub runs_to_trust: u32,
    /// How many side exits a unit may take before it is compiled again.
    pub most_side_exits: u32,
    /// How many rare paths new code may take before the interpreter checks that they are still rare.
    pub first_credit: i32,
    /// How many instructions the interpreter runs to check that.
    pub observed_instructions: u64,
    /// A spot that is waiting for its code asks again after this many visits.
    pub visits_between_asking: u64,
}

/// How many threads may compile while the program runs, and while it waits.
#[derive(Clone, Copy)]
pub struct Threads {
    pub spare: usize,
    pub all: usize,
}

impl Rules {
    pub fn of(options: &Options) -> Self {
        let adaptive = Rules {
            threshold: 200,
            weighs_costs: true,
            compiles_everything: false,
            delay_seed: None,
            cores: options.cores,
            has_side_exits: !options.disabled.contains(&Pass::Expect),
            runs_to_trust: 32,
            most_side_exits: 50,
            first_credit: 1 << 17,
            observed_instructions: 20_000,
            visits_between_asking: 32,
        };
        // One thread at a time makes the same code on every run.
        let repeatable = Rules { weighs_costs: false, cores: Some(1), ..adaptive };
        match options.policy {
            Policy::Adaptive => adaptive,
            Policy::Threshold(threshold) => Rules { threshold, ..repeatable },
            Policy::Eager => Rules { threshold: 0, compiles_everything: true, ..repeatable },
            // It guesses rashly and doubts soon, so that even a short test has guesses fail.
            Policy::Delayed { threshold, seed } => Rules {
                threshold,
                delay_seed: Some(seed),
                cores: Some(2),
                runs_to_trust: 1,
                most_side_exits: 3,
                first_credit: 2,
                observed_instructions: 300,
                visits_between_asking: 1,
                ..repeatable
            },
        }
    }

    /// If everything is compiled at its first visit, nothing is ever seen to run.
    pub fn has_profile(&self) -> bool {
        self.threshold > 1
    }

    /// This may ask the system, which takes time.
    pub fn threads(&self) -> Threads {
        let available = || std::thread::available_parallelism().map_or(1, usize::from);
        let cores = self.cores.unwrap_or_else(available).max(1);
        Threads { spare: MOST_THREADS.min(cores - 1), all: MOST_THREADS.min(cores) }
    }
}
