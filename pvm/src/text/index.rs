//! What the names in a file mean, as its compiler or its assembler resolved them.
//!
//! An editor's questions are all answered from this, so it cannot disagree with them about a name.

use std::collections::BTreeMap;

use super::Span;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Function,
    Parameter,
    Local,
    Global,
    Constant,
    Enumeration,
    /// A value of an enumeration.
    Member,
    Label,
}

#[derive(Clone, Debug)]
pub struct Definition {
    pub name: Span,
    pub role: Role,
    /// One line that says what it is, such as `int gcd(int a, int b)`.
    pub declaration: String,
    /// A function's parameters, as they stand in that line.
    pub parameters: Vec<String>,
    /// All of its text. That of a function has its variables within it.
    pub extent: Span,
    /// Where the name may be used, unless it is hidden.
    pub scope: Span,
}

impl Definition {
    /// A definition that is no more than its name, and holds throughout the file.
    pub fn new(name: Span, role: Role, declaration: String) -> Self {
        let scope = Span { start: 0, end: u32::MAX };
        Definition { name, role, declaration, parameters: Vec::new(), extent: name, scope }
    }
}

/// One occurrence of a name. A definition's own name is one too.
#[derive(Clone, Copy, Debug)]
pub struct Mention {
    pub span: Span,
    /// An index into [`Index::definitions`].
    pub definition: usize,
}

#[derive(Debug, Default)]
pub struct Index {
    /// One that hides another comes after it.
    pub definitions: Vec<Definition>,
    /// By where they start.
    mentions: BTreeMap<u32, Mention>,
}

impl Index {
    /// Adds a definition, and gives its index.
    pub fn define(&mut self, definition: Definition) -> usize {
        let index = self.definitions.len();
        self.mention(definition.name, index);
        self.definitions.push(definition);
        index
    }

    pub fn mention(&mut self, span: Span, definition: usize) {
        self.mentions.insert(span.start, Mention { span, definition });
    }

    /// In the order of the source.
    pub fn mentions(&self) -> impl Iterator<Item = Mention> {
        self.mentions.values().copied()
    }

    /// The mention that a cursor is in or beside.
    pub fn mention_at(&self, offset: u32) -> Option<Mention> {
        let (_, mention) = self.mentions.range(..=offset).next_back()?;
        mention.span.touches(offset).then_some(*mention)
    }

    /// The definitions that are in scope at a place, with their indices. Of two with one name, the
    /// first hides the second.
    pub fn in_scope(&self, offset: u32) -> impl Iterator<Item = (usize, &Definition)> {
        let innermost_first = self.definitions.iter().enumerate().rev();
        innermost_first.filter(move |(_, definition)| definition.scope.touches(offset))
    }
}
