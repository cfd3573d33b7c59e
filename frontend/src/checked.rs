//! The checked tree: names are resolved, every expression has a type, and constants are values.

use std::rc::Rc;

use parva_pvm::Word;
use parva_pvm::runtime::numbers;
use parva_pvm::text::{Index, Span};
use rustc_hash::FxHashSet;

use crate::builtins::Builtin;
use crate::pragmas::Dump;
use crate::syntax::{Name, Operator};
use crate::types::{Base, Type};

/// An index into [`Program::variables`].
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct VariableId(pub usize);

#[derive(Default)]
pub struct Program<'a> {
    pub variables: Vec<Variable<'a>>,
    /// The global initialisers.
    pub start: Vec<Statement>,
    pub functions: Vec<Function<'a>>,
    pub main: usize,
    /// The element types of which some element is passed by `ref`, and so needs an address.
    pub addressed_elements: FxHashSet<Base>,
    /// Whether some `char` may be above 255, because it comes from text.
    pub has_wide_chars: bool,
    /// Whether some element is given a `char` that could be such a one.
    pub stores_any_char: bool,
    /// What `$ST` printed.
    pub symbol_tables: String,
    /// The name of each enumeration.
    pub enumerations: Vec<&'a str>,
    /// Empty unless an index was asked for.
    pub names: Names,
}

impl Program<'_> {
    /// A type as the program would write it.
    pub fn spell(&self, ty: Type) -> String {
        ty.spell(|id| self.enumerations[id])
    }

    /// Whether arrays of this element type have one byte an element.
    pub fn is_packed(&self, element: Base) -> bool {
        let may_be_wide = self.has_wide_chars && self.stores_any_char;
        (element == Base::Bool || element == Base::Char && !may_be_wide)
            && !self.addressed_elements.contains(&element)
    }
}

#[derive(Default)]
pub struct Names {
    pub index: Index,
    /// In step with the index's definitions.
    pub meanings: Vec<Meaning>,
}

/// What a declared name stands for.
#[derive(Clone)]
pub enum Meaning {
    Variable(VariableId),
    Number(Type, Word),
    Text(Rc<str>),
    Type(Type),
    Function(usize),
}

pub struct Variable<'a> {
    pub name: Name<'a>,
    pub ty: Type,
    pub storage: Storage,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Storage {
    Global,
    Local,
    Parameter,
    RefParameter,
}

pub struct Function<'a> {
    pub name: Name<'a>,
    pub result: Type,
    pub parameters: Vec<VariableId>,
    pub body: Vec<Statement>,
    /// The closing brace.
    pub end: Span,
}

pub struct Statement {
    pub kind: StatementKind,
    pub span: Span,
}

pub enum StatementKind {
    Block(Vec<Statement>),
    Declare(VariableId, Option<Expression>),
    Assign(Place, Expression),
    Update(Place, Operator, Expression),
    Step(Place, Word),
    Evaluate(Expression),
    If {
        arms: Vec<(Expression, Statement)>,
        otherwise: Option<Box<Statement>>,
    },
    /// Tests before the body. `continue` goes to the step.
    While {
        condition: Option<Expression>,
        body: Box<Statement>,
        step: Vec<Statement>,
    },
    /// Tests after the body, and goes round again while the condition is `again`.
    Repeat {
        body: Box<Statement>,
        condition: Expression,
        again: bool,
    },
    Count {
        control: VariableId,
        first: Expression,
        last: Expression,
        by: Word,
        body: Box<Statement>,
    },
    Each {
        control: VariableId,
        values: Vec<Expression>,
        body: Box<Statement>,
    },
    Switch {
        selector: Expression,
        arms: Vec<Arm>,
    },
    Break,
    Continue,
    Return(Option<Expression>),
    Halt,
    Write {
        value: Expression,
        width: Option<Expression>,
    },
    EndLine,
    Read(Place),
    SkipLine,
    Dump(Dump),
}

pub struct Arm {
    pub labels: Vec<(Word, Span)>,
    pub is_default: bool,
    pub body: Statement,
}

/// Something that can be assigned.
pub struct Place {
    pub kind: PlaceKind,
    pub ty: Type,
    pub span: Span,
}

impl Place {
    pub fn is_char_element(&self) -> bool {
        self.ty == Type::CHAR && matches!(self.kind, PlaceKind::Element { .. })
    }
}

pub enum PlaceKind {
    Variable(VariableId),
    Element { array: Box<Expression>, index: Box<Expression> },
}

pub struct Expression {
    pub kind: ExpressionKind,
    pub ty: Type,
    pub span: Span,
}

pub enum ExpressionKind {
    /// Any constant but a string; `null` is 0.
    Number(Word),
    /// Every use of a constant shares its text.
    Text(Rc<str>),
    Load(Place),
    /// An argument passed by `ref`.
    Address(Place),
    CharAt(Box<Expression>, Box<Expression>),
    Negate(Box<Expression>),
    Not(Box<Expression>),
    /// A cast to the expression's own type.
    Convert(Box<Expression>),
    /// Operands joined by `&&` if `all`, or else by `||`.
    Logical {
        all: bool,
        operands: Vec<Expression>,
    },
    Chain(Box<Expression>, Vec<Link>),
    New(Box<Expression>),
    Call(usize, Vec<Expression>),
    Builtin(Builtin, Vec<Expression>),
}

/// One step of a chain of operators.
pub struct Link {
    pub operator: Operator,
    pub operand: Expression,
    /// The type of the chain so far.
    pub ty: Type,
}

impl Expression {
    /// Stands for an expression whose error has been reported.
    pub fn error(span: Span) -> Self {
        Expression { kind: ExpressionKind::Number(0), ty: Type::UNKNOWN, span }
    }

    /// Whether this is a `char` below 256, given that every element of a `char` array is.
    pub fn is_narrow(&self) -> bool {
        match &self.kind {
            ExpressionKind::Number(value) => numbers::is_narrow(*value),
            ExpressionKind::Load(place) => matches!(place.kind, PlaceKind::Element { .. }),
            ExpressionKind::Convert(operand) => operand.ty != Type::CHAR,
            _ => false,
        }
    }

    pub fn number(&self) -> Option<Word> {
        match self.kind {
            ExpressionKind::Number(value) => Some(value),
            _ => None,
        }
    }
}
