//! What the compiler did, as text and as a page.

mod annotated;
mod flow;
mod graphviz;
pub mod profile;
pub mod remarks;
mod report;
pub mod stats;
pub mod time;

use std::fmt::Write;

use parva_jit::inspect::{Inspection, Line};
use parva_jit::{Compilation, Pass};
use parva_pvm::text::{Diagnostic, clip};
use parva_pvm::verifier::Verified;

pub use annotated::annotated_source;
pub use report::{Excerpt, Subject, report};

use crate::{Message, Program};

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum View {
    Pvm,
    Cfg,
    Flow,
    Ir,
    Clif,
    Asm,
}

impl View {
    pub fn of(self, program: &Program, disabled: &[Pass]) -> Result<String, Box<Message>> {
        let each_function = |show: &dyn Fn(&mut String, &str, &Inspection)| {
            let mut text = String::new();
            for Compilation { function, inspection, .. } in eager_compilations(program, disabled)? {
                show(&mut text, &function, &inspection.unwrap_or_default());
            }
            Ok(text)
        };
        match self {
            View::Pvm => Ok(parva_pvm::listing(&program.code, Some(&program.source))),
            View::Cfg => Ok(graphviz::graph(program)),
            View::Flow => Ok(flow::text(program, verified(program)?)),
            View::Ir => each_function(&|text, name, inspection| {
                section(text, program, &format!("{name}, before optimisation"), &inspection.before);
                let passes = passes_that_helped(inspection);
                let passes = if passes.is_empty() {
                    "no pass changed it".to_owned()
                } else {
                    passes.join(", ")
                };
                section(
                    text,
                    program,
                    &format!("{name}, after optimisation ({passes})"),
                    &inspection.after,
                );
            }),
            View::Clif => each_function(&|text, name, inspection| {
                section(text, program, name, &inspection.clif)
            }),
            View::Asm => each_function(&|text, name, inspection| {
                section(text, program, name, &inspection.assembly)
            }),
        }
    }
}

/// Code under a title, with a comment wherever it moves to another source line.
fn section(text: &mut String, program: &Program, title: &str, code: &[Line]) {
    let _ = writeln!(text, "; {title}");
    let mut last = None;
    for Line { text: code, at, .. } in code {
        let _ = match at
            .map(|at| program.line_of(at))
            .filter(|&line| last.replace(line) != Some(line))
        {
            Some(line) => {
                writeln!(text, "{code:52} ; {line}: {}", clip(program.source.line(line).trim(), 44))
            }
            None => writeln!(text, "{code}"),
        };
    }
    text.push('\n');
}

fn passes_that_helped(inspection: &Inspection) -> Vec<&'static str> {
    let helped = Pass::ALL
        .iter()
        .filter(|&&pass| inspection.steps.iter().any(|(step, _)| step.pass == pass));
    helped.map(|pass| pass.name()).collect()
}

fn only_interpreted(program: &Program, at: usize, reason: &str) -> Message {
    let error = Diagnostic::error(program.code.span(at), "this program can only be interpreted")
        .label(reason);
    Message::new(&program.source, &error.help("`--emit pvm` and `--emit cfg` work on any program"))
}

fn verified(program: &Program) -> Result<&Verified, Box<Message>> {
    program.verified.as_ref().map_err(|why| only_interpreted(program, why.at, why.reason).into())
}

/// What the JIT makes of each function when it compiles them all before the program starts.
fn eager_compilations(
    program: &Program,
    disabled: &[Pass],
) -> Result<Vec<Compilation>, Box<Message>> {
    let compiled = parva_jit::inspect_eagerly(verified(program)?, disabled);
    compiled.map_err(|why| only_interpreted(program, why.at(), &why.to_string()).into())
}

/// A list in braces.
fn set(members: impl IntoIterator<Item = impl std::borrow::Borrow<str>>) -> String {
    let members: Vec<_> = members.into_iter().collect();
    format!("{{{}}}", members.join(", "))
}
