//! What the compiler knows beyond the unit in hand: of the whole program, and of this run.
//!
//! It is all plain data, which the compiler's threads share with the thread that runs the program.

mod call_graph;
mod carried;
mod counting;
mod exits;
mod profile;
mod program;
mod settled;
mod summary;

pub use counting::is_derived;
pub use profile::Profile;
pub use program::ProgramFacts;
pub use settled::{Constant, Reachable, Settled};

use std::sync::Arc;

use parva_pvm::verifier::Slot;

/// What is known of a run when a unit is requested. Before the run has started, that is nothing.
#[derive(Clone, Default)]
pub struct RunFacts {
    pub profile: Option<Arc<Profile>>,
    pub globals: Arc<Settled>,
    /// Of the frame that a loop is running in, if no other frame will ever run that loop.
    pub locals: Settled,
    /// The numbers in that loop's variables that are not negative now, and are expected to stay so.
    pub natural: Vec<Slot>,
}

impl RunFacts {
    /// What still holds in a function that the unit calls.
    pub fn for_callee(&self) -> RunFacts {
        RunFacts {
            profile: self.profile.clone(),
            globals: self.globals.clone(),
            ..RunFacts::default()
        }
    }
}
