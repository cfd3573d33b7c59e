//! Dominators and the four dataflow analyses of each block, in the program's own names.

use std::collections::HashMap;
use std::fmt::Write;

use parva_pvm::analysis::{Block, Cfg, Solution};
use parva_pvm::flow::{Definition, Expressions, live_variables, reaching_definitions};
use parva_pvm::verifier::{Function, Verified};

use super::set;
use crate::Program;

pub const ANALYSES: [&str; 4] =
    ["reaching definitions", "live variables", "available expressions", "very busy expressions"];

pub struct BlockFacts {
    pub block: Block,
    pub lines: String,
    pub successors: String,
    pub dominator: String,
    /// For each of [`ANALYSES`], the facts on entry and on exit.
    pub facts: [[String; 2]; 4],
}

pub fn text(program: &Program, verified: &Verified) -> String {
    let mut text = String::new();
    for function in verified.functions.values() {
        let _ = writeln!(text, "function {}", program.code.function_name(function.cfg.entry));
        for BlockFacts { block, lines, successors, dominator, facts } in
            analyse(program, verified, function)
        {
            let _ = writeln!(
                text,
                "  {block}: {lines}\n    successors: {successors}\n    dominator: {dominator}"
            );
            for (analysis, [on_entry, on_exit]) in ANALYSES.iter().zip(facts) {
                let _ =
                    writeln!(text, "    {analysis} in: {on_entry}\n    {analysis} out: {on_exit}");
            }
        }
        text.push('\n');
    }
    text
}

/// The source lines that a block comes from.
pub fn lines_of(program: &Program, cfg: &Cfg, block: Block) -> String {
    let lines = cfg.blocks[block].clone().map(|at| program.line_of(at));
    match (lines.clone().min().unwrap_or(1), lines.max().unwrap_or(1)) {
        (first, last) if first == last => format!("line {first}"),
        (first, last) => format!("lines {first}-{last}"),
    }
}

pub fn analyse(program: &Program, verified: &Verified, function: &Function) -> Vec<BlockFacts> {
    let code = &program.code;
    let cfg = &function.cfg;
    let variables = verified.variables_used(function);
    let (definitions, reaching) = reaching_definitions(code, verified, function, &variables);
    let expressions = Expressions::new(code, verified, function);
    let texts: Vec<_> = expressions.texts().map(str::to_owned).collect();
    let solved: [(Vec<String>, Solution); 4] = [
        (definition_names(program, function, &definitions), reaching),
        (
            variables.iter().map(|&slot| function.variable_name(code, slot)).collect(),
            live_variables(code, verified, function, &variables),
        ),
        (texts.clone(), expressions.available()),
        (texts, expressions.very_busy()),
    ];
    let facts = cfg.blocks.keys().map(|block| BlockFacts {
        block,
        lines: lines_of(program, cfg, block),
        successors: set(cfg.graph.successors(block).iter().map(Block::to_string)),
        dominator: cfg.graph.dominator(block).map_or("none".to_owned(), |block| block.to_string()),
        facts: solved.each_ref().map(|(names, solution)| {
            [&solution.on_entry, &solution.on_exit]
                .map(|side| set(side[block].ones().map(|fact| names[fact].as_str())))
        }),
    });
    facts.collect()
}

/// `x@7` is the definition of `x` on line 7, and `x@7.2` a second one there.
fn definition_names(
    program: &Program,
    function: &Function,
    definitions: &[Definition],
) -> Vec<String> {
    let mut counts = HashMap::new();
    let names = definitions.iter().map(|definition| {
        let place = definition.at.map_or("entry".to_owned(), |at| program.line_of(at).to_string());
        let name =
            format!("{}@{place}", function.variable_name(&program.code, definition.variable));
        match *counts.entry(name.clone()).and_modify(|count| *count += 1).or_insert(1) {
            1 => name,
            count => format!("{name}.{count}"),
        }
    });
    names.collect()
}
