//! Checks calls, to the program's functions and to the built-in ones.

use parva_pvm::text::{Diagnostic, Span};

use super::{Checker, undeclared};
use crate::builtins::{self, Builtin};
use crate::checked::{Expression, ExpressionKind, Meaning, PlaceKind, Storage, VariableId};
use crate::syntax::{self, ExpressionKind as Written, Name};
use crate::types::Type;

/// The types that a built-in function takes in one position, and their description.
type Wanted = (fn(Type) -> bool, &'static str);

const NUMBER: Wanted = (Type::is_number, "a number");
const CHAR: Wanted = (|ty| ty == Type::CHAR, "a char");
const STRING: Wanted = (|ty| ty == Type::STRING, "a string");
const TEXT: Wanted = (|ty| ty == Type::STRING || ty == Type::CHAR, "a string or a char");
const SEQUENCE: Wanted = (Type::is_reference, "a string or an array");
const ARRAY: Wanted = (|ty| ty.array, "an array");
const SCALAR: Wanted = (Type::is_scalar, "an int, bool, char or enumeration");

/// The parameters, and the result if it does not depend on the arguments.
fn signature(builtin: Builtin) -> (&'static [Wanted], Option<Type>) {
    match builtin {
        Builtin::Max | Builtin::Min => (&[NUMBER], None),
        Builtin::Length => (&[SEQUENCE], Some(Type::INT)),
        Builtin::Upper | Builtin::Lower => (&[TEXT], None),
        Builtin::IsLetter => (&[CHAR], Some(Type::BOOL)),
        Builtin::Substring => (&[STRING, NUMBER, NUMBER], Some(Type::STRING)),
        Builtin::ToString => (&[SCALAR], Some(Type::STRING)),
        Builtin::Eof => (&[], Some(Type::BOOL)),
        Builtin::Abs | Builtin::Sqr | Builtin::Sqrt => (&[NUMBER], Some(Type::INT)),
        Builtin::Copy => (&[ARRAY], None),
        Builtin::Equals => (&[ARRAY, ARRAY], Some(Type::BOOL)),
        Builtin::Cast => (&[SCALAR, SCALAR], None),
    }
}

fn wrong_count(name: Name, wanted: usize, found: usize, span: Span) -> Diagnostic {
    let plural = if wanted == 1 { "" } else { "s" };
    Diagnostic::error(span, format!("`{name}` takes {wanted} argument{plural}, found {found}"))
}

impl<'a> Checker<'a, '_> {
    pub(super) fn call(
        &mut self,
        name: Name<'a>,
        arguments: &[syntax::Expression<'a>],
        span: Span,
    ) -> Expression {
        let mut ty = Type::UNKNOWN;
        let mut is_undeclared = false;
        match (self.lookup(name).cloned(), builtins::named(name.text)) {
            (Some(Meaning::Function(index)), _) => {
                self.number_just_read = None;
                let function = &self.program.functions[index];
                let declared = function.name;
                let parameters = function.parameters.clone();
                ty = function.result;
                if self.unchecked_calls.contains(&index) {
                    // Its heading was in error, so nothing is known of what it takes.
                } else if parameters.len() == arguments.len() {
                    let checked =
                        parameters.into_iter().zip(arguments).map(|(p, a)| self.argument(p, a));
                    return Expression {
                        kind: ExpressionKind::Call(index, checked.collect()),
                        ty,
                        span,
                    };
                } else {
                    let error = wrong_count(name, parameters.len(), arguments.len(), span);
                    self.error(error.related(declared.span, "declared here"));
                }
            }
            (Some(_), builtin) => {
                let error = Diagnostic::error(name.span, format!("`{name}` is not a function"));
                let help =
                    builtin.map(|_| "its declaration hides the built-in function".to_owned());
                self.error(Diagnostic { help, ..error });
            }
            (None, Some(builtin)) => {
                let wanted = signature(builtin).0.len();
                let is_variadic = matches!(builtin, Builtin::Max | Builtin::Min);
                if arguments.len() == wanted || is_variadic && !arguments.is_empty() {
                    return self.builtin(builtin, arguments, span);
                }
                self.error(match is_variadic {
                    true => {
                        Diagnostic::error(span, format!("`{name}` needs at least one argument"))
                    }
                    false => wrong_count(name, wanted, arguments.len(), span),
                });
            }
            // It may be in the text that an unclosed comment hides.
            (None, None) if self.file.cut_short => {}
            (None, None) => is_undeclared = true,
        }
        let mut first_type = None;
        for argument in arguments {
            let value = match &argument.kind {
                Written::Ref(operand) => self.expression(operand),
                _ => self.expression(argument),
            };
            first_type.get_or_insert(value.ty);
        }
        if is_undeclared {
            self.undeclared(name, undeclared::Wanted::Function(first_type));
        }
        Expression { ty, ..Expression::error(span) }
    }

    fn argument(&mut self, parameter: VariableId, argument: &syntax::Expression<'a>) -> Expression {
        let parameter = &self.program.variables[parameter.0];
        let span = argument.span;
        let name = parameter.name;
        let ty = parameter.ty;
        if parameter.storage != Storage::RefParameter {
            return self.typed(argument, ty);
        }
        let Written::Ref(target) = &argument.kind else {
            self.expression(argument);
            let error = Diagnostic::error(span, format!("`{name}` is a `ref` parameter"));
            let error = error.help("write `ref` before a variable or an array element");
            let is_place = matches!(argument.kind, Written::Name(_) | Written::Subscript(..));
            return self.reject_value(if is_place {
                error.insert(span.before(), "ref ")
            } else {
                error
            });
        };
        let Some(place) = self.place(target) else { return Expression::error(span) };
        self.note_read(&place);
        if !ty.is_unknown() {
            let description = format!("a `ref` to exactly `{}`", self.spell(ty));
            self.require_kind(place.ty, place.span, |found| found == ty, &description);
        }
        if matches!(place.kind, PlaceKind::Element { .. }) {
            self.program.addressed_elements.insert(ty.base);
        }
        Expression { kind: ExpressionKind::Address(place), ty, span }
    }

    /// A call with the right number of arguments.
    fn builtin(
        &mut self,
        builtin: Builtin,
        arguments: &[syntax::Expression<'a>],
        span: Span,
    ) -> Expression {
        if builtin == Builtin::Cast {
            return match arguments[0].kind {
                Written::Name(text) => {
                    self.cast(Name { text, span: arguments[0].span }, &arguments[1], span)
                }
                _ => self.reject_value(Diagnostic::error(
                    arguments[0].span,
                    "expected a type to cast to",
                )),
            };
        }
        let (wanted, result) = signature(builtin);
        let arguments: Vec<_> =
            arguments.iter().map(|argument| self.expression(argument)).collect();
        let mut sound = true;
        for (argument, &(fits, description)) in arguments.iter().zip(wanted.iter().cycle()) {
            sound &= self.require_kind(argument.ty, argument.span, fits, description);
        }
        if builtin == Builtin::ToString {
            self.warn_if_chars_are_added(&arguments[0]);
        }
        if sound && builtin == Builtin::Equals {
            self.require(arguments[0].ty, arguments[1].ty, arguments[1].span);
        }
        let ty = match result {
            Some(ty) => ty,
            None if !sound => Type::UNKNOWN,
            None if arguments.iter().any(|argument| argument.ty == Type::INT) => Type::INT,
            None => arguments[0].ty,
        };
        Expression { kind: ExpressionKind::Builtin(builtin, arguments), ty, span }
    }
}
