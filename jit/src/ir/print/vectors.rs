//! Writes the inside of a vector loop. `k` stands for each lane's iteration.

use super::{Printer, snake_case};
use crate::ir::{Binary, Lanewise, Op, Slice, Unary, Value, Vector, VectorLoop};

impl Printer<'_> {
    /// Gives no lines for any other operation.
    pub(super) fn vector_loop(&self, operation: Value) -> Vec<String> {
        let Op::VectorLoop { id, .. } = self.f[operation].op else { return Vec::new() };
        let vector_loop = &self.f.vector_loops[id];
        let operands = self.f.vector_operands(operation, vector_loop.streams.len());
        let elements = |slice: Slice| {
            let start = operands.starts[usize::from(slice.stream)];
            let sign = if vector_loop.stream(slice).is_backward { '-' } else { '+' };
            let offset =
                if slice.offset == 0 { String::new() } else { format!(" + {}", slice.offset) };
            format!("{}[{} {sign} k{offset}]", self.value(start.array), self.value(start.index))
        };
        let name = |vector: Vector| match vector_loop.vectors[vector] {
            Lanewise::Constant(number) => number.to_string(),
            Lanewise::Input(n) => self.value(operands.inputs[usize::from(n)]),
            Lanewise::Iteration => "k".to_owned(),
            _ => vector.to_string(),
        };
        let mut lines = Vec::new();
        for (vector, &lanewise) in &vector_loop.vectors {
            let text = match lanewise {
                Lanewise::Constant(_) | Lanewise::Input(_) | Lanewise::Iteration => continue,
                Lanewise::Load(slice) => elements(slice),
                Lanewise::Unary(op, a) => unary(op, &name(a)),
                Lanewise::Binary(op, a, b) => binary(op, &name(a), &name(b)),
                Lanewise::Select(mask, a, b) => {
                    format!("{} ? {} : {}", name(mask), name(a), name(b))
                }
            };
            lines.push(format!("{vector} = {text}"));
        }
        let VectorLoop { exit, stores, reductions, .. } = vector_loop;
        lines.extend(exit.map(|mask| format!("stop before any {}", name(mask))));
        for store in stores {
            let condition =
                store.mask.map(|mask| format!("where {}: ", name(mask))).unwrap_or_default();
            lines.push(format!("{condition}{} = {}", elements(store.slice), name(store.vector)));
        }
        for (n, &(kind, vector)) in reductions.iter().enumerate() {
            lines.push(format!("total {n} = {} of {}", snake_case(kind), name(vector)));
        }
        lines
    }
}

fn unary(op: Unary, a: &str) -> String {
    match op {
        Unary::ShiftLeft(bits) => format!("{a} << {bits}"),
        Unary::ShiftRight(bits) => format!("{a} >> {bits}"),
        Unary::MulHigh(factor) => format!("{a} * {factor} >> 32"),
        Unary::Abs | Unary::ToFloat => format!("{}({a})", snake_case(op)),
    }
}

fn binary(op: Binary, a: &str, b: &str) -> String {
    let symbol = match op {
        Binary::Add => "+",
        Binary::Sub => "-",
        Binary::Mul => "*",
        Binary::And => "&",
        Binary::Or => "|",
        Binary::Xor => "^",
        Binary::Equal => "==",
        Binary::Greater => ">",
        Binary::AndNot => return format!("!{a} & {b}"),
        Binary::MulFloat | Binary::Min | Binary::Max => {
            return format!("{}({a}, {b})", snake_case(op));
        }
    };
    format!("{a} {symbol} {b}")
}
