//! A generated program, with all that it needs in order to run.

use std::sync::Arc;

use parva_frontend::Switches;
use parva_pvm::Program;
use parva_pvm::runtime::Fault;
use parva_pvm::text::{Diagnostics, Source};

#[derive(Clone)]
pub struct Case {
    pub source: String,
    pub is_assembly: bool,
    /// Whether the program is meant to run for long enough that `Policy::Adaptive` compiles it.
    /// Such a program gets higher limits, and runs under that policy alone.
    pub is_long: bool,
    pub input: String,
    pub max_stack: u64,
    pub thresholds: [u32; 3],
}

/// What the interpreter did.
pub struct Reference {
    pub output: String,
    pub failure: Option<Fault>,
    pub steps: u64,
}

pub fn translate(case: &Case) -> Result<Arc<Program>, String> {
    let source = Source::new("generated", case.source.clone());
    let mut diagnostics = Diagnostics::default();
    let program = match case.is_assembly {
        true => Some(parva_pvm::assemble(&source, true, &mut diagnostics).into()),
        false => parva_frontend::compile(&source, Switches::default(), &mut diagnostics).program,
    };
    program.filter(|_| diagnostics.error_count() == 0).ok_or_else(|| {
        let shown = diagnostics.shown().into_iter();
        shown
            .map(|found| format!("line {}: {}\n", source.line_of(found.span), found.message))
            .collect()
    })
}

impl Case {
    /// The program, with the comments that `tests/cases.rs` reads.
    pub fn as_test_file(&self, reference: Option<&Reference>) -> String {
        let json = |text: &str| serde_json::to_string(text).unwrap();
        let mut headers = vec![
            format!("flags: {}", json(&format!("--max-stack {}", self.max_stack))),
            format!("stdin: {}", json(&self.input)),
        ];
        if let Some(Reference { output, failure, .. }) = reference {
            headers.push(format!("stdout: {}", json(output)));
            headers.extend(failure.iter().flat_map(|fault| {
                ["status: 3".to_owned(), format!("stderr: {}", json(&fault.to_string()))]
            }));
        }
        let comment = if self.is_assembly { ";" } else { "//" };
        self.source.clone()
            + &headers.iter().map(|header| format!("{comment} {header}\n")).collect::<String>()
    }
}
