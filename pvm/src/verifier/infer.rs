//! The verifier's second step: runs each instruction once on a stack of types.
//!
//! `LDA n` pushes a [`Operand::Place`] rather than a pointer. If a load or a store consumes it,
//! the variable is accessed by name; any other use makes the variable escape.

use std::collections::BTreeMap;

use cranelift_entity::{PrimaryMap, SecondaryMap};

use super::types::{Base, Form, TypeVar, Unifier};
use super::{
    Access, Facts, Function, FunctionId, MOST_WORDS_PUSHED, Operand, Slip, Slot, Stack, StackNode,
    Type, Unverifiable, Variable, Verified,
};
use crate::{HEADER_WORDS, Instruction, KIT, Opcode, Program, Shape, Word};

/// Paths can share a deep stack, and each can pop or compare the whole of it. No compiler's code
/// comes near this many such steps for each instruction.
const STEPS_PER_INSTRUCTION: usize = 64;

type Checked<T = ()> = Result<T, Unverifiable>;
type Variables = BTreeMap<u32, Variable<TypeVar>>;

pub fn infer(program: &Program, functions: PrimaryMap<FunctionId, Function>) -> Checked<Verified> {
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
        (function.parameters, function.locals) = (parameters, locals);
    }
    verified.keep_entered_functions();
    Ok(verified)
}

impl Verified {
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
    program: &'a Program,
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
        self.refuse_as(
            (has_address && !lacks_address).then_some(Slip::AddressAsValue),
            "one word is used as two of number, string, array and address",
        )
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
        let (n, in_function) = (n as u32, self.function != FunctionId::TOP_LEVEL);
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

    fn top(&self) -> Option<StackNode<TypeVar>> {
        self.stack.map(|top| self.nodes[top as usize])
    }

    fn push(&mut self, operand: Operand<TypeVar>) {
        let size = if operand == Operand::Header { HEADER_WORDS } else { 1 };
        let words = self.top().map_or(0, |top| top.words) + size;
        self.nodes.push(StackNode { operand, below: self.stack, words });
        self.origins.push(self.at);
        self.stack = Some(self.nodes.len() as u32 - 1);
    }

    fn push_unknown(&mut self) -> TypeVar {
        let ty = self.types.make(Form::Unknown);
        self.push(Operand::Value(ty));
        ty
    }

    fn pop(&mut self) -> Checked<Operand<TypeVar>> {
        self.take_step()?;
        match self.top() {
            Some(top) if top.operand != Operand::Header => {
                self.stack = top.below;
                Ok(top.operand)
            }
            _ => {
                // Some programs end by giving their variables back with `DSP`.
                let is_slip = self.program.code()[self.at].opcode != Opcode::Dsp;
                self.refuse_as(
                    is_slip.then_some(Slip::StackRunsDry),
                    "this pops a word that was not pushed",
                )
            }
        }
    }

    /// Pops a word that is used as a value, so that a place becomes a pointer.
    fn pop_value(&mut self) -> Checked<TypeVar> {
        match self.pop()? {
            Operand::Value(ty) => Ok(ty),
            Operand::Header => unreachable!("`pop` refuses a header"),
            Operand::Place(slot) => {
                let variable = self.variable(self.function, slot);
                variable.escapes = true;
                let pointee = variable.ty;
                Ok(self.types.make(Form::Address(pointee)))
            }
        }
    }

    /// Pops a place, if one is on top, and gives the variable and its type.
    fn pop_place(&mut self) -> Option<(Slot, TypeVar)> {
        let StackNode { operand: Operand::Place(slot), below, .. } = self.top()? else {
            return None;
        };
        self.stack = below;
        Some((slot, self.variable(self.function, slot).ty))
    }

    /// The type that a shape stands for when the instruction's type variable is `t`.
    fn instantiate(&mut self, shape: Shape, t: TypeVar) -> TypeVar {
        let form = match shape {
            Shape::T => return t,
            Shape::Num => Form::Base(Base::Number),
            Shape::Str => Form::Base(Base::String),
            Shape::Bytes => Form::Base(Base::Bytes),
            Shape::Array => Form::Array(t),
            Shape::Addr => Form::Address(t),
            Shape::NumArray => Form::Array(self.instantiate(Shape::Num, t)),
            Shape::StrArray => Form::Array(self.instantiate(Shape::Str, t)),
            Shape::NumAddr => Form::Address(self.instantiate(Shape::Num, t)),
        };
        self.types.make(form)
    }

    /// Applies an opcode's stack effect from the table. Returns the variable whose place it used.
    fn apply(&mut self, opcode: Opcode, t: TypeVar) -> Checked<Option<Slot>> {
        let mut named = None;
        for &shape in opcode.inputs().iter().rev() {
            let expected = self.instantiate(shape, t);
            let dereferences = matches!(shape, Shape::Addr | Shape::NumAddr);
            let found = match dereferences.then(|| self.pop_place()).flatten() {
                Some((slot, pointee)) => {
                    named = Some(slot);
                    self.types.make(Form::Address(pointee))
                }
                None => self.pop_value()?,
            };
            self.unify(expected, found)?;
        }
        for &shape in opcode.outputs() {
            let ty = self.instantiate(shape, t);
            self.push(Operand::Value(ty));
        }
        Ok(named)
    }

    fn step(&mut self, index: usize) -> Checked {
        let facts = self.facts[index].expect("a pending instruction has been reached");
        (self.function, self.at, self.stack) = (facts.function, index, facts.stack);
        let Instruction { opcode, operand, .. } = self.program.code()[index];
        let access = self.interpret(opcode, operand)?;
        self.facts[index] = Some(Facts { access, ..facts });

        if let Some(target) = self.program.target(index).filter(|_| opcode.is_branch()) {
            let keeps_operand = matches!(opcode, Opcode::Bfalse | Opcode::Btrue);
            self.flow_to(target, if keeps_operand { facts.stack } else { self.stack })?;
        }
        let comes_back = opcode != Opcode::Call || self.functions[self.callee()].returns;
        if opcode.falls_through() && comes_back {
            self.flow_to(index + 1, self.stack)?;
        }
        Ok(())
    }

    fn interpret(&mut self, opcode: Opcode, operand: Word) -> Checked<Access> {
        let t = self.types.make(Form::Unknown);
        match opcode {
            Opcode::Dsp => self.adjust_stack(operand)?,
            Opcode::Ldc => {
                let shape = if operand == 0 { Shape::T } else { Shape::Num };
                let ty = self.instantiate(shape, t);
                self.push(Operand::Value(ty));
            }
            Opcode::Lda | Opcode::Ldga => {
                let slot = self.named_slot(opcode, operand)?;
                self.push(Operand::Place(slot));
            }
            Opcode::Ldl | Opcode::Stl | Opcode::Stlc => {
                let slot = self.named_slot(opcode, operand)?;
                let ty = self.variable(self.function, slot).ty;
                let stored = if opcode == Opcode::Stlc { Shape::Num } else { Shape::T };
                let stored = self.instantiate(stored, ty);
                self.unify(ty, stored)?;
                self.apply(opcode, ty)?;
                return Ok(if opcode == Opcode::Ldl { Access::Read } else { Access::Write }(slot));
            }
            Opcode::Ldv => {
                if let Some((slot, ty)) = self.pop_place() {
                    self.push(Operand::Value(ty));
                    return Ok(Access::Read(slot));
                }
                let (source, result) = (self.pop_value()?, self.push_unknown());
                self.loads.push((self.at, source, result));
            }
            Opcode::Sto | Opcode::Stoc | Opcode::Inpi | Opcode::Inpb | Opcode::Inpc => {
                return Ok(self.apply(opcode, t)?.map_or(Access::WriteMemory, Access::Write));
            }
            Opcode::Inc | Opcode::Dec | Opcode::Incc | Opcode::Decc => {
                return Ok(self.apply(opcode, t)?.map_or(Access::WriteMemory, Access::Update));
            }
            Opcode::BytesGet | Opcode::BytesPeek => {
                return self.apply(opcode, t).and(Ok(Access::ReadMemory));
            }
            Opcode::BytesSet => return self.apply(opcode, t).and(Ok(Access::WriteMemory)),
            Opcode::Dup => {
                let top = self.pop()?;
                self.push(top);
                self.push(top);
            }
            Opcode::Pop => {
                self.pop()?;
            }
            _ if opcode.counts() => {
                let kept = self.stack;
                let named = self.apply(opcode, t)?;
                self.stack = kept;
                return Ok(named.map_or(Access::WriteMemory, Access::Update));
            }
            Opcode::Ston => return self.store_many(operand).and(Ok(Access::WriteMemory)),
            Opcode::Kit => {
                for &part in KIT[operand as usize].1 {
                    self.interpret(part, 0)?;
                }
            }
            Opcode::Fhdr => self.push(Operand::Header),
            Opcode::Call => return self.call().and(Ok(Access::Call)),
            Opcode::Ret => {
                self.variable(self.function, Slot::Local(0));
                return Ok(Access::Read(Slot::Local(0)));
            }
            Opcode::Ceq | Opcode::Cne => {
                self.identity_tests.push((self.at, t));
                self.apply(opcode, t)?;
            }
            _ => {
                self.apply(opcode, t)?;
            }
        }
        Ok(Access::None)
    }

    /// An instruction names at most one variable, so these are all reached through pointers.
    fn store_many(&mut self, count: Word) -> Checked {
        if count < 0 {
            return self.refuse("this stores a negative number of values");
        }
        let values = (0..count).map(|_| self.pop_value()).collect::<Checked<Vec<_>>>()?;
        values.into_iter().try_for_each(|value| {
            let (expected, found) = (self.instantiate(Shape::Addr, value), self.pop_value()?);
            self.unify(expected, found)
        })
    }

    /// A `DSP` that is not part of the prologue pushes zeros or drops operands.
    fn adjust_stack(&mut self, words: Word) -> Checked {
        if self.functions[self.function].reservations.contains(&self.at) {
            return Ok(());
        } else if words > MOST_WORDS_PUSHED as Word {
            return self.refuse("this reserves variables after the start of the function");
        }
        for _ in 0..words {
            self.push_unknown();
        }
        (words..0).try_for_each(|_| self.pop().map(drop))
    }

    fn callee(&self) -> FunctionId {
        self.function_at(self.program.target(self.at).expect("targets have been checked"))
    }

    fn call(&mut self) -> Checked {
        let mut arguments = Vec::new();
        loop {
            match self.top() {
                None => return self.refuse("this call has no FHDR"),
                Some(StackNode { operand: Operand::Header, below, .. }) => {
                    self.stack = below;
                    break;
                }
                Some(_) => arguments.push(self.pop_value()?),
            }
        }
        let callee = self.callee();
        self.enter(callee, arguments.len() as u32)?;
        for (n, argument) in (HEADER_WORDS..).zip(arguments.into_iter().rev()) {
            let parameter = self.variable(callee, Slot::Local(n)).ty;
            self.unify(parameter, argument)?;
        }
        if self.functions[callee].result.is_some() {
            let result = self.variable(callee, Slot::Local(0)).ty;
            self.push(Operand::Value(result));
        }
        Ok(())
    }

    /// Carries a stack to an instruction, which any other path must reach with the same one.
    fn flow_to(&mut self, index: usize, mut stack: Stack) -> Checked {
        let Some(Facts { stack: mut known, .. }) = self.facts[index] else {
            self.facts[index] =
                Some(Facts { function: self.function, stack, access: Access::None });
            self.pending.push(index);
            return Ok(());
        };
        let [words, known_words] =
            [stack, known].map(|s| s.map_or(0, |top| self.nodes[top as usize].words));
        if words != known_words {
            let cfg = &self.functions[self.function].cfg;
            let repeats = cfg.loops.innermost(cfg.block_of(index)).is_some();
            let shrinks = index <= self.at && words < known_words;
            let slip =
                repeats.then_some(if shrinks { Slip::StackRunsDry } else { Slip::StackGrows });
            return self.refuse_as(slip, "paths meet here with stacks of different depths");
        }
        while stack != known {
            self.take_step()?;
            let [Some(a), Some(b)] = [stack, known].map(|s| s.map(|top| self.nodes[top as usize]))
            else {
                return self.refuse("paths meet here with different things on the stack");
            };
            match (a.operand, b.operand) {
                (Operand::Value(a), Operand::Value(b)) => self.unify(a, b)?,
                (a, b) if a == b => {}
                _ => return self.refuse("paths meet here with different things on the stack"),
            }
            (stack, known) = (a.below, b.below);
        }
        Ok(())
    }

    /// Decides for each `LDV` whether it loads a word or takes a length. Settling one may reveal
    /// the operand of another; an operand that stays unknown is taken as an address.
    fn settle_loads(&mut self) -> Checked {
        const MOST_ROUNDS: usize = 16;
        for round in 1..=MOST_ROUNDS {
            for (at, source, result) in std::mem::take(&mut self.loads) {
                self.at = at;
                match self.types.form(source) {
                    Form::Unknown if round < MOST_ROUNDS => self.loads.push((at, source, result)),
                    Form::Array(_) | Form::Base(Base::Bytes) => {
                        let length = self.instantiate(Shape::Num, result);
                        self.unify(result, length)?;
                    }
                    _ => {
                        let address = self.instantiate(Shape::Addr, result);
                        self.unify(source, address)?;
                        if let Some(facts) = &mut self.facts[at] {
                            facts.access = Access::ReadMemory;
                        }
                    }
                }
            }
        }
        Ok(())
    }

    fn resolved(&mut self, var: TypeVar) -> Checked<Type> {
        match self.types.resolve(var) {
            Some(ty) => Ok(ty),
            None => self.refuse("an address is kept in memory, or an array holds itself"),
        }
    }

    fn resolve_variables(
        &mut self,
        variables: Variables,
        result_slot: Option<u32>,
    ) -> Checked<BTreeMap<u32, Variable>> {
        let mut resolved = BTreeMap::new();
        for (n, Variable { ty, escapes, shared }) in variables {
            let ty = self.resolved(ty)?;
            if ty.is_address() && (escapes || shared || Some(n) == result_slot) {
                return self
                    .refuse("an address is kept or returned where it may outlive its frame");
            }
            resolved.insert(n, Variable { ty, escapes, shared });
        }
        Ok(resolved)
    }

    /// The facts without their functions, and each function's parameter count and locals.
    #[expect(clippy::type_complexity, reason = "only `infer` takes this apart")]
    fn resolve(mut self) -> Checked<(Verified, Vec<(u32, BTreeMap<u32, Variable>)>)> {
        for (at, compared) in std::mem::take(&mut self.identity_tests) {
            self.at = at;
            // Whether equal strings are one object depends on the engine.
            if self.resolved(compared)? == Type::STRING {
                return self.refuse("this compares the addresses of strings");
            }
        }
        let mut nodes = Vec::with_capacity(self.nodes.len());
        for (n, node) in std::mem::take(&mut self.nodes).into_iter().enumerate() {
            self.at = self.origins[n];
            let operand = match node.operand {
                Operand::Value(var) => Operand::Value(self.resolved(var)?),
                Operand::Place(slot) => Operand::Place(slot),
                Operand::Header => Operand::Header,
            };
            nodes.push(StackNode { operand, below: node.below, words: node.words });
        }
        let mut frames = Vec::new();
        for (id, function) in self.functions {
            self.at = function.cfg.entry;
            let locals = std::mem::take(&mut self.locals[id]);
            let parameters = self.parameters[id].unwrap_or_default();
            frames.push((parameters, self.resolve_variables(locals, Some(0))?));
        }
        self.at = 0;
        let globals = std::mem::take(&mut self.globals);
        let globals = self.resolve_variables(globals, None)?;
        Ok((Verified { functions: PrimaryMap::new(), globals, facts: self.facts, nodes }, frames))
    }
}
