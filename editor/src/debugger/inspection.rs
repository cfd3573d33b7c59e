//! Answers the editor's questions about a program that is standing still.

use dap_types::requests::{StackTraceArguments, VariablesArguments};
use dap_types::responses::{EvaluateResponse, StackTraceResponse};
use dap_types::types::{
    Scope, ScopePresentationhint, StackFrame, Variable, VariablesArgumentsFilter,
};
use parva_pvm::Word;

use super::client::Client;
use super::frames::{Frame, Paused};
use super::listing;
use super::values::{Form, Value};

/// An editor that does not ask for pages gets no more than these.
const MOST_FRAMES: usize = 1000;
const MOST_ELEMENTS: usize = 10_000;

/// Something that the editor can unfold.
#[derive(Clone)]
enum Container<'a> {
    Locals(Frame),
    Globals(Frame),
    Operands(Frame),
    Registers,
    Array(Value<'a>),
}

/// Holds until the program moves. The ids of frames and of containers count from 1.
pub struct Inspection<'a> {
    frames: Vec<Frame>,
    containers: Vec<Container<'a>>,
}

fn numbered<T>(items: &[T], id: i64) -> Option<&T> {
    items.get(usize::try_from(id).ok()?.checked_sub(1)?)
}

/// How many items to skip and how many to take. A count of 0 asks for all of them.
fn page(start: Option<i64>, count: Option<i64>, most: usize) -> (usize, usize) {
    let number = |given: Option<i64>| given.unwrap_or(0).clamp(0, Word::MAX.into()) as usize;
    (number(start), if number(count) == 0 { most } else { number(count).min(most) })
}

impl<'a> Inspection<'a> {
    pub fn new(paused: Paused) -> Self {
        Inspection { frames: paused.frames(), containers: Vec::new() }
    }

    /// The innermost, if no id is given.
    pub fn frame(&self, id: Option<i64>) -> Result<Frame, String> {
        numbered(&self.frames, id.unwrap_or(1))
            .copied()
            .ok_or_else(|| "there is no such frame".to_owned())
    }

    pub fn stack_trace(
        &self,
        paused: Paused,
        client: &Client,
        request: &StackTraceArguments,
    ) -> StackTraceResponse {
        let (debuggee, (skipped, taken)) =
            (paused.debuggee, page(request.start_frame, request.levels, MOST_FRAMES));
        let frames = (1..).zip(&self.frames).skip(skipped).take(taken).map(|(id, frame)| {
            let (line, column) = client.place(&debuggee.source, frame.place);
            StackFrame {
                id,
                name: debuggee.function_name(frame.entry),
                source: Some(debuggee.file()),
                line,
                column,
                instruction_pointer_reference: Some(listing::reference(debuggee, frame.at)),
                ..StackFrame::default()
            }
        });
        StackTraceResponse {
            stack_frames: frames.collect(),
            total_frames: Some(self.frames.len() as i64),
        }
    }

    pub fn scopes(&mut self, paused: Paused, frame: Frame, shows_machine: bool) -> Vec<Scope> {
        let mut scopes =
            vec![("Locals", Some(ScopePresentationhint::Locals), Container::Locals(frame))];
        // In assembly, the top level's locals are the globals.
        if frame.entry > 0 || !paused.debuggee.is_assembly() {
            scopes.push(("Globals", None, Container::Globals(frame)));
        }
        if shows_machine {
            scopes.push(("Operand stack", None, Container::Operands(frame)));
            scopes.push((
                "Registers",
                Some(ScopePresentationhint::Registers),
                Container::Registers,
            ));
        }
        let scopes = scopes.into_iter().map(|(name, presentation_hint, container)| Scope {
            name: name.to_owned(),
            presentation_hint,
            variables_reference: self.keep(container),
            ..Scope::default()
        });
        scopes.collect()
    }

    pub fn variables(
        &mut self,
        paused: Paused<'a, '_>,
        request: &VariablesArguments,
    ) -> Result<Vec<Variable>, String> {
        let container = numbered(&self.containers, request.variables_reference)
            .ok_or("there are no such variables")?;
        let values = match (container, &request.filter) {
            (Container::Array(_), Some(VariablesArgumentsFilter::Named)) => Vec::new(),
            (Container::Array(array), _) => {
                let (skipped, taken) = page(request.start, request.count, MOST_ELEMENTS);
                let element = |index| {
                    Some((format!("[{index}]"), array.element(&paused.machine.runtime, index)?))
                };
                (skipped as Word..Word::MAX).take(taken).map_while(element).collect()
            }
            (&Container::Locals(frame), _) => paused.locals(frame),
            (&Container::Globals(frame), _) => paused.globals(frame),
            (&Container::Operands(frame), _) => paused.operands(frame),
            (Container::Registers, _) => paused.registers(),
        };
        let variables = values.into_iter().map(|(name, value)| {
            let EvaluateResponse {
                result, type_field, variables_reference, indexed_variables, ..
            } = self.present(paused, value);
            Variable {
                name,
                value: result,
                type_field,
                variables_reference,
                indexed_variables,
                ..Variable::default()
            }
        });
        Ok(variables.collect())
    }

    pub fn present(&mut self, paused: Paused, value: Value<'a>) -> EvaluateResponse {
        let runtime = &paused.machine.runtime;
        let elements = value.length(runtime).filter(|_| matches!(value.form, Form::Array(..)));
        EvaluateResponse {
            result: value.show(runtime),
            type_field: Some(value.type_name.clone()),
            indexed_variables: elements.map(i64::from),
            variables_reference: elements.map_or(0, |_| self.keep(Container::Array(value))),
            ..EvaluateResponse::default()
        }
    }

    fn keep(&mut self, container: Container<'a>) -> i64 {
        self.containers.push(container);
        self.containers.len() as i64
    }
}
