//! Turns `a[i], b = x, y` into simple assignments, through variables that have no names.
//!
//! The places are worked out from left to right, then the values, and then each is stored.

use parva_pvm::text::{Diagnostic, Span};

use super::Checker;
use crate::checked::{
    Expression, ExpressionKind, Place, PlaceKind, Statement, StatementKind, Storage,
};
use crate::syntax::{self, Name};
use crate::types::Type;

impl<'a> Checker<'a, '_> {
    pub(super) fn assign_each(
        &mut self,
        targets: &[syntax::Expression<'a>],
        values: &[syntax::Expression<'a>],
        span: Span,
    ) -> StatementKind {
        let mut statements = Vec::new();
        let mut stores = Vec::new();
        let places = Vec::from_iter(
            targets
                .iter()
                .map(|target| self.place(target).map(|place| self.pin(place, &mut statements))),
        );
        if targets.len() != values.len() {
            let message = format!("this needs {} values, and has {}", targets.len(), values.len());
            self.error(
                Diagnostic::error(span, message)
                    .help("give each place one value, as in `a, b = b, a;`"),
            );
            return StatementKind::Block(statements);
        }
        for (place, value) in places.into_iter().zip(values) {
            let value = self.typed(value, place.as_ref().map_or(Type::UNKNOWN, |place| place.ty));
            let Some(place) = place else { continue };
            self.program.stores_any_char |= place.is_char_element() && !value.is_narrow();
            let span = place.span;
            let kept = self.keep(value, &mut statements);
            stores.push(Statement { kind: StatementKind::Assign(place, kept()), span });
        }
        statements.extend(stores);
        StatementKind::Block(statements)
    }

    /// Adds statements that evaluate and check an element's place, and gives one that stays put.
    fn pin(&mut self, place: Place, statements: &mut Vec<Statement>) -> Place {
        let Place { kind: PlaceKind::Element { array, index }, ty, span } = place else {
            return place;
        };
        let array = self.keep(*array, statements);
        let index = self.keep(*index, statements);
        let pinned = || Place {
            kind: PlaceKind::Element { array: array().into(), index: index().into() },
            ty,
            span,
        };
        let check = Expression { kind: ExpressionKind::Load(pinned()), ty, span };
        statements.push(Statement { kind: StatementKind::Evaluate(check), span });
        pinned()
    }

    /// Adds a statement that puts a value in a new variable, and gives a way to read that.
    fn keep(
        &mut self,
        value: Expression,
        statements: &mut Vec<Statement>,
    ) -> impl Fn() -> Expression + use<> {
        let ty = value.ty;
        let span = value.span;
        let variable = self.new_variable(Name { text: "", span }, ty, Storage::Local);
        self.usage(variable).read = true;
        statements.push(Statement { kind: StatementKind::Declare(variable, Some(value)), span });
        move || {
            let place = Place { kind: PlaceKind::Variable(variable), ty, span };
            Expression { kind: ExpressionKind::Load(place), ty, span }
        }
    }
}
