//! Available and very busy expressions of verified bytecode.
//!
//! The expressions are recovered by running each block on a stack of source-like terms, so that
//! `LDL 4; LDC 1; ADD` becomes `i + 1`.

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;

use crate::analysis::{Block, Direction, Meet, Problem, Solution};
use crate::verifier::{Access, Function, Operand, Slot, Type, Verified};
use crate::{Instruction, Opcode, Program};

/// Longer expressions are left out; their parts are still there.
const LONGEST_TEXT: usize = 60;
const ATOM: u8 = 5;

/// An expression as it would be written, and what its value depends on.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Term {
    text: String,
    precedence: u8,
    variables: Vec<Slot>,
    /// Whether it loads an element, or loads through a pointer.
    reads_memory: bool,
}

impl Term {
    fn atom(text: String, variable: Option<Slot>) -> Term {
        Term { text, precedence: ATOM, variables: Vec::from_iter(variable), reads_memory: false }
    }

    /// The text, in brackets if it binds less tightly than `precedence`.
    fn within(&self, precedence: u8) -> String {
        if self.precedence < precedence { format!("({})", self.text) } else { self.text.clone() }
    }
}

#[derive(Clone, Copy)]
enum Event {
    Computed(usize),
    /// The instruction at this index may change variables or memory.
    Changed(usize),
}

/// The expressions of one function. In both solutions, fact `n` is the `n`th of [`Self::texts`].
pub struct Expressions<'a> {
    program: &'a Program,
    verified: &'a Verified,
    function: &'a Function,
    terms: Vec<Term>,
    numbers: FxHashMap<Term, usize>,
    events: SecondaryMap<Block, Vec<Event>>,
}

impl<'a> Expressions<'a> {
    pub fn new(program: &'a Program, verified: &'a Verified, function: &'a Function) -> Self {
        let (terms, numbers, events) = Default::default();
        let mut expressions = Expressions { program, verified, function, terms, numbers, events };
        for block in function.cfg.blocks.keys() {
            expressions.run(block);
        }
        expressions
    }

    pub fn texts(&self) -> impl Iterator<Item = &str> {
        self.terms.iter().map(|term| term.text.as_str())
    }

    /// Which expressions every path has computed, with no change to their operands since.
    pub fn available(&self) -> Solution {
        self.solve(Direction::Forward)
    }

    /// Which expressions every path will compute before their operands change.
    pub fn very_busy(&self) -> Solution {
        self.solve(Direction::Backward)
    }

    fn solve(&self, direction: Direction) -> Solution {
        let fact_count = self.terms.len();
        let problem = Problem { direction, meet: Meet::Intersection, fact_count, boundary: vec![] };
        problem.solve(&self.function.cfg.graph, |block, transfer| {
            let mut events = self.events[block].clone();
            if direction == Direction::Backward {
                events.reverse();
            }
            for event in events {
                match event {
                    Event::Computed(fact) => transfer.generate(fact),
                    Event::Changed(index) => {
                        for fact in (0..fact_count)
                            .filter(|&fact| self.is_changed_by(index, &self.terms[fact]))
                        {
                            transfer.kill(fact);
                        }
                    }
                }
            }
        })
    }

    fn is_changed_by(&self, index: usize, term: &Term) -> bool {
        let access = self.verified.access(index);
        let escapes = |slot| self.verified.variable(self.function, slot).escapes;
        let changes_memory = access.may_write_memory() || access.written().is_some_and(escapes);
        term.reads_memory && changes_memory
            || term.variables.iter().any(|&slot| {
                access.written() == Some(slot)
                    || self.verified.may_overwrite(self.program, index, slot)
            })
    }

    /// Records a block's events. `None` on the stack is a value with no expression.
    fn run(&mut self, block: Block) {
        let instructions = self.function.cfg.blocks[block].clone();
        let mut stack: Vec<Option<Term>> =
            vec![None; self.verified.stack(instructions.start).count()];
        for index in instructions.clone() {
            let Instruction { opcode, .. } = self.program.code()[index];
            let inputs = match opcode {
                Opcode::Dup | Opcode::BytesCheck | Opcode::BytesPeek => {
                    stack[stack.len() - opcode.inputs().len()..].to_vec()
                }
                // These make no term, and whatever was on the stack is forgotten.
                Opcode::Kit
                | Opcode::StkSwap
                | Opcode::StkPick
                | Opcode::StkRoll
                | Opcode::Ston
                | Opcode::Sfu
                | Opcode::Sfd
                | Opcode::Efu
                | Opcode::Efd => std::mem::take(&mut stack),
                _ => stack.split_off(stack.len() - opcode.inputs().len()),
            };
            let term = self.term(index, &inputs).filter(|term| term.text.len() <= LONGEST_TEXT);
            if let Some(term) = term.as_ref().filter(|_| self.computes(index)) {
                let fact = *self.numbers.entry(term.clone()).or_insert(self.terms.len());
                if fact == self.terms.len() {
                    self.terms.push(term.clone());
                }
                self.events[block].push(Event::Computed(fact));
            }
            let access = self.verified.access(index);
            if access.written().is_some() || access.may_write_memory() {
                self.events[block].push(Event::Changed(index));
                for waiting in &mut stack {
                    waiting.take_if(|term| self.is_changed_by(index, term));
                }
            }
            if index + 1 < instructions.end {
                stack.resize(self.verified.stack(index + 1).count(), None);
                let pushes = opcode == Opcode::Call || !opcode.outputs().is_empty();
                let leaves_result = access != Access::Call || self.call_has_result(index);
                if pushes && leaves_result && opcode != Opcode::BytesCheck {
                    stack.pop();
                    stack.push(term);
                }
            }
        }
    }

    fn call_has_result(&self, index: usize) -> bool {
        self.verified.functions[self.verified.callee(self.program, index)].result.is_some()
    }

    /// Whether an instruction does work, rather than naming a value or an address.
    fn computes(&self, index: usize) -> bool {
        use Opcode::{Dup, I2c, IntBelow, Ldc, Ldxa, StrChar, StrLit};
        let opcode = self.program.code()[index].opcode;
        !matches!(opcode, Ldc | StrLit | Ldxa | Dup | I2c | IntBelow | StrChar)
            && self.verified.access(index).read().is_none()
    }

    /// The expression that an instruction leaves on top of the stack.
    fn term(&self, index: usize, inputs: &[Option<Term>]) -> Option<Term> {
        let Instruction { opcode, operand, .. } = self.program.code()[index];
        if let Access::Read(slot) = self.verified.access(index) {
            return Some(Term::atom(self.function.variable_name(self.program, slot), Some(slot)));
        }
        let inputs: Vec<&Term> = inputs.iter().map(Option::as_ref).collect::<Option<_>>()?;
        let is_array = |operand| matches!(operand, Operand::Value(ty) if !Type::is_address(ty));
        let call = |name: &str| {
            let arguments: Vec<_> = inputs.iter().map(|term| term.text.as_str()).collect();
            (format!("{name}({})", arguments.join(", ")), ATOM)
        };
        let infix = |symbol: &str, level: u8| {
            (format!("{} {symbol} {}", inputs[0].within(level), inputs[1].within(level + 1)), level)
        };
        let (text, precedence) = match opcode {
            Opcode::Ldc => (operand.to_string(), ATOM),
            Opcode::StrLit => (crate::text::quote(&self.program.strings()[operand as usize]), ATOM),
            Opcode::Ldv if self.verified.stack(index).next().is_some_and(is_array) => {
                call("length")
            }
            Opcode::Dup | Opcode::I2c | Opcode::IntBelow | Opcode::StrChar | Opcode::Ldv => {
                (inputs[0].text.clone(), inputs[0].precedence)
            }
            Opcode::Ldxa | Opcode::StrAt | Opcode::BytesGet | Opcode::BytesPeek => {
                (format!("{}[{}]", inputs[0].within(ATOM), inputs[1].text), ATOM)
            }
            Opcode::ArrLen | Opcode::BytesLen | Opcode::StrLen => call("length"),
            Opcode::IntMax => call("max"),
            Opcode::IntMin => call("min"),
            Opcode::IntAbs => call("abs"),
            Opcode::IntSqrt => call("sqrt"),
            Opcode::Neg => (format!("-{}", inputs[0].within(ATOM)), 4),
            Opcode::Mul => infix("*", 3),
            Opcode::Div => infix("/", 3),
            Opcode::Rem => infix("%", 3),
            Opcode::Add | Opcode::StrCat => infix("+", 2),
            Opcode::Sub => infix("-", 2),
            Opcode::Clt => infix("<", 1),
            Opcode::Cle => infix("<=", 1),
            Opcode::Cgt => infix(">", 1),
            Opcode::Cge => infix(">=", 1),
            Opcode::Ceq | Opcode::StrEq => infix("==", 0),
            Opcode::Cne => infix("!=", 0),
            _ => return None,
        };
        let loads = self.verified.access(index) == Access::ReadMemory;
        Some(Term {
            text,
            precedence,
            variables: inputs.iter().flat_map(|term| &term.variables).copied().collect(),
            reads_memory: loads || inputs.iter().any(|term| term.reads_memory),
        })
    }
}
