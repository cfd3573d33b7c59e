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
mod unseen;

pub use counting::is_derived;
pub use profile::{Observation, Profile};
pub use program::ProgramFacts;
pub use settled::{Constant, Reachable, Settled};
pub use unseen::{Weight, is_unseen, weight_of_path};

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
    /// Whether the unit may have side exits at all.
    pub may_have_side_exits: bool,
    /// Whether the paths that have never run may be left out, and reached by side exits.
    pub may_leave_out: bool,
    /// Whether the unit has been compiled before.
    pub is_recompilation: bool,
}

impl RunFacts {
    /// What still holds in a function that the unit calls.
    pub fn for_callee(&self) -> RunFacts {
        RunFacts {
            profile: self.profile.clone(),
            globals: self.globals.clone(),
            may_have_side_exits: self.may_have_side_exits,
            may_leave_out: self.may_leave_out,
            ..RunFacts::default()
        }
    }
}
