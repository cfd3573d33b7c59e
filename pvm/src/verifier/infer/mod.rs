//! The verifier's second step: runs each instruction once on a stack of types.
//!
//! `LDA n` pushes a [`Operand::Place`] rather than a pointer. If a load or a store consumes it,
//! the variable is accessed by name; any other use makes the variable escape.

mod instructions;
mod resolve;
mod stack;

use std::collections::BTreeMap;
use std::sync::Arc;

use cranelift_entity::{PrimaryMap, SecondaryMap};

use super::types::{Form, TypeVar, Unifier};
use super::{
    Access, Facts, Function, FunctionId, Proof, Slip, Slot, Stack, StackNode, Type, Unverifiable,
    Variable,
};
use crate::{HEADER_WORDS, Opcode, Program, Word};

/// Paths can share a deep stack, and each can pop or compare the whole of it. No compiler's code
/// comes near this many such steps for each instruction.
const STEPS_PER_INSTRUCTION: usize = 64;

type Checked<T = ()> = Result<T, Unverifiable>;
type Variables = BTreeMap<u32, Variable<TypeVar>>;

pub fn infer(
    program: &Arc<Program>,
    functions: PrimaryMap<FunctionId, Function>,
) -> Checked<Proof> {
    let mut inference = Inference {
        program,
        functions: &functions,
        types: Unifier::default(),
        parameters: SecondaryMap::new(),
        locals: SecondaryMap::new(),
        globals: Variables::new(),
        facts: vec![None; program.code().len()],
        nodes: Vec::new(),
        origins: Vec::new(),
        loads: Vec::new(),
        identity_tests: Vec::new(),
        pending: Vec::new(),
        steps_left: STEPS_PER_INSTRUCTION * program.code().len(),
        function: FunctionId::TOP_LEVEL,
        at: 0,
        stack: None,
    };
    inference.enter(FunctionId::TOP_LEVEL, 0)?;
    for described in program.functions() {
        inference.enter(inference.function_at(described.entry), described.parameters)?;
    }
    while let Some(index) = inference.pending.pop() {
        inference.step(index)?;
    }
    inference.settle_loads()?;
    let (mut verified, frames) = inference.resolve()?;
    verified.functions = functions;
    for (function, (parameters, locals)) in verified.functions.values_mut().zip(frames) {
        if !function.is_top_level() {
            function.frame_words += HEADER_WORDS + parameters;
        }
        function.result = function.result.map(|_| locals.get(&0).map_or(Type::NUMBER, |v| v.ty));
        function.parameters = parameters;
        function.locals = locals;
    }
    verified.keep_entered_functions();
    Ok(verified)
}

impl Proof {
    /// Drops the functions that only unreachable code calls, and renumbers the rest.
    fn keep_entered_functions(&mut self) {
        let mut new_ids = SecondaryMap::with_default(FunctionId::TOP_LEVEL);
        for (old_id, function) in std::mem::take(&mut self.functions) {
            if self.facts[function.cfg.entry].is_some() {
                new_ids[old_id] = self.functions.push(function);
            }
        }
        for facts in self.facts.iter_mut().flatten() {
            facts.function = new_ids[facts.function];
        }
    }
}

struct Inference<'a> {
    program: &'a Arc<Program>,
    functions: &'a PrimaryMap<FunctionId, Function>,
    types: Unifier,
    /// How many parameters each function has, once a call to it has been seen.
    parameters: SecondaryMap<FunctionId, Option<u32>>,
    locals: SecondaryMap<FunctionId, Variables>,
    globals: Variables,
    facts: Vec<Option<Facts>>,
    nodes: Vec<StackNode<TypeVar>>,
    /// The instruction that pushed each node.
    origins: Vec<usize>,
    /// Each `LDV` of a computed operand, which is an address or else an array, with its result.
    loads: Vec<(usize, TypeVar, TypeVar)>,
    /// Each `CEQ` and `CNE`, with the type compared.
    identity_tests: Vec<(usize, TypeVar)>,
    pending: Vec<usize>,
    steps_left: usize,

    function: FunctionId,
    at: usize,
    stack: Stack,
}

impl Inference<'_> {
    fn refuse<T>(&self, reason: &'static str) -> Checked<T> {
        Err(Unverifiable::new(self.at, reason))
    }

    fn refuse_as<T>(&self, slip: Option<Slip>, reason: &'static str) -> Checked<T> {
        Err(Unverifiable { at: self.at, reason, slip })
    }

    fn take_step(&mut self) -> Checked {
        if self.steps_left == 0 {
            return self.refuse("too many paths share too deep a stack");
        }
        self.steps_left -= 1;
        Ok(())
    }

    fn unify(&mut self, a: TypeVar, b: TypeVar) -> Checked {
        let wants_address = matches!(self.types.form(a), Form::Address(_))
            && !matches!(self.types.form(b), Form::Address(_));
        let Err(clash) = self.types.unify(a, b) else { return Ok(()) };
        let opcode = self.program.code()[self.at].opcode;
        let lacks_address =
            wants_address && !matches!(opcode, Opcode::Stl | Opcode::Ceq | Opcode::Cne);
        let has_address = clash.iter().any(|form| matches!(form, Form::Address(_)));
        let slip = match opcode {
            Opcode::Inc | Opcode::Dec if lacks_address => Some(Slip::ValueIncremented),
            _ => (has_address && !lacks_address).then_some(Slip::AddressAsValue),
        };
        self.refuse_as(slip, "one word is used as two of number, string, array and address")
    }

    fn function_at(&self, entry: usize) -> FunctionId {
        let found = self.functions.binary_search_values_by_key(&entry, |f| f.cfg.entry);
        found.expect("every call's target was made a function")
    }

    /// Notes that a function is entered with some number of arguments.
    fn enter(&mut self, function: FunctionId, arguments: u32) -> Checked {
        match self.parameters[function].replace(arguments) {
            Some(known) if known == arguments => {}
            Some(_) => return self.refuse("calls to one function differ in their arguments"),
            None => {
                for n in HEADER_WORDS..HEADER_WORDS + arguments {
                    self.variable(function, Slot::Local(n));
                }
                let entry = self.functions[function].cfg.entry;
                self.facts[entry] = Some(Facts { function, stack: None, access: Access::None });
                self.pending.push(entry);
            }
        }
        Ok(())
    }

    fn variable(&mut self, function: FunctionId, slot: Slot) -> &mut Variable<TypeVar> {
        let entry = match slot {
            Slot::Local(n) => self.locals[function].entry(n),
            Slot::Global(n) => self.globals.entry(n),
        };
        let types = &mut self.types;
        entry.or_insert_with(|| Variable {
            ty: types.make(Form::Unknown),
            escapes: false,
            shared: false,
        })
    }

    /// The variable that an instruction's operand names.
    fn named_slot(&mut self, opcode: Opcode, n: Word) -> Checked<Slot> {
        let n = n as u32;
        let in_function = self.function != FunctionId::TOP_LEVEL;
        let slot = if in_function && opcode != Opcode::Ldga {
            let words = HEADER_WORDS
                + self.parameters[self.function].unwrap_or_default()
                + self.functions[self.function].frame_words;
            if (1..HEADER_WORDS).contains(&n) {
                return self.refuse("this reaches into the frame header");
            }
            (n < words).then_some(Slot::Local(n))
        } else {
            (n < self.functions[FunctionId::TOP_LEVEL].frame_words).then_some(Slot::Global(n))
        };
        let Some(slot) = slot else {
            let owner = if opcode == Opcode::Ldga { FunctionId::TOP_LEVEL } else { self.function };
            let slip = (!self.may_reserve(owner, n)).then_some(Slip::UnreservedVariable);
            return self.refuse_as(slip, "this variable is outside the space that DSP reserves");
        };
        self.variable(self.function, slot).shared |= in_function && opcode == Opcode::Ldga;
        Ok(slot)
    }

    /// Whether a function's `DSP`s, early or late, could add up to reserving a slot.
    fn may_reserve(&self, id: FunctionId, slot: u32) -> bool {
        let code = self.functions[id].cfg.instructions().map(|at| self.program.code()[at]);
        let reserved = code
            .filter(|found| found.opcode == Opcode::Dsp)
            .map(|found| i64::from(found.operand.max(0)));
        let header = if id == FunctionId::TOP_LEVEL { 0 } else { HEADER_WORDS };
        i64::from(slot)
            < reserved.sum::<i64>() + i64::from(header + self.parameters[id].unwrap_or_default())
    }
}
