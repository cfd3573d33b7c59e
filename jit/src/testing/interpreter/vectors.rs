//! Runs a vector loop as its definition says, in steps as wide as the widest back end's.

use std::ops::Range;

use cranelift_entity::PrimaryMap;
use parva_pvm::Word;
use parva_pvm::runtime::Cell;
use parva_pvm::runtime::layout::{BUFFER, LENGTH, WORD_BYTES, text_position};

use super::{Result, Stay, require};
use crate::ir::{Binary, Element, Function, Lanewise, Slice, Unary, Value, Vector, VectorLoop};

/// One iteration's number in each vector.
type Lane = PrimaryMap<Vector, Word>;

struct Run<'a> {
    vector_loop: &'a VectorLoop,
    starts: Vec<Element>,
    inputs: Vec<Word>,
}

impl Stay<'_, '_> {
    /// Gives the number of iterations done, and then each reduction's result.
    pub(super) fn vector_loop(
        &mut self,
        f: &Function,
        operation: Value,
        vector_loop: &VectorLoop,
    ) -> Result<Vec<Word>> {
        let operands = f.vector_operands(operation, vector_loop.streams.len());
        let [iterations] = self.top().words(&[operands.iterations]);
        let lanes = vector_loop.most_lanes();
        let is_allowed = (lanes..=VectorLoop::MOST_ITERATIONS).contains(&iterations);
        require(is_allowed, || format!("a vector loop is given {iterations} iterations"))?;
        let inputs = operands.inputs.iter().map(|&input| self.top().get(input).word()).collect();
        let run = Run { vector_loop, starts: operands.starts, inputs };

        let mut totals =
            Vec::from_iter(vector_loop.reductions.iter().map(|(kind, _)| kind.identity()));
        let mut done = 0;
        while done < iterations {
            let step = done..iterations.min(done + lanes);
            let values = step
                .clone()
                .map(|iteration| self.lane(&run, iteration))
                .collect::<Result<Vec<_>>>()?;
            if vector_loop.exit.is_some_and(|exit| values.iter().any(|lane| lane[exit] != 0)) {
                break;
            }
            for store in &vector_loop.stores {
                for (iteration, lane) in step.clone().zip(&values) {
                    let bytes = self.slice_element(&run, store.slice, iteration)?;
                    if store.mask.is_none_or(|mask| lane[mask] != 0) {
                        let stored = &lane[store.vector].to_le_bytes()[..bytes.len()];
                        self.machine.runtime.memory.bytes_mut()[bytes].copy_from_slice(stored);
                    }
                }
            }
            for (total, &(kind, vector)) in totals.iter_mut().zip(&vector_loop.reductions) {
                *total = values.iter().fold(*total, |sum, lane| {
                    binary(kind.on_lanes(), sum, lane[vector], Cell::Word)
                });
            }
            done = step.end;
        }
        Ok([done].into_iter().chain(totals).collect())
    }

    fn lane(&mut self, run: &Run, iteration: Word) -> Result<Lane> {
        let cell = run.vector_loop.lane;
        let mut lane = Lane::new();
        for &lanewise in run.vector_loop.vectors.values() {
            let number = match lanewise {
                Lanewise::Constant(number) => number,
                Lanewise::Input(n) => run.inputs[usize::from(n)],
                Lanewise::Iteration => iteration,
                Lanewise::Load(slice) => {
                    let bytes = self.slice_element(run, slice, iteration)?;
                    let bytes = self.machine.runtime.memory.bytes_mut()[bytes].iter().rev();
                    bytes.fold(0, |word, &byte| word << 8 | Word::from(byte))
                }
                Lanewise::Unary(op, a) => unary(op, lane[a]),
                Lanewise::Binary(op, a, b) => binary(op, lane[a], lane[b], cell),
                Lanewise::Select(mask, a, b) => lane[mask] & lane[a] | !lane[mask] & lane[b],
            };
            lane.push(if cell == Cell::Byte { number & 0xff } else { number });
        }
        Ok(lane)
    }

    /// The bytes of the element that an iteration reaches in a slice.
    fn slice_element(&self, run: &Run, slice: Slice, iteration: Word) -> Result<Range<usize>> {
        let stream = run.vector_loop.stream(slice);
        let start = run.starts[usize::from(slice.stream)];
        let [object, first] = self.top().words(&[start.array, start.index]);
        let distance = slice.offset + if stream.is_backward { -iteration } else { iteration };
        let index = i64::from(first) + i64::from(distance);
        let words = &self.machine.runtime.memory.words()[object as usize..];
        let is_within = (0..i64::from(words[LENGTH])).contains(&index);
        require(is_within, || format!("a lane reaches element {index} of {}", words[LENGTH]))?;
        require(!stream.is_text || words[BUFFER] >= 0, || {
            "a wide string is read as narrow".to_owned()
        })?;
        let (base, header) = match stream.is_text {
            true => (text_position(words) as usize, 0),
            false => (object as usize * WORD_BYTES, WORD_BYTES),
        };
        let is_current = self.top().get(start.base).long() == base as i64;
        require(is_current, || format!("the host address is not that of the object at {object}"))?;
        let position = base + header + index as usize * stream.cell.bytes();
        Ok(position..position + stream.cell.bytes())
    }
}

fn unary(op: Unary, a: Word) -> Word {
    match op {
        Unary::Abs => a.wrapping_abs(),
        Unary::ShiftLeft(bits) => a << bits,
        Unary::ShiftRight(bits) => a >> bits,
        Unary::ToFloat => (a as f32).to_bits() as Word,
        Unary::MulHigh(factor) => ((i64::from(a) * i64::from(factor)) >> Word::BITS) as Word,
    }
}

fn binary(op: Binary, a: Word, b: Word, lane: Cell) -> Word {
    match op {
        Binary::Add => a.wrapping_add(b),
        Binary::Sub => a.wrapping_sub(b),
        Binary::Mul => a.wrapping_mul(b),
        Binary::MulFloat => (f32::from_bits(a as u32) * f32::from_bits(b as u32)).to_bits() as Word,
        Binary::And => a & b,
        Binary::AndNot => !a & b,
        Binary::Or => a | b,
        Binary::Xor => a ^ b,
        Binary::Min => a.min(b),
        Binary::Max => a.max(b),
        Binary::Equal => -Word::from(a == b),
        Binary::Greater if lane == Cell::Byte => -Word::from(a as i8 > b as i8),
        Binary::Greater => -Word::from(a > b),
    }
}
