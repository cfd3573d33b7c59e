//! Checks the rules that the passes rely on. Test builds run this after every pass.
//!
//! - Each value is defined once, and its definition dominates its uses.
//! - Each operation, exit and edge has the right number of operands, of the right types.
//! - An operation that is safe only behind a guard has the right checks or claims, and they dominate it.
//! - No check goes without leaving a claim.
//! - An operation that may collect has the frames that are open where it stands, and no host address
//!   is a parameter in code that has one.
//! - Once the polls are in, no path does too much [`work`] without one.

mod frames;
mod guards;
mod types;

use std::rc::Rc;

use cranelift_entity::SecondaryMap;
use parva_pvm::analysis::Graph;

use parva_pvm::verifier::Verified;

pub use guards::Checks;

use super::{Block, ExitKind, Function, Op, Structure, Ty, Value, work};
use crate::error::Error;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rule {
    DefinedOnce,
    Dominance,
    OperandCount,
    Types,
    Exit,
    EdgeArguments,
    Guard,
    Claim,
    LostCheck,
    Frames,
    HostAddress,
    KnownArray,
    Stopping,
}

#[derive(Debug)]
pub struct Breach {
    pub rule: Rule,
    /// The operation or the exit at fault.
    place: String,
}

impl Breach {
    fn by(f: &Function, value: Value, rule: Rule) -> Breach {
        Breach { rule, place: format!("{:?} from instruction {}", f[value].op, f[value].site.at) }
    }

    pub fn after(self, stage: &'static str) -> Error {
        let rule = match self.rule {
            Rule::DefinedOnce => "is defined twice, or in the wrong way",
            Rule::KnownArray => "claims to know an array that is not a constant",
            Rule::Dominance => "uses a value whose definition does not dominate it",
            Rule::OperandCount => "has the wrong number of operands",
            Rule::Types => "has an operand or a result of the wrong type",
            Rule::Exit => "has the wrong edges or the wrong operand for its kind",
            Rule::EdgeArguments => "passes arguments that do not fit the parameters",
            Rule::Guard => "is not behind the checks that it needs",
            Rule::Claim => "rests on a claim that does not hold where it stands",
            Rule::LostCheck => "has gone, with no claim in its place",
            Rule::Frames => "has other frames than those that are open where it stands",
            Rule::HostAddress => "has a host address as a parameter, though it may collect",
            Rule::Stopping => "may run for too long without looking at the stop flag",
        };
        Error::InvalidForm { stage, place: self.place, rule }
    }
}

/// A block, and a position in it. Parameters are at 0.
type Point = (Block, usize);

pub fn verify(f: &Function, verified: &Verified) -> Result<(), Breach> {
    let breach = |value, rule| Breach::by(f, value, rule);
    let mut verifier = Verifier { f, graph: f.graph(), definitions: SecondaryMap::new() };
    for &block in verifier.graph.order() {
        let params = f[block].params.iter().map(|&param| (param, 0));
        for (value, position) in params.chain(f[block].body.iter().copied().zip(1..)) {
            let is_misplaced = match f[value].op {
                Op::Const(_) | Op::Alias | Op::Claim(_) => true,
                op => (op == Op::Param) != (position == 0),
            };
            if verifier.definitions[value].replace((block, position)).is_some() || is_misplaced {
                return Err(breach(value, Rule::DefinedOnce));
            }
        }
    }
    for &block in verifier.graph.order() {
        for (&value, position) in f[block].body.iter().zip(1..) {
            verifier
                .operation(value, (block, position), verified)
                .map_err(|rule| breach(value, rule))?;
        }
        let place = || format!("the exit from instruction {}", f[block].exit.site.at);
        verifier.exit(block).map_err(|rule| Breach { rule, place: place() })?;
    }
    for &claim in &f.claims {
        verifier.claim(claim).map_err(|rule| breach(claim, rule))?;
    }
    if f.passes_host_addresses(&verifier.graph) {
        return Err(Breach { rule: Rule::HostAddress, place: "the function".to_owned() });
    }
    frames::verify(f, &verifier.graph)
}

pub fn verify_polls(f: &Function) -> Result<(), Breach> {
    let shape = Structure::with_graph(f, f.graph());
    let Some(&(block, _)) = work::missing_polls(f, &shape).first() else { return Ok(()) };
    let place = format!("the block that ends at instruction {}", f[block].exit.site.at);
    Err(Breach { rule: Rule::Stopping, place })
}

fn require(holds: bool, rule: Rule) -> Result<(), Rule> {
    if holds { Ok(()) } else { Err(rule) }
}

struct Verifier<'a> {
    f: &'a Function,
    graph: Rc<Graph>,
    definitions: SecondaryMap<Value, Option<Point>>,
}

impl Verifier<'_> {
    fn is_available(&self, value: Value, (block, position): Point) -> bool {
        match self.definitions[value] {
            Some((home, defined_at)) if home == block => defined_at < position,
            Some((home, _)) => self.graph.dominates(home, block),
            None => matches!(self.f[value].op, Op::Const(_)),
        }
    }

    fn operation(&self, value: Value, point: Point, verified: &Verified) -> Result<(), Rule> {
        let node = &self.f[value];
        require(node.args.iter().all(|&arg| self.is_available(arg, point)), Rule::Dominance)?;
        types::check(self.f, value, verified)?;
        if let Op::Load(access) | Op::Store(access) = node.op
            && access.array.is_some()
        {
            let is_constant = self
                .f
                .element(value)
                .is_some_and(|element| matches!(self.f[element.array].op, Op::Const(_)));
            require(is_constant, Rule::KnownArray)?;
        }
        self.guard(value, point)
    }

    fn exit(&self, block: Block) -> Result<(), Rule> {
        let f = self.f;
        let exit = &self.f[block].exit;
        require(
            exit.uses().all(|used| self.is_available(used, (block, usize::MAX))),
            Rule::Dominance,
        )?;
        let has_word = exit.value.is_some_and(|value| matches!(f[value].ty, Ty::Word(_)));
        let (edges, has_right_operand) = match &exit.kind {
            ExitKind::Jump => (1, exit.value.is_none()),
            ExitKind::Branch => (2, has_word),
            ExitKind::Switch(cases) => (cases.len() + 1, has_word),
            ExitKind::Return => (0, has_word || exit.value.is_none()),
            ExitKind::SideExit(_) | ExitKind::Halt | ExitKind::Trap | ExitKind::Unreachable => {
                (0, exit.value.is_none())
            }
        };
        require(exit.edges.len() == edges && has_right_operand, Rule::Exit)?;
        for edge in &exit.edges {
            let params = &f[edge.to].params;
            let fit = params
                .iter()
                .zip(&edge.args)
                .all(|(&param, &arg)| types::fits(f, arg, f[param].ty));
            require(edge.to != f.entry(), Rule::Exit)?;
            require(params.len() == edge.args.len() && fit, Rule::EdgeArguments)?;
        }
        Ok(())
    }
}
