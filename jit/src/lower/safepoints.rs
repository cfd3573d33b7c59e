//! What compiled code does for the collector: it hands over its references at each *safepoint*, which is a call that
//! may collect, takes them back afterwards, and marks a card when it stores one in the heap.
//!
//! A value that lives across a safepoint is one of Cranelift's variables, since it is defined again there.

use std::mem::offset_of;

use cranelift_codegen::ir::{self as clif, InstBuilder, StackSlot, types};
use parva_pvm::runtime::layout::{CARD_WORDS, WORD_BYTES};

use super::calls::reserve;
use super::liveness::is_root;
use super::memory::FLAGS;
use super::{Lowerer, POINTER};
use crate::ir::{Location, Op, Path, Ty, Value};
use crate::native::{RootRecord, Safepoint};
use crate::safeguards::Safeguard;

/// Where the reference at some position is, in a root record.
fn offset_in_record(position: usize) -> i32 {
    (size_of::<RootRecord>() + position * WORD_BYTES) as i32
}

impl Lowerer<'_, '_> {
    pub(super) fn declare_movable_values(&mut self) {
        let mut movable = Vec::from_iter(self.live.values().flatten().copied());
        movable.sort_unstable();
        movable.dedup();
        for value in movable {
            let is_long = self.f[value].ty == Ty::Long || self.uses.is_extended(value);
            self.movable[value] =
                Some(self.b.declare_var(if is_long { POINTER } else { types::I32 }));
        }
    }

    fn roots_at(&self, call: Value) -> Option<Vec<Value>> {
        let live = self.live.get(&call)?.iter().copied();
        Some(live.filter(|&value| self.f[value].ty != Ty::Long).collect())
    }

    /// The root record to pass to an operation, if it may collect.
    pub(super) fn record(&mut self, call: Value) -> Option<clif::Value> {
        let roots = self.roots_at(call)?;
        let outer = self.outer_record?;
        let frame = self.f[call].frame;
        let find = || self.link.facts.references_in_frames(self.f, frame).collect();
        let variables = self.frame_references.entry(frame).or_insert_with(find).clone();
        if roots.is_empty() && variables.is_empty() {
            return Some(outer);
        }
        let slot = reserve(self.b, &mut self.slots.record, offset_in_record(roots.len()) as usize);
        let values = roots.iter().filter_map(|&root| self.f[root].ty.reference()).collect();
        let safepoint = self.constant(Safepoint { values, variables });
        self.b.ins().stack_store(POINTER, outer, slot, offset_of!(RootRecord, outer) as i32);
        self.b.ins().stack_store(
            POINTER,
            safepoint,
            slot,
            offset_of!(RootRecord, safepoint) as i32,
        );
        self.store_in_record(slot, offset_of!(RootRecord, room) as i32, self.f.room());
        for (position, &root) in roots.iter().enumerate() {
            self.store_in_record(slot, offset_in_record(position), root);
        }
        Some(self.b.ins().stack_addr(POINTER, slot, 0))
    }

    fn store_in_record(&mut self, slot: StackSlot, offset: i32, word: Value) {
        let word = self.value(word);
        self.b.ins().stack_store(POINTER, word, slot, offset);
    }

    /// Reads the references back after a call, and works out their host addresses again.
    pub(super) fn reload(&mut self, call: Value, path: Path) {
        let Some((roots, slot)) = self.roots_at(call).zip(self.slots.record) else { return };
        if !self.f.waives(Safeguard::RootsAreReloaded) {
            for (position, &root) in roots.iter().enumerate() {
                let word =
                    self.b.ins().stack_load(POINTER, types::I32, slot, offset_in_record(position));
                self.define(root, word);
            }
        }
        let base_before = self.base;
        if path == Path::Usual {
            self.base = self.new_base();
        }
        for address in self.live[&call].clone() {
            if let Some(object) = self.f.object_of(address)
                && !self.f.waives(Safeguard::HostAddressesFollowObjects)
            {
                let base = self.object_address(object);
                let made =
                    if self.f[address].op == Op::Base { base } else { self.text_address(base) };
                self.define(address, made);
            }
        }
        self.base = base_before;
    }

    /// The write barrier. A minor collection finds young objects in old arrays only by their cards.
    pub(super) fn mark_card(&mut self, store: Value) {
        if !is_root(self.f, self.f.stored(store)) || self.f.waives(Safeguard::StoreMarksCard) {
            return;
        }
        let address = match self.f.location(store) {
            Some(Location::Pointer(pointer)) => self.extended(pointer),
            Some(Location::Element(element)) => {
                let [array, index] = [element.array, element.index].map(|word| self.extended(word));
                let first = self.b.ins().iadd_imm_s(array, 1);
                self.b.ins().iadd(first, index)
            }
            Some(Location::Variable(_)) | None => return,
        };
        let card = self.b.ins().ushr_imm_u(address, i64::from(CARD_WORDS.ilog2()));
        let (cards, offset) = self.reach(self.link.environment.cards);
        let card = self.b.ins().iadd(cards, card);
        let marked = self.b.ins().iconst(types::I8, 1);
        self.b.ins().store(FLAGS, marked, card, offset);
    }
}
