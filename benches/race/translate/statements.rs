//! Statements, and the stores in them.

use parva_frontend::Type;
use parva_frontend::checked::{
    Arm, Expression, ExpressionKind, Place, PlaceKind, Statement, StatementKind,
};

use super::order::Dependence;
use super::{Language, Writer, kind, name};

impl Writer<'_> {
    fn arm(&mut self, arm: &Arm) -> String {
        let labels =
            String::from_iter(arm.labels.iter().map(|(value, _)| format!("case {value}: ")));
        let default = if arm.is_default { "default: " } else { "" };
        format!("{labels}{default}{{{}}} break;\n", self.statement(&arm.body))
    }

    pub(super) fn block(&mut self, statements: &[Statement]) -> String {
        statements.iter().map(|statement| self.statement(statement)).collect()
    }

    /// Java refuses code that it can see to be unreachable, so `if (true)` and `p_same` hide it.
    fn statement(&mut self, statement: &Statement) -> String {
        use StatementKind::*;
        match &statement.kind {
            Block(statements) => self.block(statements),
            If { arms, otherwise } => {
                let mut text = String::new();
                for (test, body) in arms {
                    text += &format!(
                        "if ({}) {{{}}} else ",
                        self.expression(test),
                        self.statement(body)
                    );
                }
                format!(
                    "{text}{{{}}}\n",
                    otherwise.as_ref().map_or(String::new(), |body| self.statement(body))
                )
            }
            While { condition, body, step } => {
                let test =
                    condition.as_ref().map_or("true".to_owned(), |test| self.expression(test));
                let steps: Vec<_> = step.iter().map(|step| self.effect(step)).collect();
                format!(
                    "for (; p_same({test}); {}) {{{}}}\n",
                    steps.join(", "),
                    self.statement(body)
                )
            }
            Repeat { body, condition, again } => {
                format!(
                    "do {{{}}} while (p_same({} == {again}));\n",
                    self.statement(body),
                    self.expression(condition)
                )
            }
            Count { control, first, last, by, body } => {
                let i = name(*control);
                let control = self.variable(*control);
                let reaches = if *by > 0 { "<=" } else { ">=" };
                let first = self.expression(first);
                let last = self.expression(last);
                let body = self.statement(body);
                format!(
                    "for (int {i}n = {first}, {i}z = {last}; {i}n {reaches} {i}z; {i}n += {by}) {{{control} = {i}n; {body}}}\n"
                )
            }
            Switch { selector, arms } => {
                let arms = String::from_iter(arms.iter().map(|arm| self.arm(arm)));
                format!("switch ({}) {{{arms}}}\n", self.expression(selector))
            }
            Break => "if (true) break;\n".to_owned(),
            Continue => "if (true) continue;\n".to_owned(),
            Return(value) => format!(
                "if (true) return {};\n",
                value.as_ref().map_or(String::new(), |value| self.expression(value))
            ),
            _ => self.effect(statement) + ";\n",
        }
    }

    fn effect(&mut self, statement: &Statement) -> String {
        use StatementKind::*;
        match &statement.kind {
            Declare(id, value) => {
                self.declared.push(*id);
                let zero = self.zero(self.program.variables[id.0].ty).to_owned();
                format!(
                    "{} = {}",
                    self.variable(*id),
                    value.as_ref().map_or(zero, |value| self.expression(value))
                )
            }
            Assign(place, value) => match &value.kind {
                ExpressionKind::Chain(first, links)
                    if self.appends(place, first) && self.can_append(place, value) =>
                {
                    let start = (self.text(&links[0].operand), self.dependence(&links[0].operand));
                    let tail = self.chain(start, Type::STRING, &links[1..]);
                    format!("{} += {tail}", self.target(place))
                }
                _ => self.store(place, self.dependence(value), |this, _| this.expression(value)),
            },
            Update(place, _, value) if self.can_append(place, value) => {
                format!("{} += {}", self.target(place), self.text(value))
            }
            // In Java, only a compound assignment evaluates a subscript just once.
            Update(place, operator, value) if self.needs_compound(place) => {
                let operator = operator.kind.spelling();
                assert!(matches!(operator, "+" | "-"), "`{operator}=` would lose its check");
                format!("{} {operator}= {}", self.target(place), self.expression(value))
            }
            Step(place, by) if self.needs_compound(place) => {
                format!("{} += {by}", self.target(place))
            }
            Update(place, operator, value) => {
                self.store(place, self.dependence(value), |this, old| {
                    this.operation(
                        (old.to_owned(), this.dependence_of_place(place)),
                        place.ty,
                        operator.kind.spelling(),
                        value,
                    )
                })
            }
            Step(place, by) => {
                self.store(place, Dependence::None, |_, old| format!("({old} + {by})"))
            }
            Read(place) => {
                self.store(place, Dependence::None, |_, _| format!("p_read_{}()", kind(place.ty)))
            }
            Evaluate(call) => self.expression(call),
            Write { value, width: None } => {
                format!("p_write_{}({})", kind(value.ty), self.expression(value))
            }
            EndLine => "p_write_char(10)".to_owned(),
            Halt => "p_halt()".to_owned(),
            _ => unimplemented!("the statement at byte {} is not translated", statement.span.start),
        }
    }

    /// Whether this is `s = s + …`.
    fn appends(&self, place: &Place, first: &Expression) -> bool {
        matches!(&first.kind, ExpressionKind::Load(read) if self.place(read) == self.place(place))
    }

    /// Whether C++ can use `+=`, which reads the string only after it has evaluated what is added.
    fn can_append(&self, place: &Place, value: &Expression) -> bool {
        let may_be_changed = self.dependence_of_place(place) != Dependence::None
            && self.dependence(value) == Dependence::Calls;
        self.language == Language::Cpp && place.ty == Type::STRING && !may_be_changed
    }

    fn needs_compound(&self, place: &Place) -> bool {
        self.language == Language::Java && self.dependence_of_place(place) == Dependence::Calls
    }

    fn target(&mut self, place: &Place) -> String {
        if let PlaceKind::Variable(id) = place.kind {
            self.assigned.push(id);
        }
        self.place(place)
    }

    /// `value` makes the new value from the old. An element is found first, and only once.
    fn store(
        &mut self,
        place: &Place,
        dependence: Dependence,
        value: impl Fn(&Self, &str) -> String,
    ) -> String {
        let target = self.target(place);
        let is_element = matches!(place.kind, PlaceKind::Element { .. });
        let has_call = self.dependence_of_place(place).max(dependence) == Dependence::Calls;
        if self.language == Language::Cpp && is_element && has_call {
            return format!(
                "({{ auto &element = {target}; element = {}; (void) 0; }})",
                value(self, "element")
            );
        }
        let new = value(self, &target);
        let cast =
            if self.language == Language::Java && place.is_char_element() { "(char) " } else { "" };
        format!("{target} = {cast}{new}")
    }
}
