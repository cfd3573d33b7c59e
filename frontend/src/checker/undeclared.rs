//! What to say about a name that means nothing where it stands.

use parva_pvm::text::{Diagnostic, Span, closest};

use super::Checker;
use crate::builtins;
use crate::checked::Meaning;
use crate::library::{self, Substitute};
use crate::syntax::{Item, Name, StatementKind};
use crate::types::Type;

/// What a name would have to be, to fit where it stands.
#[derive(Clone, Copy, PartialEq)]
pub enum Wanted {
    /// A function, whose first argument has this type.
    Function(Option<Type>),
    Type,
    Value,
    /// A variable, which is being given a value of this type.
    Variable(Type),
}

impl Wanted {
    fn noun(self, name: Name) -> &'static str {
        match self {
            Wanted::Function(_) => "function",
            Wanted::Type => "type",
            Wanted::Value | Wanted::Variable(_) if builtins::named(name.text).is_some() => {
                "variable"
            }
            Wanted::Value | Wanted::Variable(_) => "name",
        }
    }

    fn is_met_by(self, meaning: &Meaning) -> bool {
        match meaning {
            Meaning::Function(_) => matches!(self, Wanted::Function(_)),
            Meaning::Type(_) => self == Wanted::Type,
            Meaning::Number(..) | Meaning::Text(_) => self == Wanted::Value,
            Meaning::Variable(_) => matches!(self, Wanted::Value | Wanted::Variable(_)),
        }
    }

    /// The words that fit without being declared.
    fn predefined(self) -> Vec<&'static str> {
        match self {
            Wanted::Function(_) => {
                builtins::usual_names().chain(["write", "writeLine", "read", "readLine"]).collect()
            }
            Wanted::Type => vec!["int", "bool", "char", "string", "void"],
            Wanted::Value => vec!["true", "false", "null"],
            Wanted::Variable(_) => Vec::new(),
        }
    }
}

impl<'a> Checker<'a, '_> {
    /// Reports a name that means nothing, once in each function.
    pub(super) fn undeclared(&mut self, name: Name<'a>, wanted: Wanted) {
        if self.file.skipped_names.contains(name.text) || !self.reported_names.insert(name.text) {
            return;
        }
        let error =
            self.diagnostics.would_show(name.span).then(|| self.describe_undeclared(name, wanted));
        self.error(error.unwrap_or_else(|| Diagnostic::error(name.span, "")));
    }

    fn describe_undeclared(&self, name: Name, wanted: Wanted) -> Diagnostic {
        let span = name.span;
        if name.text == "set" {
            return Diagnostic::error(span, "`set` types are not supported")
                .help("an array of `bool` can stand for a set of small numbers");
        }
        let error =
            Diagnostic::error(span, format!("the {} `{name}` is not declared", wanted.noun(name)));
        let mut globals = self.file.items.iter().flat_map(declared_names);
        if let Some(later) =
            globals.find(|other| other.span.start > span.start && other.text == name.text)
        {
            return error
                .related(later.span, "it is declared here")
                .help("only functions can be used before their declarations");
        }
        if let Some(&earlier) = self.scopes.ended.get(name.text) {
            return error
                .related(earlier, "this one ends with its loop or block")
                .help("to use it afterwards, declare it before the loop or the block");
        }
        let fitting = self.scopes.visible_at(span).filter(|(_, meaning)| wanted.is_met_by(meaning));
        let near = closest(name.text, fitting.map(|(name, _)| name).chain(wanted.predefined()));
        let is_near_own_name = near.is_some_and(|near| !self.scopes.has_no(near));
        match wanted {
            Wanted::Function(argument)
                if !is_near_own_name
                    && let Some(substitute) = library::substitute_for(name.text) =>
            {
                self.with_substitute(error, name, substitute, argument)
            }
            Wanted::Variable(ty) if near.is_none() => {
                let is_spelt = !ty.is_unknown() && ty != Type::NULL;
                let ty = if is_spelt { self.spell(ty) } else { "int".to_owned() };
                error
                    .help(format!("declare a variable with its type before using it, as in `{ty} {name} = ...;`"))
                    .insert(span.before(), &format!("{ty} "))
            }
            _ => error.suggest(near),
        }
    }

    /// A whole function is offered, and not an expression, since it mends every call and evaluates each argument once.
    fn with_substitute(
        &self,
        error: Diagnostic,
        name: Name,
        substitute: Substitute,
        argument: Option<Type>,
    ) -> Diagnostic {
        let function = match (substitute, argument) {
            (Substitute::Advice(advice), _) => return error.help(advice),
            (Substitute::Builtin(builtin), _) => return error.suggest(Some(builtin)),
            (Substitute::CharTest("isLetter(c)"), Some(Type::CHAR)) => {
                return error.suggest(Some("isLetter"));
            }
            (Substitute::CharTest(test), Some(Type::STRING)) => format!(
                "bool {name}(string s) {{ for (int i = 0; i < length(s); i++) {{ char c = s[i]; if (!({test})) return false; }} return s != \"\"; }}"
            ),
            (Substitute::CharTest(test), Some(Type::INT)) => {
                format!("bool {name}(int code) {{ char c = (char) code; return {test}; }}")
            }
            (Substitute::CharTest(test), _) => format!("bool {name}(char c) {{ return {test}; }}"),
            (Substitute::Function(function), _) => function.replace("NAME", name.text),
        };
        let end = Span::new(self.file.text.len(), self.file.text.len());
        let line_end = if self.file.text.contains("\r\n") { "\r\n" } else { "\n" };
        error
            .help(format!("it is not built in; declare it: `{function}`"))
            .fix(format!("Declare `{name}`"), [(end, format!("{line_end}{function}{line_end}"))])
    }
}

fn declared_names<'a>(item: &Item<'a>) -> Vec<Name<'a>> {
    let Item::Declaration(statement) = item else { return Vec::new() };
    match &statement.kind {
        StatementKind::Constants(names) => names.iter().map(|(name, _)| *name).collect(),
        StatementKind::Variables { names, .. } => names.iter().map(|(name, _)| *name).collect(),
        StatementKind::Enumeration { name, members } => [&[*name], &members[..]].concat(),
        _ => Vec::new(),
    }
}
