//! Allocates the sixteen vector registers. A step is straight-line code, so a vector simply keeps its register
//! until its last use. Nothing is ever spilled.

use cranelift_entity::SecondaryMap;
use iced_x86::Register;

use crate::ir::{Vector, VectorLoop};

#[derive(Clone, Copy)]
pub struct Ymm(u32);

impl Ymm {
    pub fn full(self) -> Register {
        Register::YMM0 + self.0
    }

    pub fn lower(self) -> Register {
        Register::XMM0 + self.0
    }
}

pub struct Registers {
    free: Vec<Ymm>,
    holders: SecondaryMap<Vector, Option<Ymm>>,
    uses_left: SecondaryMap<Vector, u32>,
    /// The vectors that keep their registers from one step to the next.
    is_resident: SecondaryMap<Vector, bool>,
}

impl Registers {
    pub fn new() -> Self {
        let (holders, uses_left, is_resident) = Default::default();
        Registers { free: (0..16).rev().map(Ymm).collect(), holders, uses_left, is_resident }
    }

    pub fn take(&mut self) -> Option<Ymm> {
        self.free.pop()
    }

    pub fn free(&mut self, register: Ymm) {
        self.free.push(register);
    }

    pub fn holder(&self, vector: Vector) -> Option<Ymm> {
        self.holders[vector]
    }

    pub fn assign(&mut self, vector: Vector, register: Ymm) {
        self.holders[vector] = Some(register);
    }

    /// Counts one use of a vector as made.
    pub fn release(&mut self, vector: Vector) {
        self.uses_left[vector] -= 1;
        if self.uses_left[vector] == 0 && !self.is_resident[vector] {
            self.free.extend(self.holders[vector].take());
        }
    }

    /// Counts the uses that working out some vectors will make, with one more of each of those.
    pub fn begin(&mut self, vector_loop: &VectorLoop, wanted: impl Iterator<Item = Vector>) {
        self.uses_left.clear();
        let mut pending = Vec::from_iter(wanted);
        while let Some(vector) = pending.pop() {
            self.uses_left[vector] += 1;
            if self.uses_left[vector] == 1 && !self.is_resident[vector] {
                pending.extend(vector_loop.vectors[vector].operands());
            }
        }
    }

    /// Gives those of the hoisted vectors that a step uses, and begins on working them out.
    pub fn plan_residents(
        &mut self,
        vector_loop: &VectorLoop,
        wanted: impl Iterator<Item = Vector>,
        hoisted: &[Vector],
    ) -> Vec<Vector> {
        self.keep(hoisted);
        self.begin(vector_loop, wanted);
        let residents =
            Vec::from_iter(hoisted.iter().copied().filter(|&vector| self.uses_left[vector] > 0));
        self.is_resident.clear();
        self.begin(vector_loop, residents.iter().copied());
        residents
    }

    pub fn keep(&mut self, residents: &[Vector]) {
        for &vector in residents {
            self.is_resident[vector] = true;
        }
    }
}
