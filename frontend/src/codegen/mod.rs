//! Turns the checked tree into PVM code, in the course's frame layout.
//!
//! Each variable has a slot of its own, so that the verifier can give every slot one type.

mod emitter;
mod expressions;
mod loops;
mod places;
mod statements;
mod unassigned;

use parva_pvm::text::{Diagnostic, Diagnostics, Span};
use parva_pvm::{FunctionInfo, HEADER_WORDS, Opcode, Program, Word};
use rustc_hash::FxHashMap;

use crate::checked::{self, Function, VariableId};

use crate::pragmas::Pragmas;
use crate::types::Type;
pub use emitter::StatementStart;
use emitter::{Emitter, Label};
use unassigned::Mentions;

pub struct Generated {
    pub program: Program,
    /// The slot of each variable.
    pub slots: Vec<Word>,
    pub statements: Vec<StatementStart>,
}

pub fn generate(
    tree: &checked::Program,
    pragmas: &Pragmas,
    diagnostics: &mut Diagnostics,
) -> Generated {
    let mut generator = Generator::new(tree, pragmas, diagnostics);
    generator.top_level();
    for (function, entry) in tree.functions.iter().zip(generator.entries.clone()) {
        generator.function(function, entry);
    }
    let (program, statements) = generator.code.finish();
    for warning in generator.mentions.unassigned_uses(tree, &program) {
        pragmas.warn(generator.diagnostics, warning);
    }
    Generated { program, slots: generator.slots, statements }
}

/// Code for one expression, whose variables and functions are in another program's slots and at its addresses.
pub fn generate_expression(
    tree: &checked::Program,
    expression: &checked::Expression,
    slots: Vec<Word>,
    addresses: &[Word],
    pragmas: &Pragmas,
) -> Program {
    let mut warnings = Diagnostics::default();
    let mut generator = Generator::new(tree, pragmas, &mut warnings);
    generator.slots = slots;
    generator.entries = addresses.iter().map(|&address| generator.code.label_at(address)).collect();
    generator.expression(expression);
    generator.code.op(Opcode::Halt, expression.span);
    generator.code.finish().0
}

/// Where `break` and `continue` go in a loop or, with no `next`, in a `switch`.
#[derive(Clone, Copy)]
struct Exits {
    end: Label,
    next: Option<Label>,
}

struct Generator<'g> {
    tree: &'g checked::Program<'g>,
    pragmas: &'g Pragmas,
    diagnostics: &'g mut Diagnostics,
    code: Emitter,
    entries: Vec<Label>,
    /// The slot of each variable that has been declared.
    slots: Vec<Word>,
    /// The name of each slot of the current frame.
    frame: Vec<String>,
    name_counts: FxHashMap<&'g str, u32>,
    /// Unnamed slots that hold numbers and are free again.
    spare_numbers: Vec<Word>,
    exits: Vec<Exits>,
    /// Whether any call has been emitted, which could have changed a global.
    has_called: bool,
    /// Whether the unreachable code that is being skipped has had its warning.
    warned_unreachable: bool,
    mentions: Mentions,
}

impl<'g> Generator<'g> {
    fn new(
        tree: &'g checked::Program<'g>,
        pragmas: &'g Pragmas,
        diagnostics: &'g mut Diagnostics,
    ) -> Self {
        let mut code = Emitter::default();
        Generator {
            entries: tree.functions.iter().map(|_| code.label()).collect(),
            tree,
            pragmas,
            diagnostics,
            code,
            slots: vec![0; tree.variables.len()],
            frame: Vec::new(),
            name_counts: FxHashMap::default(),
            spare_numbers: Vec::new(),
            exits: Vec::new(),
            has_called: false,
            warned_unreachable: false,
            mentions: Mentions::default(),
        }
    }

    fn top_level(&mut self) {
        let main = &self.tree.functions[self.tree.main];
        let span = main.name.span;
        self.framed(Program::TOP_LEVEL, 0, [span; 2], |generator| {
            for statement in &generator.tree.start {
                generator.statement(statement);
            }
            generator.call(generator.tree.main, &[], span);
            generator.code.op(Opcode::Halt, span);
        });
    }

    fn function(&mut self, function: &Function, entry: Label) {
        self.code.enter(entry);
        self.name_counts = FxHashMap::default();
        self.frame = vec![String::new(); HEADER_WORDS as usize];
        for &parameter in &function.parameters {
            self.allot(parameter);
        }
        self.framed(
            function.name.text,
            function.parameters.len(),
            [function.name.span, function.end],
            |generator| {
                for statement in &function.body {
                    generator.statement(statement);
                }
                let last = if function.result == Type::VOID { Opcode::Retv } else { Opcode::Trap };
                if last == Opcode::Trap && !generator.code.unreachable {
                    let message =
                        format!("`{}` can reach its end without returning a value", function.name);
                    let warning = Diagnostic::warning(function.end, message)
                        .help("end every path with `return`");
                    generator.pragmas.warn(generator.diagnostics, warning);
                }
                generator.code.start_statement(function.end);
                generator.code.op(last, function.end);
            },
        );
    }

    /// Emits a `DSP` and then `body`, which settles how much the `DSP` reserves.
    fn framed(
        &mut self,
        name: &str,
        parameters: usize,
        [span, end]: [Span; 2],
        body: impl FnOnce(&mut Self),
    ) {
        let entry = self.code.next_index();
        let passed = self.frame.len();
        self.spare_numbers.clear();
        self.code.op_with(Opcode::Dsp, 0, span);
        body(self);
        let variables = std::mem::take(&mut self.frame);
        self.code.program.patch(entry, (variables.len() - passed) as Word);
        let name = name.to_owned();
        let parameters = parameters as u32;
        self.code.program.add_function(FunctionInfo {
            name,
            entry,
            parameters,
            variables,
            span,
            end,
        });
    }

    fn new_slot(&mut self, name: String) -> Word {
        self.frame.push(name);
        self.frame.len() as Word - 1
    }

    /// A function's second variable called `i` is `i#2` in the views, and so on.
    fn allot(&mut self, variable: VariableId) {
        let name = self.tree.variables[variable.0].name.text;
        let name = match *self.name_counts.entry(name).and_modify(|count| *count += 1).or_insert(1)
        {
            1 => name.to_owned(),
            _ if name.is_empty() => String::new(),
            count => format!("{name}#{count}"),
        };
        self.slots[variable.0] = self.new_slot(name);
    }

    /// Lends `body` an unnamed slot for a number.
    fn with_temporary(&mut self, body: impl FnOnce(&mut Self, Word)) {
        let slot = self.spare_numbers.pop().unwrap_or_else(|| self.new_slot(String::new()));
        body(self, slot);
        self.spare_numbers.push(slot);
    }
}
