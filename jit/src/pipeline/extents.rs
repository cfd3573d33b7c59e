//! Lists the instructions that a unit's machine code comes from, for a sampling profiler.

use cranelift_codegen::CompiledCode;

use crate::ir::Site;
use crate::lower::Origin;

/// Some bytes that come from one instruction. They start where the extent before them ends.
#[derive(Clone, Copy, Debug)]
pub struct Extent {
    pub end: u32,
    pub at: u32,
    pub is_vector_loop: bool,
}

/// Bytes that come from no instruction, such as a prologue or a spill, go with those after them.
/// `leaves` has the end and the site of each vector loop that follows the code.
pub fn of(
    code: &CompiledCode,
    origins: &[Origin],
    leaves: impl Iterator<Item = (u32, Site)>,
) -> Vec<Extent> {
    let mut extents = Vec::new();
    for location in code.buffer.get_srclocs_sorted() {
        if let Some(origin) = origins.get(location.loc.bits() as usize) {
            extents.push(Extent { end: location.end, at: origin.site.at, is_vector_loop: false });
        }
    }
    if let Some(last) = extents.last_mut() {
        last.end = code.code_buffer().len() as u32;
    }
    extents.extend(leaves.map(|(end, site)| Extent { end, at: site.at, is_vector_loop: true }));
    extents
}
