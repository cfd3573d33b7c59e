//! The two back ends for vector loops.
//!
//! Cranelift's vectors have 128 bits, whatever the processor has, so [`portable`] is what most kinds of
//! processor get. With AVX2, [`avx2`] instead emits the loop as a leaf function that uses 256 bits.
//!
//! Both make whole steps for as long as they can. They then make one more that ends with the last iteration.
//! That overlaps the step before it, so a mask keeps its first lanes from having their effects twice.

mod avx2;
mod portable;

use cranelift_codegen::ir::{self as clif, InstBuilder, StackSlotData, StackSlotKind, types};
use parva_pvm::runtime::layout::WORD_BYTES;

pub use avx2::Leaf;

use super::{Lowerer, POINTER};
use crate::ir::{Element, Stream, Value, VectorLoop, VectorLoopId};
use crate::module::Symbol;

/// What a vector loop is given, in Cranelift's form.
struct Operands {
    /// A long.
    iterations: clif::Value,
    /// The host address of each stream's first element.
    starts: Vec<clif::Value>,
    inputs: Vec<clif::Value>,
}

impl Lowerer<'_, '_> {
    /// Gives the number of iterations done, and keeps the reductions for [`Self::reduced`].
    pub(super) fn vector_loop(&mut self, operation: Value, id: VectorLoopId) -> clif::Value {
        let vector_loop = &self.f.vector_loops[id];
        let given = self.f.vector_operands(operation, vector_loop.streams.len());
        let starts = vector_loop.streams.iter().zip(given.starts);
        let operands = Operands {
            iterations: self.extended(given.iterations),
            starts: starts.map(|(&stream, start)| self.stream_address(stream, start)).collect(),
            inputs: given.inputs.iter().map(|&input| self.value(input)).collect(),
        };
        let leaf = self.link.has_avx2.then(|| Leaf::emit(vector_loop)).flatten();
        let mut results = match leaf {
            Some(leaf) => self.call_leaf(leaf, vector_loop, &operands),
            None => portable::lower(self, vector_loop, &operands),
        };
        let done = results.remove(0);
        self.reductions.insert(operation, results);
        done
    }

    pub(super) fn reduced(&self, [operation]: [Value; 1], n: u8) -> clif::Value {
        self.reductions[&operation][usize::from(n)]
    }

    fn stream_address(&mut self, stream: Stream, start: Element) -> clif::Value {
        let header = if stream.is_text { 0 } else { WORD_BYTES };
        let (address, offset) = self.element(start.base, header, start.index, stream.cell.bytes());
        self.b.ins().iadd_imm_s(address, i64::from(offset))
    }

    /// The leaf changes only vector registers. No value of ours outlives its own operation in one of
    /// those, so Cranelift is told that the call preserves everything, and spills nothing around it.
    fn call_leaf(
        &mut self,
        leaf: Leaf,
        vector_loop: &VectorLoop,
        given: &Operands,
    ) -> Vec<clif::Value> {
        let arguments = [&[given.iterations], &given.starts[..], &given.inputs].concat();
        let results = 1 + vector_loop.reductions.len();
        let bytes = Leaf::slot(arguments.len().max(results));
        let data = StackSlotData::new(StackSlotKind::ExplicitSlot, bytes as u32, 3);
        let slots = self.b.create_sized_stack_slot(data);
        for (n, &argument) in arguments.iter().enumerate() {
            self.b.ins().stack_store(POINTER, argument, slots, Leaf::slot(n));
        }
        let address = self.b.ins().stack_addr(POINTER, slots, 0);
        let callee = self.imports.reference(self.b.func, Symbol::Leaf(self.lowered.leaves.len()));
        self.lowered.leaves.push((leaf, self.site));
        self.b.ins().call(callee, &[address]);
        (0..results)
            .map(|n| self.b.ins().stack_load(POINTER, types::I32, slots, Leaf::slot(n)))
            .collect()
    }
}
