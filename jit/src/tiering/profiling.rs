//! Prepares a run's code for a sampling profiler and for counting allocations, if the run has either.

use parva_pvm::interpreter::Machine;

use crate::error::Result;
use crate::lower::{AllocationAddresses, Environment};
use crate::module::CodeModule;

pub fn prepare(
    machine: &mut Machine,
    module: &mut CodeModule,
    environment: &mut Environment,
) -> Result<()> {
    if let Some(counts) = machine.allocations.as_ref().map(|allocations| allocations.address()) {
        let handed_out = machine.runtime.handed_out_address();
        environment.allocations = Some(AllocationAddresses { handed_out, counts });
    }
    if let Some(probe) = &machine.runtime.timeline().probe {
        let last_call = probe.last_call.as_ptr().expose_provenance();
        environment.first_difference =
            module.note_calls(last_call, environment.first_difference)?;
        environment.is_sampled = true;
    }
    Ok(())
}
