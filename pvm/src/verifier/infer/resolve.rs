//! The end of inference: turns type variables into types, and applies the rules that need those.

use std::collections::BTreeMap;

use cranelift_entity::PrimaryMap;

use super::{Checked, Inference, Variables};
use crate::Shape;
use crate::verifier::types::{Base, Form, TypeVar};
use crate::verifier::{Access, Operand, Proof, StackNode, Type, Variable};

impl Inference<'_> {
    /// Decides for each `LDV` whether it loads a word or takes a length. Settling one may reveal
    /// the operand of another; an operand that stays unknown is taken as an address.
    pub(super) fn settle_loads(&mut self) -> Checked {
        const MOST_ROUNDS: usize = 16;
        for round in 1..=MOST_ROUNDS {
            for (at, source, result) in std::mem::take(&mut self.loads) {
                self.at = at;
                match self.types.form(source) {
                    Form::Unknown if round < MOST_ROUNDS => self.loads.push((at, source, result)),
                    Form::Array(_) | Form::Base(Base::Bytes) => {
                        let length = self.instantiate(Shape::Num, result);
                        self.unify(result, length)?;
                    }
                    _ => {
                        let address = self.instantiate(Shape::Addr, result);
                        self.unify(source, address)?;
                        if let Some(facts) = &mut self.facts[at] {
                            facts.access = Access::ReadMemory;
                        }
                    }
                }
            }
        }
        Ok(())
    }

    fn resolved(&mut self, var: TypeVar) -> Checked<Type> {
        match self.types.resolve(var) {
            Some(ty) => Ok(ty),
            None => self.refuse("an address is kept in memory, or an array holds itself"),
        }
    }

    fn resolve_variables(
        &mut self,
        variables: Variables,
        result_slot: Option<u32>,
    ) -> Checked<BTreeMap<u32, Variable>> {
        let mut resolved = BTreeMap::new();
        for (n, Variable { ty, escapes, shared }) in variables {
            let ty = self.resolved(ty)?;
            if ty.is_address() && (escapes || shared || Some(n) == result_slot) {
                return self
                    .refuse("an address is kept or returned where it may outlive its frame");
            }
            resolved.insert(n, Variable { ty, escapes, shared });
        }
        Ok(resolved)
    }

    /// The facts without their functions, and each function's parameter count and locals.
    #[expect(clippy::type_complexity, reason = "only `infer` takes this apart")]
    pub(super) fn resolve(mut self) -> Checked<(Proof, Vec<(u32, BTreeMap<u32, Variable>)>)> {
        for (at, compared) in std::mem::take(&mut self.identity_tests) {
            self.at = at;
            // Whether equal strings are one object depends on the engine.
            if self.resolved(compared)? == Type::STRING {
                return self.refuse("this compares the addresses of strings");
            }
        }
        let mut nodes = Vec::with_capacity(self.nodes.len());
        for (n, node) in std::mem::take(&mut self.nodes).into_iter().enumerate() {
            self.at = self.origins[n];
            let operand = match node.operand {
                Operand::Value(var) => Operand::Value(self.resolved(var)?),
                Operand::Place(slot) => Operand::Place(slot),
                Operand::Header => Operand::Header,
            };
            nodes.push(StackNode { operand, below: node.below, words: node.words });
        }
        let mut frames = Vec::new();
        for (id, function) in self.functions {
            self.at = function.cfg.entry;
            let locals = std::mem::take(&mut self.locals[id]);
            let parameters = self.parameters[id].unwrap_or_default();
            frames.push((parameters, self.resolve_variables(locals, Some(0))?));
        }
        self.at = 0;
        let globals = std::mem::take(&mut self.globals);
        let globals = self.resolve_variables(globals, None)?;
        let program = self.program.clone();
        Ok((
            Proof { program, functions: PrimaryMap::new(), globals, facts: self.facts, nodes },
            frames,
        ))
    }
}
