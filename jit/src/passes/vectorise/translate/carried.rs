//! Translates what a loop carries from one iteration to the next, as a reduction or as a steady variable.
//!
//! Many paths may lead through one value, so what is found of each is remembered.

use rustc_hash::FxHashMap;

use super::{Obstacle, Result, Translator};
use crate::ir::{Binary, Block, Condition, Op, Reduction, Ty, Value, Vector};
use crate::remarks::LoopObstacle;

/// Follows the values through which one parameter of the header gets its next value.
pub struct Carried<'t, 'a> {
    translator: &'t mut Translator<'a>,
    param: Value,
    vectors: FxHashMap<Value, Vector>,
}

impl<'t, 'a> Carried<'t, 'a> {
    pub fn new(translator: &'t mut Translator<'a>, param: Value) -> Self {
        Carried { translator, param, vectors: FxHashMap::default() }
    }

    /// Finds how the parameter is reduced, and what each lane contributes to it.
    pub fn reduction(mut self, next: Value) -> Result<(Reduction, Vector)> {
        for kind in Reduction::ALL {
            let mut totals = FxHashMap::default();
            if self.accumulates(kind, next, &mut totals) {
                if kind != Reduction::Sum {
                    self.translator.require_words()?;
                }
                return Ok((kind, self.contribution(kind, next, &totals)?));
            }
        }
        Err(Obstacle::NotReduction(self.param))
    }

    fn is_of_header(&self, param: Value) -> bool {
        self.translator.home(param) == self.translator.induction.found.header
    }

    /// Whether a value is, on every path, the parameter combined with other values in one way.
    fn accumulates(
        &self,
        kind: Reduction,
        value: Value,
        known: &mut FxHashMap<Value, bool>,
    ) -> bool {
        if let Some(&answer) = known.get(&value) {
            return answer;
        }
        let node = &self.translator.f[value];
        let mut accumulates = |value| self.accumulates(kind, value, known);
        let answer = match (node.op, &node.args[..]) {
            _ if value == self.param => true,
            _ if self.translator.is_uniform(value) => false,
            (Op::Param, _) if self.is_of_header(value) => false,
            (Op::Param, _) => {
                self.translator.passed_to(value).into_iter().all(|(_, passed)| accumulates(passed))
            }
            (Op::Select, &[_, a, b]) => accumulates(a) && accumulates(b),
            (Op::Sub, &[a, _]) if kind == Reduction::Sum => accumulates(a),
            (op, &[a, b]) if op == kind.on_words() => accumulates(a) || accumulates(b),
            _ => false,
        };
        known.insert(value, answer);
        answer
    }

    /// What a value that accumulates would be if the parameter were the reduction's identity.
    fn contribution(
        &mut self,
        kind: Reduction,
        value: Value,
        totals: &FxHashMap<Value, bool>,
    ) -> Result<Vector> {
        if let Some(&known) = self.vectors.get(&value) {
            return Ok(known);
        }
        let node = &self.translator.f[value];
        let made = match (node.op, &node.args[..]) {
            _ if value == self.param => self.translator.builder.constant(kind.identity()),
            (Op::Select, &[test, a, b]) => {
                let mask = self.translator.truth(test)?;
                let (a, b) =
                    (self.contribution(kind, a, totals)?, self.contribution(kind, b, totals)?);
                self.translator.builder.select(mask, a, b)
            }
            (Op::Param, _) => {
                for (_, passed) in self.translator.passed_to(value) {
                    self.contribution(kind, passed, totals)?;
                }
                self.translator.merge(value, |_, passed| Ok(self.vectors[&passed]))?
            }
            (op, _) => {
                let [a, b] = self.translator.f.operands(value);
                let (total, term) = if totals[&a] { (a, b) } else { (b, a) };
                let (total, term) =
                    (self.contribution(kind, total, totals)?, self.translator.vector(term)?);
                if op == Op::Sub || total != self.translator.builder.zeros {
                    self.translator.require_words()?;
                }
                let op = if op == Op::Sub { Binary::Sub } else { kind.on_lanes() };
                self.translator.builder.binary(op, total, term)
            }
        };
        self.vectors.insert(value, made);
        Ok(made)
    }

    /// A mask with every lane in which a value differs from the steady parameter. It has all lanes unless there is
    /// reason to think that a change is rare: a new record must beat all before it, and a flag is set only once.
    pub fn changes(&mut self, value: Value) -> Result<Vector> {
        if let Some(&known) = self.vectors.get(&value) {
            return Ok(known);
        }
        let (f, param, always) = (self.translator.f, self.param, self.translator.builder.ones);
        let is_number = f[param].ty == Ty::NUMBER;
        let made = match (f[value].op, &f[value].args[..]) {
            _ if value == param => self.translator.builder.zeros,
            _ if self.translator.induction.is_invariant(value) => match is_number {
                true => self.compare_with_param(value, Condition::NotEqual)?,
                false => always,
            },
            (Op::Param, _) if !self.is_of_header(value) => self.changes_by_any_way(value)?,
            (op @ (Op::Min | Op::Max), _)
                if let Some(other) = f.other_operand(value, op, param) =>
            {
                self.compare_with_param(
                    other,
                    if op == Op::Min { Condition::Less } else { Condition::Greater },
                )?
            }
            (Op::Select, &[test, a, b]) if is_number => {
                let (a, b) = (self.changes(a)?, self.changes(b)?);
                if (a == always || b == always) && !self.is_test_for_record(test) {
                    always
                } else {
                    let mask = self.translator.truth(test)?;
                    self.translator.builder.select(mask, a, b)
                }
            }
            _ => always,
        };
        self.vectors.insert(value, made);
        Ok(made)
    }

    fn changes_by_any_way(&mut self, join: Value) -> Result<Vector> {
        let mut changes = self.translator.builder.zeros;
        for (arrival, passed) in self.translator.passed_to(join) {
            let by_this_way = self.changes(passed)?;
            if by_this_way == self.translator.builder.ones
                && !self.follows_test_for_record(arrival.from)
            {
                return Err(Obstacle::In(arrival.from, (LoopObstacle::CarriedValue, Some(passed))));
            }
            let by_this_way = self.translator.builder.and(arrival.mask, by_this_way);
            changes = self.translator.builder.or(changes, by_this_way);
        }
        Ok(changes)
    }

    fn compare_with_param(&mut self, value: Value, condition: Condition) -> Result<Vector> {
        let (value, param) = (self.translator.vector(value)?, self.translator.vector(self.param)?);
        Ok(self.translator.builder.compare(value, condition, param))
    }

    /// Whether a test orders something against a value that depends on a steady variable.
    fn is_test_for_record(&self, test: Value) -> bool {
        let Translator { f, induction, .. } = &*self.translator;
        let is_ordering = matches!(f[test].op, Op::Compare(condition) if !condition.is_equality());
        let is_steady =
            |&arg: &Value| self.translator.is_uniform(arg) && !induction.is_invariant(arg);
        is_ordering && !self.translator.is_uniform(test) && f[test].args.iter().any(is_steady)
    }

    /// Whether a block ends in such a test, or is one of its arms.
    fn follows_test_for_record(&self, block: Block) -> bool {
        let Translator { f, induction, .. } = &*self.translator;
        let tester = match induction.shape.graph.predecessors(block) {
            &[from] if f[block].exit.test().is_none() => from,
            _ => block,
        };
        f[tester].exit.test().is_some_and(|test| self.is_test_for_record(test))
    }
}
