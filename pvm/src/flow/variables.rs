//! Live variables and reaching definitions of verified bytecode.
//!
//! Both take the variables of interest as a sorted list. A call or an access through a pointer
//! may read or write the exposed variables; such a write defines, but does not kill.

use crate::Program;
use crate::analysis::{Direction, Meet, Problem, Solution};
use crate::verifier::{Function, Slot, Verified};

/// Which variables may be read before they are next written. Fact `n` is `variables[n]`.
pub fn live_variables(
    program: &Program,
    verified: &Verified,
    function: &Function,
    variables: &[Slot],
) -> Solution {
    let exposed = exposed_among(verified, function, variables);
    let outlive_call =
        |&n: &usize| !function.is_top_level() && matches!(variables[n], Slot::Global(_));
    let problem = Problem {
        direction: Direction::Backward,
        meet: Meet::Union,
        fact_count: variables.len(),
        boundary: (0..variables.len()).filter(outlive_call).collect(),
    };
    let position = |slot: Option<Slot>| variables.binary_search(&slot?).ok();
    problem.solve(&function.cfg.graph, |block, transfer| {
        for index in function.cfg.blocks[block].clone().rev() {
            let access = verified.access(index);
            if let Some(n) = position(access.written()) {
                transfer.kill(n);
            }
            if let Some(n) = position(access.read()) {
                transfer.generate(n);
            }
            let reached =
                exposed.iter().filter(|&&n| verified.may_reach(program, index, variables[n]));
            for &n in reached {
                transfer.generate(n);
            }
        }
    })
}

/// A place where a variable gets, or may get, a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Definition {
    pub variable: Slot,
    /// The instruction, or `None` for the value held when the function starts.
    pub at: Option<usize>,
}

/// Which definitions may have given each variable its value. Fact `n` is definition `n`.
///
/// A variable has a definition at the start only if it is live there.
pub fn reaching_definitions(
    program: &Program,
    verified: &Verified,
    function: &Function,
    variables: &[Slot],
) -> (Vec<Definition>, Solution) {
    let cfg = &function.cfg;
    let exposed = exposed_among(verified, function, variables);
    let live = live_variables(program, verified, function, variables);
    let mut definitions: Vec<_> = live.on_entry[cfg.graph.entry()]
        .ones()
        .map(|n| Definition { variable: variables[n], at: None })
        .collect();
    let boundary = (0..definitions.len()).collect();
    for index in cfg.instructions() {
        let access = verified.access(index);
        let at = Some(index);
        let certain = access.written().filter(|slot| variables.binary_search(slot).is_ok());
        let possible = exposed.iter().map(|&n| variables[n]);
        let possible = possible.filter(|&slot| verified.may_overwrite(program, index, slot));
        definitions.extend(possible.chain(certain).map(|variable| Definition { variable, at }));
    }

    let mut of_variable = vec![Vec::new(); variables.len()];
    let position = |slot| variables.binary_search(&slot).expect("only listed ones are defined");
    for (fact, definition) in definitions.iter().enumerate() {
        of_variable[position(definition.variable)].push(fact);
    }
    let fact_count = definitions.len();
    let problem =
        Problem { direction: Direction::Forward, meet: Meet::Union, fact_count, boundary };
    let solution = problem.solve(&cfg.graph, |block, transfer| {
        let first_from = |index| definitions.partition_point(|d| d.at < Some(index));
        let facts = first_from(cfg.blocks[block].start)..first_from(cfg.blocks[block].end);
        for (fact, &Definition { variable, at }) in facts.clone().zip(&definitions[facts]) {
            if at.is_some_and(|index| verified.access(index).written() == Some(variable)) {
                for &other in &of_variable[position(variable)] {
                    transfer.kill(other);
                }
            }
            transfer.generate(fact);
        }
    });
    (definitions, solution)
}

fn exposed_among(verified: &Verified, function: &Function, variables: &[Slot]) -> Vec<usize> {
    (0..variables.len()).filter(|&n| verified.variable(function, variables[n]).exposed()).collect()
}
