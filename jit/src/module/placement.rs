//! Chooses where in a cache line a unit starts, so that its tightest loops cross few lines.
//!
//! A loop of a few instructions can take half as long again if it straddles two lines. Cranelift
//! does not align loops, but moving the whole unit along does much the same for the ones that matter.

use cranelift_codegen::CompiledCode;

pub const LINE_BYTES: u32 = 64;

/// One more line makes little difference to a longer loop.
const LONGEST_LOOP_BYTES: u32 = 3 * LINE_BYTES;

/// How many bytes after the start of a line the code should start. `loop_depth_at` says
/// how many loops are around a byte, if that is known.
pub fn padding(code: &CompiledCode, loop_depth_at: impl Fn(u32) -> Option<u32>) -> u32 {
    let mut loops = Vec::new();
    for &(from, start) in code.bb_edges.iter().filter(|&&(from, to)| to <= from) {
        let later_blocks =
            &code.bb_starts[code.bb_starts.partition_point(|&block| block <= from)..];
        let end = later_blocks.first().copied().unwrap_or(code.buffer.total_size());
        let depth = (start..end).take(16).find_map(&loop_depth_at).unwrap_or(0);
        if depth > 0 && end - start <= LONGEST_LOOP_BYTES {
            let weight = 8u64.pow(depth.min(8)) * u64::from(LONGEST_LOOP_BYTES / (end - start));
            loops.push((start, end, weight));
        }
    }
    let cost = |padding: &u32| -> u64 {
        let crossings =
            |start, end| (padding + end - 1) / LINE_BYTES - (padding + start) / LINE_BYTES;
        loops.iter().map(|&(start, end, weight)| weight * u64::from(crossings(start, end))).sum()
    };
    // Constants in the code keep the alignment that they need.
    (0..LINE_BYTES).step_by(code.buffer.alignment.max(4) as usize).min_by_key(cost).unwrap_or(0)
}
