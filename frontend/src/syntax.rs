//! The syntax tree: what was written, before any name is resolved.
//!
//! Chains of operators and of `else if` are lists, so the tree is only as deep as the nesting.

use parva_pvm::Word;
use parva_pvm::text::Span;
use rustc_hash::FxHashSet;

use crate::token::Kind;

pub struct File<'a> {
    pub text: &'a str,
    pub items: Vec<Item<'a>>,
    /// Names in text that was skipped after an error. They may have been declared there.
    pub skipped_names: FxHashSet<&'a str>,
    /// Whether the parser had to give up on any text.
    pub has_gaps: bool,
    /// Whether an unclosed comment hides the end of the file.
    pub cut_short: bool,
    pub end: Span,
}

pub enum Item<'a> {
    Function(Function<'a>),
    Declaration(Statement<'a>),
}

#[derive(Clone, Copy)]
pub struct Name<'a> {
    pub text: &'a str,
    pub span: Span,
}

/// A type. Its name may be a keyword, `void` included.
#[derive(Clone, Copy)]
pub struct TypeName<'a> {
    pub name: Name<'a>,
    pub array: bool,
}

pub struct Function<'a> {
    /// Absent if it was left out by mistake.
    pub result: Option<TypeName<'a>>,
    pub name: Name<'a>,
    pub parameters: Vec<Parameter<'a>>,
    /// False if an error hid some of the parameters.
    pub parameters_complete: bool,
    pub body: Block<'a>,
}

pub struct Parameter<'a> {
    pub by_ref: bool,
    pub ty: TypeName<'a>,
    pub name: Name<'a>,
}

pub struct Block<'a> {
    pub statements: Vec<Statement<'a>>,
    /// The token that ends the block.
    pub end: Span,
}

pub struct Statement<'a> {
    pub kind: StatementKind<'a>,
    pub span: Span,
}

impl Statement<'_> {
    /// The end of a scope that ends with this statement. It is empty if the statement is unfinished.
    pub fn closer(&self) -> Span {
        match &self.kind {
            StatementKind::Block(block) => block.end,
            StatementKind::Error => self.span.after(),
            _ => Span { start: self.span.end.saturating_sub(1), end: self.span.end },
        }
    }
}

type Body<'a> = Box<Statement<'a>>;

pub enum StatementKind<'a> {
    Empty,
    /// What could not be parsed.
    Error,
    Block(Block<'a>),
    Constants(Vec<(Name<'a>, Expression<'a>)>),
    Variables {
        is_final: bool,
        ty: TypeName<'a>,
        names: Vec<(Name<'a>, Option<Expression<'a>>)>,
    },
    Enumeration {
        name: Name<'a>,
        members: Vec<Name<'a>>,
    },
    Assign {
        target: Expression<'a>,
        operator: Option<Operator>,
        value: Expression<'a>,
    },
    /// `a, b = x, y`
    AssignEach {
        targets: Vec<Expression<'a>>,
        values: Vec<Expression<'a>>,
    },
    Step {
        target: Expression<'a>,
        by: Word,
    },
    /// A call, or a lone name such as `stackdump`.
    Evaluate(Expression<'a>),
    If {
        arms: Vec<(Expression<'a>, Statement<'a>)>,
        otherwise: Option<Body<'a>>,
    },
    While {
        condition: Expression<'a>,
        body: Body<'a>,
    },
    DoWhile {
        body: Body<'a>,
        condition: Expression<'a>,
    },
    Repeat {
        body: Block<'a>,
        until: Expression<'a>,
    },
    For {
        start: Vec<Statement<'a>>,
        condition: Option<Expression<'a>>,
        step: Vec<Statement<'a>>,
        body: Body<'a>,
    },
    Count {
        control: Name<'a>,
        first: Expression<'a>,
        last: Expression<'a>,
        by: Word,
        body: Body<'a>,
    },
    Each {
        control: Name<'a>,
        values: Vec<Expression<'a>>,
        body: Body<'a>,
    },
    Switch {
        selector: Expression<'a>,
        arms: Vec<Arm<'a>>,
    },
    Break,
    Continue,
    Return(Option<Expression<'a>>),
    Halt(Vec<Field<'a>>),
    Write {
        items: Vec<Field<'a>>,
        line: bool,
    },
    Read {
        items: Vec<Expression<'a>>,
        line: bool,
    },
}

pub struct Arm<'a> {
    /// Each `case` with its value, or `default` with none.
    pub labels: Vec<(Span, Option<Expression<'a>>)>,
    pub body: Block<'a>,
}

/// An item to write.
pub struct Field<'a> {
    pub value: Expression<'a>,
    pub width: Option<Expression<'a>>,
}

#[derive(Clone, Copy)]
pub struct Operator {
    pub kind: Kind,
    pub span: Span,
}

pub struct Expression<'a> {
    pub kind: ExpressionKind<'a>,
    pub span: Span,
}

type Operand<'a> = Box<Expression<'a>>;

pub enum ExpressionKind<'a> {
    /// What could not be parsed.
    Error,
    Number(Word),
    Bool(bool),
    Char(char),
    String(String),
    Null,
    /// A name or, as an argument, a type's keyword.
    Name(&'a str),
    Bracketed(Operand<'a>),
    Unary(Kind, Operand<'a>),
    Cast(Name<'a>, Operand<'a>),
    /// Operators of one precedence, applied from left to right.
    Chain(Operand<'a>, Vec<(Operator, Expression<'a>)>),
    Subscript(Operand<'a>, Operand<'a>),
    New(Name<'a>, Operand<'a>),
    Call(Name<'a>, Vec<Expression<'a>>),
    /// An argument marked `ref`.
    Ref(Operand<'a>),
}

/// Cut short if it is very long, as messages need.
impl std::fmt::Display for Name<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str(&parva_pvm::text::clip(self.text, 40))
    }
}
