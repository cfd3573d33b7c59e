//! Follows the inlined frames that hold roots, as they are entered and left.

use cranelift_entity::SecondaryMap;
use parva_pvm::analysis::Graph;

use super::{Breach, Rule};
use crate::ir::{Block, Frame, Function, Op};

/// A collection must find the references of each frame that is open, and of none that has been left.
pub fn verify(f: &Function, graph: &Graph) -> Result<(), Breach> {
    let mut at_start = SecondaryMap::<Block, Option<Frame>>::new();
    at_start[f.entry()] = Some(Frame::ROOT);
    for &block in graph.order() {
        let mut open = at_start[block].expect("a predecessor comes first");
        for &value in &f[block].body {
            if let Op::Enter(frame) = f[value].op {
                open = innermost_with_roots(f, frame);
            } else if f[value].op.effects().allocates
                && innermost_with_roots(f, f[value].frame) != open
            {
                return Err(Breach::by(f, value, Rule::Frames));
            }
        }
        for &next in graph.successors(block) {
            if *at_start[next].get_or_insert(open) != open {
                let place = format!("the exit from instruction {}", f[block].exit.site.at);
                return Err(Breach { rule: Rule::Frames, place });
            }
        }
    }
    Ok(())
}

fn innermost_with_roots(f: &Function, mut frame: Frame) -> Frame {
    while let Some(call) = f.frames[frame].call.filter(|_| !f.frames[frame].has_roots) {
        frame = call.frame;
    }
    frame
}
