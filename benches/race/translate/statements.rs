//! Statements, and the stores in them.

use parva_frontend::checked::{
    Arm, Expression, Place, PlaceKind, Statement, StatementKind, VariableId,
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

    fn statement(&mut self, statement: &Statement) -> String {
        use StatementKind::*;
        let loops_outside = self.loops;
        if matches!(statement.kind, While { .. } | Repeat { .. } | Count { .. }) {
            self.loops += 1;
        }
        let text = self.control_flow(statement);
        self.loops = loops_outside;
        text
    }

    /// Java refuses code that it can see to be unreachable, so `if (true)` and `p_same` hide it.
    fn control_flow(&mut self, statement: &Statement) -> String {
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
        if let Some(append) = self.append(statement) {
            return append;
        }
        match &statement.kind {
            Declare(id, value) => {
                self.declared.push(*id);
                self.loops_at_declaration.insert(*id, self.loops);
                let zero = self.zero(self.program.variables[id.0].ty);
                self.set(*id, &value.as_ref().map_or(zero, |value| self.expression(value)))
            }
            Assign(place, value) => {
                self.store(place, Some(value), |this, _| this.expression(value))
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
            Update(place, operator, value) => self.store(place, Some(value), |this, old| {
                this.operation(
                    (old.to_owned(), this.dependence_of_place(place)),
                    place.ty,
                    operator.kind.spelling(),
                    value,
                )
            }),
            Step(place, by) => self.store(place, None, |_, old| format!("({old} + {by})")),
            Read(place) => self.store(place, None, |_, _| format!("p_read_{}()", kind(place.ty))),
            Evaluate(call) => self.expression(call),
            Write { value, width: None } => {
                format!("p_write_{}({})", kind(value.ty), self.expression(value))
            }
            EndLine => "p_write_char(10)".to_owned(),
            Halt => "p_halt()".to_owned(),
            _ => unimplemented!("the statement at byte {} is not translated", statement.span.start),
        }
    }

    fn needs_compound(&self, place: &Place) -> bool {
        self.language == Language::Java && self.dependence_of_place(place) == Dependence::Calls
    }

    /// The code of a place that is about to be changed.
    pub(super) fn target(&mut self, place: &Place) -> String {
        if let PlaceKind::Variable(id) = place.kind {
            self.usage.get_mut().assigners.entry(id).or_default().insert(self.function);
        }
        self.place(place)
    }

    fn set(&self, id: VariableId, value: &str) -> String {
        match self.is_builder(id) {
            true => format!("{}.set({value})", name(id)),
            false => format!("{} = {value}", self.variable(id)),
        }
    }

    /// `value` makes the new value from the old, and evaluates `operand`. An element is found first, and only once.
    fn store(
        &mut self,
        place: &Place,
        operand: Option<&Expression>,
        value: impl Fn(&Self, &str) -> String,
    ) -> String {
        let target = self.target(place);
        let (array, index) = match &place.kind {
            PlaceKind::Variable(id) => return self.set(*id, &value(self, &target)),
            PlaceKind::Element { array, index } => (&**array, &**index),
        };
        let operands = Vec::from_iter([array, index].into_iter().chain(operand));
        let has_call = operands.iter().any(|operand| self.dependence(operand) == Dependence::Calls);
        if self.language == Language::Cpp && has_call {
            return format!(
                "({{ auto array = {}; auto &element = array[{}]; element = {}; (void) 0; }})",
                self.operand(array, &operands).0,
                self.expression(index),
                value(self, "element")
            );
        }
        let new = value(self, &target);
        let cast =
            if self.language == Language::Java && place.is_char_element() { "(char) " } else { "" };
        format!("{target} = {cast}{new}")
    }
}
