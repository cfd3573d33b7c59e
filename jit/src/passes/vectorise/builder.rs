//! Builds the vectors of a vector loop, reusing identical ones and applying the identities of masks.

use cranelift_entity::{PrimaryMap, SecondaryMap};
use parva_pvm::Word;
use parva_pvm::runtime::Cell;
use rustc_hash::FxHashMap;

use crate::ir::{Binary, Condition, Lanewise, Unary, Vector, VectorLoop};

pub struct Builder {
    pub made: VectorLoop,
    known: FxHashMap<Lanewise, Vector>,
    pub zeros: Vector,
    /// The mask in which every lane is set.
    pub ones: Vector,
}

impl Builder {
    pub fn new(lane: Cell) -> Self {
        let mut made = VectorLoop::new(lane);
        let [zeros, ones] = [0, -1].map(|number| made.vectors.push(Lanewise::Constant(number)));
        let known = made.vectors.iter().map(|(vector, &lanewise)| (lanewise, vector)).collect();
        Builder { made, known, zeros, ones }
    }

    pub fn add(&mut self, lanewise: Lanewise) -> Vector {
        *self.known.entry(lanewise).or_insert_with(|| self.made.vectors.push(lanewise))
    }

    pub fn constant(&mut self, number: Word) -> Vector {
        self.add(Lanewise::Constant(number))
    }

    pub fn as_constant(&self, vector: Vector) -> Option<Word> {
        if let Lanewise::Constant(number) = self.made.vectors[vector] { Some(number) } else { None }
    }

    pub fn unary(&mut self, op: Unary, a: Vector) -> Vector {
        self.add(Lanewise::Unary(op, a))
    }

    pub fn with_constant(&mut self, op: Binary, a: Vector, number: Word) -> Vector {
        let b = self.constant(number);
        self.binary(op, a, b)
    }

    pub fn binary(&mut self, op: Binary, a: Vector, b: Vector) -> Vector {
        match (op, self.as_constant(a), self.as_constant(b)) {
            (Binary::Xor, Some(a), Some(b)) => self.constant(a ^ b),
            (Binary::Equal, Some(a), Some(b)) => self.constant(-Word::from(a == b)),
            (Binary::Add | Binary::Sub | Binary::Or, _, Some(0)) => a,
            (Binary::Mul, _, Some(1)) | (Binary::And, _, Some(-1)) => a,
            (Binary::And, _, Some(0)) | (Binary::Or, _, Some(-1)) => b,
            (Binary::Add | Binary::Or, Some(0), _) | (Binary::And, Some(-1), _) => b,
            (Binary::And, Some(0), _) | (Binary::Or, Some(-1), _) => a,
            (Binary::Min, Some(Word::MAX), _) | (Binary::Max, Some(Word::MIN), _) => b,
            (Binary::And | Binary::Or, ..) if a == b => a,
            (Binary::Mul, _, Some(factor @ 2..)) if factor.count_ones() == 1 => {
                self.unary(Unary::ShiftLeft(factor.ilog2() as u8), a)
            }
            (Binary::Or, ..) if self.opposite(a) == Some(b) || self.opposite(b) == Some(a) => {
                self.ones
            }
            (Binary::And, ..) => match (self.opposite(a), self.opposite(b)) {
                (Some(not_a), _) => self.add(Lanewise::Binary(Binary::AndNot, not_a, b)),
                (_, Some(not_b)) => self.add(Lanewise::Binary(Binary::AndNot, not_b, a)),
                _ => self.add(Lanewise::Binary(op, a, b)),
            },
            _ => self.add(Lanewise::Binary(op, a, b)),
        }
    }

    /// The `x` of a vector that is `!x`.
    fn opposite(&self, vector: Vector) -> Option<Vector> {
        match self.made.vectors[vector] {
            Lanewise::Binary(Binary::Xor, x, ones) if ones == self.ones => Some(x),
            _ => None,
        }
    }

    pub fn not(&mut self, mask: Vector) -> Vector {
        self.opposite(mask).unwrap_or_else(|| self.binary(Binary::Xor, mask, self.ones))
    }

    pub fn and(&mut self, a: Vector, b: Vector) -> Vector {
        self.binary(Binary::And, a, b)
    }

    pub fn or(&mut self, a: Vector, b: Vector) -> Vector {
        self.binary(Binary::Or, a, b)
    }

    pub fn select(&mut self, mask: Vector, if_set: Vector, if_clear: Vector) -> Vector {
        if mask == self.ones || if_set == if_clear {
            if_set
        } else if mask == self.zeros {
            if_clear
        } else if let Some(opposite) = self.opposite(mask) {
            self.select(opposite, if_clear, if_set)
        } else if if_clear == self.zeros {
            self.and(mask, if_set)
        } else if if_set == self.zeros {
            let opposite = self.not(mask);
            self.and(opposite, if_clear)
        } else {
            self.add(Lanewise::Select(mask, if_set, if_clear))
        }
    }

    pub fn compare(&mut self, a: Vector, condition: Condition, b: Vector) -> Vector {
        match condition {
            Condition::Equal => self.binary(Binary::Equal, a, b),
            Condition::Less => self.compare(b, Condition::Greater, a),
            Condition::Greater if self.made.lane == Cell::Byte => {
                // Bytes have no sign, but are compared as if they had. Flipping their top bits makes up for that.
                let [a, b] = [a, b].map(|vector| self.with_constant(Binary::Xor, vector, 0x80));
                self.binary(Binary::Greater, a, b)
            }
            Condition::Greater => self.binary(Binary::Greater, a, b),
            Condition::NotEqual | Condition::LessOrEqual | Condition::GreaterOrEqual => {
                let opposite = self.compare(a, condition.negated(), b);
                self.not(opposite)
            }
        }
    }

    /// The mask of the lanes that are outside `least..=greatest`, in lanes of words.
    pub fn outside(&mut self, a: Vector, least: Word, greatest: Word) -> Vector {
        let shifted = self.with_constant(Binary::Add, a, Word::MIN.wrapping_sub(least));
        let limit = Word::MIN.wrapping_add(greatest.wrapping_sub(least));
        self.with_constant(Binary::Greater, shifted, limit)
    }

    /// Drops the vectors that nothing uses.
    pub fn finish(self) -> VectorLoop {
        let mut made = self.made;
        let mut is_used = SecondaryMap::<Vector, bool>::new();
        let mut pending = Vec::from_iter(made.results());
        while let Some(vector) = pending.pop() {
            if !std::mem::replace(&mut is_used[vector], true) {
                pending.extend(made.vectors[vector].operands());
            }
        }
        let mut kept = PrimaryMap::new();
        let mut renamed = FxHashMap::default();
        for (vector, lanewise) in made.vectors.iter().filter(|&(vector, _)| is_used[vector]) {
            renamed.insert(vector, kept.push(lanewise.map_operands(|operand| renamed[&operand])));
        }
        made.vectors = kept;
        made.exit = made.exit.map(|mask| renamed[&mask]);
        for store in &mut made.stores {
            store.vector = renamed[&store.vector];
            store.mask = store.mask.map(|mask| renamed[&mask]);
        }
        for (_, vector) in &mut made.reductions {
            *vector = renamed[vector];
        }
        made
    }
}
