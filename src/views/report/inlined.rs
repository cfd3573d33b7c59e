//! Finds the code of the functions that were compiled only as parts of their callers.

use std::collections::BTreeMap;

use parva_jit::Compilation;
use parva_jit::inspect::Line;
use parva_pvm::verifier::Verified;

use super::section::Row;
use crate::Program;
use crate::views::remarks::newest;

/// What one function's inlined copies became, under the name of each unit that holds some.
#[derive(Default)]
pub struct InlinedCode {
    pub holders: Vec<String>,
    pub form: Vec<Row>,
    pub machine_code: Vec<Row>,
}

/// Each function is known by its first instruction.
pub fn by_function(
    program: &Program,
    verified: &Verified,
    compilations: &[Compilation],
) -> BTreeMap<usize, InlinedCode> {
    let mut all = BTreeMap::<usize, InlinedCode>::new();
    for unit in newest(compilations) {
        let Some(inspection) = &unit.inspection else { continue };
        let holder = unit_name(program, unit);
        let heading = Row { text: format!("in {holder}:"), ..Row::default() };
        let mut machine_code = rows_by_function(program, verified, &inspection.assembly);
        for (entry, form) in rows_by_function(program, verified, &inspection.after) {
            let code = all.entry(entry).or_default();
            code.holders.push(holder.clone());
            code.form.extend([heading.clone()].into_iter().chain(form));
            code.machine_code.push(heading.clone());
            code.machine_code.extend(machine_code.remove(&entry).unwrap_or_default());
        }
    }
    all
}

pub fn unit_name(program: &Program, unit: &Compilation) -> String {
    match unit.is_loop {
        true => format!("{}, loop at line {}", unit.function, program.line_of(unit.at)),
        false => unit.function.clone(),
    }
}

/// A line of code belongs to each inlined function on the way to it, at the line which that function was running.
fn rows_by_function(
    program: &Program,
    verified: &Verified,
    code: &[Line],
) -> BTreeMap<usize, Vec<Row>> {
    let mut rows = BTreeMap::<usize, Vec<Row>>::new();
    for line in code {
        for &at in &line.inlined {
            let entry = verified.functions[verified.function_of(at)].cfg.entry;
            let row = Row { text: line.text.clone(), line: program.line_of(at), ..Row::default() };
            rows.entry(entry).or_default().push(row);
        }
    }
    rows
}
