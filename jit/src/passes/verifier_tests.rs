//! Plants a breach of each rule in a sound function.

use parva_pvm::text::{Diagnostics, Source};
use parva_pvm::verifier::{self, FunctionId};

use super::{Context, InliningBudget, polls};
use crate::facts::{ProgramFacts, RunFacts};
use crate::ir::{
    Block, Check, Checks, Fact, Function, Guard, Op, Rule, Value, verify, verify_polls,
};
use crate::lift;

/// Reads `i`, and writes `a[i] + 1` if `i` is not 0, and otherwise 7.
const PROGRAM: &str = "DSP 2\nLDC 9\nANEW\nSTL 0\nLDA 1\nINPI\nLDL 1\nBZE other
    LDL 0\nLDL 1\nLDXA\nLDV\nLDC 1\nADD\nBRN write\nother: LDC 7\nwrite: PRNI\nHALT";

struct Parts {
    /// The block that has the three operations below.
    arm: Block,
    check: Value,
    load: Value,
    sum: Value,
}

fn lifted(assembly: &str, function: FunctionId) -> (Function, ProgramFacts) {
    let source = Source::new("", assembly.to_owned());
    let program = parva_pvm::assemble(&source, false, &mut Diagnostics::default());
    let facts = ProgramFacts::new(verifier::verify(&program.into()).unwrap(), false);
    (lift::function(&facts, &RunFacts::default(), function), facts)
}

fn rule_broken_by(change: impl FnOnce(&mut Function, Parts)) -> Option<Rule> {
    let (mut f, facts) = lifted(PROGRAM, FunctionId::TOP_LEVEL);
    let arm = f[f.entry()].exit.edges[0].to;
    let find = |wanted: fn(Op) -> bool| *f[arm].body.iter().find(|&&v| wanted(f[v].op)).unwrap();
    let parts = Parts {
        arm,
        check: find(|op| op == Op::Check(Check::Element)),
        load: find(|op| matches!(op, Op::Load(_))),
        sum: find(|op| op == Op::Add),
    };
    let checks = Checks::of(&f);
    change(&mut f, parts);
    verify(&f, &facts.verified).and(checks.verify_kept(&f)).err().map(|breach| breach.rule)
}

#[track_caller]
fn breaks(rule: Rule, change: impl FnOnce(&mut Function, Parts)) {
    assert_eq!(rule_broken_by(change), Some(rule));
}

fn move_to_end(f: &mut Function, block: Block, value: Value) {
    f[block].body.retain(|&other| other != value);
    f[block].body.push(value);
}

#[test]
fn a_sound_function_passes_even_with_a_check_proved_away() {
    assert_eq!(rule_broken_by(|_, _| {}), None);
    let prove = |f: &mut Function, parts: Parts| {
        f.prove(parts.check, parts.arm);
        f.tidy();
    };
    assert_eq!(rule_broken_by(prove), None);
}

#[test]
fn a_value_is_defined_once() {
    breaks(Rule::DefinedOnce, |f, parts| f[parts.arm].body.push(parts.sum));
    breaks(Rule::DefinedOnce, |f, parts| f.replace(parts.sum, parts.load));
}

#[test]
fn a_definition_dominates_its_uses() {
    breaks(Rule::Dominance, |f, parts| move_to_end(f, parts.arm, parts.load));
    breaks(Rule::Dominance, |f, parts| {
        let other = f[f.entry()].exit.edges[1].to;
        f[other].exit.edges[0].args = [parts.sum][..].into();
    });
}

#[test]
fn operands_agree_in_number_and_type() {
    breaks(Rule::OperandCount, |f, parts| f[parts.sum].args.push(parts.load));
    breaks(Rule::Types, |f, parts| {
        let array = f.element(parts.load).unwrap().array;
        f.rewrite(parts.sum, Op::Add, &[parts.load, array]);
    });
    breaks(Rule::Types, |f, parts| f[parts.load].ty = crate::ir::Ty::STRING);
}

#[test]
fn exits_and_edges_fit() {
    breaks(Rule::Exit, |f, parts| f[parts.arm].exit.value = Some(parts.sum));
    breaks(Rule::EdgeArguments, |f, parts| f[parts.arm].exit.edges[0].args.clear());
    breaks(Rule::EdgeArguments, |f, parts| {
        let base = f.element(parts.load).unwrap().base;
        f[parts.arm].exit.edges[0].args = [base][..].into();
    });
}

#[test]
fn a_load_stays_behind_its_check() {
    breaks(Rule::Guard, |f, parts| move_to_end(f, parts.arm, parts.check));
    breaks(Rule::Guard, |f, parts| f[parts.arm].body.retain(|&value| value != parts.check));
    breaks(Rule::Guard, |f, parts| f[parts.load].guard = Guard::default());
}

#[test]
fn a_load_whose_check_was_proved_stays_behind_the_branch() {
    breaks(Rule::Claim, |f, parts| {
        f.prove(parts.check, parts.arm);
        f.tidy();
        let entry = f.entry();
        let body = std::mem::take(&mut f[parts.arm].body);
        f[entry].body.extend(body);
    });
}

#[test]
fn a_check_leaves_a_claim_when_it_goes() {
    breaks(Rule::Guard, |f, parts| {
        f.remove(parts.check);
        f.tidy();
    });
    // No operation rests on the check of the stack.
    let first = |f: &Function| f[f.entry()].body[0];
    breaks(Rule::LostCheck, |f, _| {
        assert_eq!(f[first(f)].op, Op::Check(Check::Stack));
        f.remove(first(f));
        f.tidy();
    });
    breaks(Rule::LostCheck, |f, _| {
        let entry = f.entry();
        f[entry].body.remove(0);
    });
}

#[test]
fn a_claim_must_be_of_the_fact_that_is_needed() {
    breaks(Rule::Guard, |f, parts| {
        f[parts.load].guard = Guard::of(f.claim(Fact::Natural, &[], parts.arm));
    });
}

#[test]
fn long_work_needs_a_poll() {
    let long_return =
        format!("FHDR\nCALL f\nHALT\nf: FHDR\nCALL g\n{}RETV\ng: RETV", "PRNL\n".repeat(20));
    let counted_loop = "DSP 2\nLDA 1\nINPI\na: LDA 0\nINC\nLDL 0\nLDL 1\nCGE\nBZE a\nHALT";
    let two_entries = "INP.EOF\nBZE b\na: PRNL\nb: PRNL\nBRN a";
    for (assembly, function) in
        [("a: BRN a", 0), (counted_loop, 0), (two_entries, 0), (&long_return, 1)]
    {
        let (mut f, facts) = lifted(assembly, FunctionId::from_u32(function));
        assert_eq!(verify_polls(&f).unwrap_err().rule, Rule::Stopping, "{assembly}");
        let inlining = InliningBudget::new(&facts);
        let context = Context { facts: &facts, run: &RunFacts::default(), inlining: &inlining };
        polls::insert(&mut f, &context);
        assert!(verify_polls(&f).is_ok(), "{assembly}");
    }
}

#[test]
fn a_function_that_makes_no_call_returns_without_a_poll() {
    let assembly = format!("FHDR\nCALL f\nHALT\nf: {}RETV", "PRNL\n".repeat(20));
    let (f, _) = lifted(&assembly, FunctionId::from_u32(1));
    assert!(verify_polls(&f).is_ok());
}
