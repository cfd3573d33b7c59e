//! Answers the editor's questions about a program that is standing still.

use std::ops::Range;

use dap_types::requests::{StackTraceArguments, VariablesArguments};
use dap_types::responses::{EvaluateResponse, StackTraceResponse};
use dap_types::types::{
    Scope, ScopePresentationhint, StackFrame, StackFramePresentationhint, Variable,
    VariablesArgumentsFilter,
};
use parva_pvm::Word;

use super::client::Client;
use super::frames::{Frame, Paused, Variables};
use super::listing;
use super::values::{Form, Value};

/// Of more frames than this, an editor gets the two ends, and one entry that stands for the rest.
const MOST_FRAMES: usize = 20_000;
const FRAMES_AT_EACH_END: usize = 500;

/// Of more elements than this, an editor gets ranges, each of which unfolds.
const MOST_ELEMENTS: usize = 100_000;

/// Something that the editor can unfold.
#[derive(Clone)]
enum Container<'a> {
    Locals(Frame),
    Globals,
    Results,
    Operands(Frame),
    Registers,
    Elements(Value<'a>, Range<usize>),
}

/// Holds until the program moves. The ids of frames and of containers count from 1.
pub struct Inspection<'a> {
    frames: Vec<Frame>,
    containers: Vec<Container<'a>>,
    results: Variables<'a>,
}

fn numbered<T>(items: &[T], id: i64) -> Option<&T> {
    items.get(usize::try_from(id).ok()?.checked_sub(1)?)
}

/// The part of some items that is asked for. A count of 0 asks for all of them.
fn page(all: Range<usize>, start: Option<i64>, count: Option<i64>) -> Range<usize> {
    let number = |given: Option<i64>| given.unwrap_or(0).clamp(0, Word::MAX.into()) as usize;
    let first = all.end.min(all.start + number(start));
    first..if number(count) == 0 { all.end } else { all.end.min(first + number(count)) }
}

impl<'a> Inspection<'a> {
    pub fn new(paused: Paused, results: Variables<'a>) -> Self {
        Inspection { frames: paused.frames(), containers: Vec::new(), results }
    }

    /// With no id, the protocol means the global scope.
    pub fn frame(&self, paused: Paused, id: Option<i64>) -> Result<Frame, String> {
        let Some(id) = id else { return Ok(paused.global_frame()) };
        numbered(&self.frames, id).copied().ok_or_else(|| "there is no such frame".to_owned())
    }

    pub fn stack_trace(
        &self,
        paused: Paused,
        client: &Client,
        request: &StackTraceArguments,
    ) -> StackTraceResponse {
        let debuggee = paused.debuggee;
        let describe = |number: usize| {
            let frame = self.frames[number];
            let (line, column) = client.place(&debuggee.source, frame.place);
            StackFrame {
                id: number as i64 + 1,
                name: paused.frame_name(frame),
                source: Some(client.file(&debuggee.path)),
                line,
                column,
                instruction_pointer_reference: Some(listing::reference(debuggee, frame.at)),
                ..StackFrame::default()
            }
        };
        let wanted = page(0..self.frames.len(), request.start_frame, request.levels);
        let stack_frames = if wanted.len() <= MOST_FRAMES {
            wanted.map(describe).collect()
        } else {
            let middle = wanted.start + FRAMES_AT_EACH_END..wanted.end - FRAMES_AT_EACH_END;
            let label = StackFrame {
                name: format!("({} more calls)", middle.len()),
                presentation_hint: Some(StackFramePresentationhint::Label),
                ..describe(middle.start)
            };
            let innermost = (wanted.start..middle.start).map(describe);
            innermost.chain([label]).chain((middle.end..wanted.end).map(describe)).collect()
        };
        StackTraceResponse { stack_frames, total_frames: Some(self.frames.len() as i64) }
    }

    pub fn scopes(&mut self, paused: Paused, id: i64) -> Result<Vec<Scope>, String> {
        let frame = self.frame(paused, Some(id))?;
        let is_assembly = paused.debuggee.is_assembly();
        let mut scopes = vec![self.scope(
            "Locals",
            Some(ScopePresentationhint::Locals),
            Container::Locals(frame),
        )];
        // In assembly, the top level's locals are the globals.
        if frame.entry > 0 || !is_assembly {
            scopes.push(self.scope("Globals", None, Container::Globals));
        }
        if id == 1 && !self.results.is_empty() {
            scopes.push(self.scope("Return value", None, Container::Results));
        }
        if paused.shows_machine || is_assembly {
            scopes.push(self.scope("Operand stack", None, Container::Operands(frame)));
            scopes.push(self.scope(
                "Registers",
                Some(ScopePresentationhint::Registers),
                Container::Registers,
            ));
        }
        Ok(scopes)
    }

    fn scope(
        &mut self,
        name: &str,
        presentation_hint: Option<ScopePresentationhint>,
        container: Container<'a>,
    ) -> Scope {
        Scope {
            name: name.to_owned(),
            presentation_hint,
            variables_reference: self.keep(container),
            ..Scope::default()
        }
    }

    fn container(&self, id: i64) -> Result<Container<'a>, String> {
        numbered(&self.containers, id)
            .cloned()
            .ok_or_else(|| "there are no such variables".to_owned())
    }

    fn contents(&self, paused: Paused<'a, '_>, container: Container<'a>) -> Variables<'a> {
        match container {
            Container::Locals(frame) => paused.locals(frame),
            Container::Globals => paused.globals(),
            Container::Results => self.results.clone(),
            Container::Operands(frame) => paused.operands(frame),
            Container::Registers => paused.registers(),
            Container::Elements(array, range) => {
                let element = |index| {
                    Some((
                        format!("[{index}]"),
                        array.element(&paused.machine.runtime, index as Word)?,
                    ))
                };
                range.map_while(element).collect()
            }
        }
    }

    /// The value that has a name in a container.
    pub fn child(&self, paused: Paused<'a, '_>, id: i64, name: &str) -> Result<Value<'a>, String> {
        let found = match self.container(id)? {
            Container::Elements(array, _) => {
                let index = name.trim_matches(['[', ']']).parse().ok();
                index.and_then(|index| array.element(&paused.machine.runtime, index))
            }
            other => self
                .contents(paused, other)
                .into_iter()
                .find(|(other, _)| other == name)
                .map(|(_, value)| value),
        };
        found.ok_or_else(|| "there is no such variable".to_owned())
    }

    pub fn variables(
        &mut self,
        paused: Paused<'a, '_>,
        request: &VariablesArguments,
    ) -> Result<Vec<Variable>, String> {
        let values = match (self.container(request.variables_reference)?, &request.filter) {
            (Container::Elements(..), Some(VariablesArgumentsFilter::Named)) => Vec::new(),
            (Container::Elements(array, all), _) => {
                let wanted = page(all, request.start, request.count);
                if wanted.len() > MOST_ELEMENTS {
                    return Ok(self.ranges(&array, wanted));
                }
                self.contents(paused, Container::Elements(array, wanted))
            }
            (_, Some(VariablesArgumentsFilter::Indexed)) => Vec::new(),
            (other, _) => {
                let mut all = self.contents(paused, other);
                all.drain(page(0..all.len(), request.start, request.count)).collect()
            }
        };
        let variables = values.into_iter().map(|(name, value)| {
            let evaluate_name = value.expression.clone();
            let EvaluateResponse {
                result, type_field, variables_reference, indexed_variables, ..
            } = self.present(paused, value);
            Variable {
                name,
                value: result,
                type_field,
                evaluate_name,
                variables_reference,
                indexed_variables,
                ..Variable::default()
            }
        });
        Ok(variables.collect())
    }

    fn ranges(&mut self, array: &Value<'a>, all: Range<usize>) -> Vec<Variable> {
        let ranges = all
            .clone()
            .step_by(MOST_ELEMENTS)
            .map(|start| start..all.end.min(start + MOST_ELEMENTS));
        let variables = ranges.map(|range| Variable {
            name: format!("[{}..{}]", range.start, range.end - 1),
            indexed_variables: Some(range.len() as i64),
            variables_reference: self.keep(Container::Elements(array.clone(), range)),
            ..Variable::default()
        });
        variables.collect()
    }

    pub fn present(&mut self, paused: Paused, value: Value<'a>) -> EvaluateResponse {
        let runtime = &paused.machine.runtime;
        let elements = value.length(runtime).filter(|_| matches!(value.form, Form::Array(..)));
        EvaluateResponse {
            result: value.show(runtime),
            type_field: Some(value.type_name.clone()),
            indexed_variables: elements.map(i64::from),
            variables_reference: elements
                .map_or(0, |count| self.keep(Container::Elements(value, 0..count.max(0) as usize))),
            ..EvaluateResponse::default()
        }
    }

    fn keep(&mut self, container: Container<'a>) -> i64 {
        self.containers.push(container);
        self.containers.len() as i64
    }
}
