//! Interprets our own form, as the lowering would have it run, and asserts all that it takes on trust.
//!
//! Each claim is asserted at the end of its block, and each guarded operation asserts what it needs. The
//! collector is given the roots that compiled code would give it. A host address is a position in the PVM's memory.

mod arithmetic;
mod datum;
mod helpers;
mod memory;
mod vectors;

use std::cell::Cell;
use std::rc::Rc;

use cranelift_entity::SecondaryMap;
use parva_pvm::analysis::Graph;
use parva_pvm::interpreter::{Innermost, Machine, StackRoots, local};
use parva_pvm::runtime::{Fault, Outcome, Roots, Stop, Visit};
use parva_pvm::verifier::FunctionId;
use parva_pvm::{HEADER_WORDS, Word};
use rustc_hash::FxHashMap;

use crate::facts::{ProgramFacts, RunFacts};
use crate::ir::{Block, Edge, ExitKind, Fact, Function, Op, Site, Value};
use crate::lower::at_safepoints;
use crate::native::{CallChain, Counts, Waiting};
use datum::Datum;

/// What the interpreter needs of the run around it.
pub trait Host {
    fn facts(&self) -> &ProgramFacts;
    fn counts(&self) -> &Counts;
    /// How many more operations may be run.
    fn fuel(&self) -> &Cell<u64>;
    fn callee(
        &self,
        id: FunctionId,
        caller: &Form,
    ) -> std::result::Result<Option<Rc<Form>>, String>;
    /// Has the reference interpreter make a call, whose arguments are in the frame at `fp`.
    fn call(
        &self,
        machine: &mut Machine,
        id: FunctionId,
        fp: Word,
        waiting: &Waiting,
    ) -> Outcome<Word>;
    /// Has it run the rest of a call, from a side exit.
    fn finish_call(
        &self,
        machine: &mut Machine,
        chain: &[u32],
        fp: Word,
        waiting: &Waiting,
    ) -> Outcome<Word>;
}

/// How a stay in forms ends, if the program goes on.
pub enum Departure {
    Returned(Word),
    /// A loop has taken a side exit.
    SideExit(CallChain),
}

/// The credit is found to be spent in about one test of this many.
const TESTS_PER_SPENT_CREDIT: u64 = 7;

pub enum Interruption {
    Stop(Box<Stop>),
    /// The form is at fault, in the way that this says.
    Wrong(String),
}

impl From<Box<Stop>> for Interruption {
    fn from(stop: Box<Stop>) -> Self {
        Interruption::Stop(stop)
    }
}

type Result<T> = std::result::Result<T, Interruption>;

fn require(holds: bool, fault: impl FnOnce() -> String) -> Result<()> {
    if holds { Ok(()) } else { Err(Interruption::Wrong(fault())) }
}

/// A function, with what is needed to run it.
pub struct Form {
    f: Function,
    /// The facts from which it was made.
    pub run: RunFacts,
    graph: Rc<Graph>,
    /// The claims of each block that still have their operands.
    claims: SecondaryMap<Block, Vec<Value>>,
    live: FxHashMap<Value, Vec<Value>>,
}

impl Form {
    pub fn new(f: Function, facts: &ProgramFacts, run: RunFacts) -> Self {
        let graph = f.graph();
        let mut claims = SecondaryMap::<Block, Vec<Value>>::new();
        for &claim in f.claims.iter().filter(|&&claim| !f[claim].args.is_empty()) {
            claims[f.as_claim(claim).expect("it is listed as one").from].push(claim);
        }
        Form { live: at_safepoints(&f, &graph, facts), f, run, graph, claims }
    }
}

/// One call of a form.
struct Activation {
    form: Rc<Form>,
    fp: Word,
    /// The collector changes some of these while it is being shown them.
    values: SecondaryMap<Value, Cell<Datum>>,
    /// The globals that are in registers.
    carried: Vec<(u32, Word)>,
    block: Block,
    /// That of the current operation. The exit comes after the last.
    position: usize,
    /// How often each loop has gone round since it was entered.
    iterations: FxHashMap<Block, u32>,
    /// The results of each vector loop's reductions, from when it last ran.
    reductions: FxHashMap<Value, Vec<Word>>,
}

impl Activation {
    fn get(&self, value: Value) -> Datum {
        match self.form.f[value].op {
            Op::Const(number) => number.into(),
            _ => self.values[value].get(),
        }
    }

    fn words<const N: usize>(&self, values: &[Value]) -> [Word; N] {
        std::array::from_fn(|n| self.get(values[n]).word())
    }

    fn operation(&self) -> Option<Value> {
        self.form.f[self.block].body.get(self.position).copied()
    }

    fn site(&self) -> Site {
        let f = &self.form.f;
        self.operation().map_or(f[self.block].exit.site, |value| f[value].site)
    }

    fn assert_claims(&self) -> Result<()> {
        let f = &self.form.f;
        for &claim in &self.form.claims[self.block] {
            let operands = Vec::from_iter(f[claim].args.iter().map(|&arg| self.get(arg).word()));
            let holds = match (f.fact_of(claim), &operands[..]) {
                (Some(Fact::Passes(check)), &[a, b]) => check.apply(a, b).is_ok(),
                (Some(Fact::Natural), &[dividend, divisor]) => dividend >= 0 && divisor > 0,
                (Some(Fact::Narrow), &[text]) => text >= 0,
                _ => false,
            };
            require(holds, || format!("{:?} is false of {operands:?}", f[claim].op))?;
        }
        Ok(())
    }

    fn follow(&mut self, edge: &Edge) -> Result<()> {
        let target = &self.form.f[edge.to];
        let passed = Vec::from_iter(edge.args.iter().map(|&arg| self.get(arg)));
        for (&param, datum) in target.params.iter().zip(passed) {
            self.values[param].set(datum);
        }
        if let Some(most) = target.most_iterations {
            let iterations = self.iterations.entry(edge.to).or_default();
            let goes_round = self.form.graph.is_back_edge(self.block, edge.to);
            *iterations = if goes_round { *iterations + 1 } else { 1 };
            require(*iterations <= most, || format!("a loop goes round more than {most} times"))?;
        }
        self.block = edge.to;
        self.position = 0;
        Ok(())
    }
}

/// The references of some activations, each of which is at an operation that may collect.
struct FormRoots<'a> {
    activations: &'a [Activation],
    facts: &'a ProgramFacts,
    interpreted: &'a StackRoots<'a>,
}

impl Roots for FormRoots<'_> {
    fn trace(&self, words: &mut [Word], visit: &mut Visit) -> usize {
        let frames = self.interpreted.trace(words, visit);
        for activation in self.activations {
            let Form { f, live, .. } = &*activation.form;
            let operation = activation.operation().expect("it is making a call");
            for &value in &live[&operation] {
                if let Some(ty) = f[value].ty.reference() {
                    activation.values[value]
                        .set(visit(words, activation.get(value).word(), ty).into());
                }
            }
            for (offset, ty) in self.facts.references_in_frames(f, f[operation].frame) {
                let at = local(activation.fp, offset as Word) as usize;
                words[at] = visit(words, words[at], ty);
            }
        }
        frames
    }
}

/// Runs a form on the machine's current frame. Gives nothing if the stack has too little room for it.
pub fn run(
    form: Rc<Form>,
    machine: &mut Machine,
    innermost: Innermost,
    host: &dyn Host,
    waiting: Option<&Waiting>,
) -> Result<Option<Departure>> {
    let mut interpreted = machine.roots(innermost);
    interpreted.waiting = waiting.map(|waiting| waiting.roots);
    let fp = machine.registers.fp;
    let mut stay = Stay { machine, host, waiting, interpreted, activations: Vec::new() };
    if !stay.activate(form, fp) {
        return Ok(None);
    }
    loop {
        match stay.step() {
            Ok(None) => {}
            Ok(Some(result)) => return Ok(Some(result)),
            Err(interruption) => return Err(stay.locate(interruption)),
        }
    }
}

/// One stay in forms, from when the reference interpreter hands over until it goes on.
struct Stay<'a, 'm> {
    machine: &'a mut Machine<'m>,
    host: &'a dyn Host,
    waiting: Option<&'a Waiting<'a>>,
    interpreted: StackRoots<'a>,
    activations: Vec<Activation>,
}

impl Stay<'_, '_> {
    fn top(&self) -> &Activation {
        self.activations.last().expect("a form is running")
    }

    fn top_mut(&mut self) -> &mut Activation {
        self.activations.last_mut().expect("a form is running")
    }

    /// Starts a call whose arguments are in the frame at `fp`, if the stack has room for it.
    fn activate(&mut self, form: Rc<Form>, fp: Word) -> bool {
        let memory = &self.machine.runtime.memory;
        let f = &form.f;
        let room = fp - memory.stack_limit();
        if room < f.words_needed {
            return false;
        }
        let values = f.map_of_values::<Cell<Datum>>();
        values[f.room()].set(room.into());
        for (&param, n) in f.arguments().iter().zip(HEADER_WORDS as Word..) {
            values[param].set(memory.word(local(fp, n) as usize).into());
        }
        let carried =
            f.carried.globals().map(|n| (n, memory.word(self.global_address(n)))).collect();
        let (block, iterations) = (f.entry(), FxHashMap::default());
        self.activations.push(Activation {
            form,
            fp,
            values,
            carried,
            block,
            position: 0,
            iterations,
            reductions: FxHashMap::default(),
        });
        true
    }

    /// Runs one operation or exit, and gives the result if that ends the stay.
    fn step(&mut self) -> Result<Option<Departure>> {
        let fuel = self.host.fuel();
        require(fuel.get() > 0, || "the run does not end".to_owned())?;
        fuel.set(fuel.get() - 1);
        let form = self.top().form.clone();
        let f = &form.f;
        let Some(value) = self.top().operation() else { return self.exit(f) };
        let args = &f[value].args;
        let result = match f[value].op {
            Op::Call(callee) => return self.call(&form, value, callee).map(|()| None),
            Op::Check(check) => {
                let [a, b] = self.top().words(args);
                check.apply(a, b).map(|()| Datum::NONE)?
            }
            Op::Count(at) => {
                let [times] = self.top().words(args);
                self.host.counts().note_entered(at as usize, times as u32);
                Datum::NONE
            }
            Op::Credit => (-Word::from(fuel.get().is_multiple_of(TESTS_PER_SPENT_CREDIT))).into(),
            Op::Poll | Op::Enter(_) => Datum::NONE,
            Op::VectorLoop { id, .. } => {
                let mut results = self.vector_loop(f, value, &f.vector_loops[id])?;
                let done = results.remove(0);
                self.top_mut().reductions.insert(value, results);
                done.into()
            }
            Op::Reduced(n) => self.top().reductions[&args[0]][usize::from(n)].into(),
            Op::Helper(helper) | Op::Fast(helper, _) => self.helper(f, value, helper)?.into(),
            _ => match self.reach_memory(f, value)? {
                Some(result) => result,
                None => arithmetic::evaluate(f, value, self.top())?,
            },
        };
        self.finish_operation(result);
        Ok(None)
    }

    fn finish_operation(&mut self, result: Datum) {
        let top = self.top();
        let operation = top.operation().expect("an operation is running");
        top.values[operation].set(result);
        for &address in top.form.live.get(&operation).into_iter().flatten() {
            self.follow_object(address);
        }
        self.top_mut().position += 1;
    }

    fn exit(&mut self, f: &Function) -> Result<Option<Departure>> {
        let top = self.top_mut();
        top.assert_claims()?;
        let exit = &f[top.block].exit;
        let word = exit.value.map_or(0, |value| top.get(value).word());
        let taken = match &exit.kind {
            ExitKind::Jump => 0,
            ExitKind::Branch => usize::from(word == 0),
            ExitKind::Switch(cases) => {
                cases.iter().position(|&case| case == word).unwrap_or(cases.len())
            }
            ExitKind::Return => return Ok(self.return_with(word)),
            ExitKind::SideExit(_) => return self.side_exit(f),
            ExitKind::Halt => return Err(Interruption::Stop(Stop::Halted.into())),
            ExitKind::Trap => return Err(Interruption::Stop(Fault::MissingReturn.into())),
            ExitKind::Unreachable => {
                return Err(Interruption::Wrong("an unreachable exit is reached".to_owned()));
            }
        };
        top.follow(&exit.edges[taken]).map(|()| None)
    }

    fn call(&mut self, caller: &Form, call: Value, callee: FunctionId) -> Result<()> {
        let (room, arguments) = caller.f.call_operands(call);
        let fp = self.machine.runtime.memory.stack_limit() + self.top().get(room).word();
        for (&argument, n) in arguments.iter().zip(HEADER_WORDS as Word..) {
            let word = self.top().get(argument).word();
            self.machine.runtime.memory.set_word(local(fp, n) as usize, word);
        }
        // The globals that the callee takes in registers reach it by way of memory.
        for n in caller.f.carried_by_callees.get(&callee).copied().unwrap_or_default().globals() {
            let word = self.read_global(n);
            self.machine.runtime.memory.set_word(self.global_address(n), word);
        }
        let form = self.host.callee(callee, caller).map_err(Interruption::Wrong)?;
        if form.is_some_and(|form| self.activate(form, fp)) {
            return Ok(());
        }
        let host = self.host;
        let result = self.interpret(|machine, waiting| host.call(machine, callee, fp, waiting))?;
        self.finish_call(callee, result);
        Ok(())
    }

    /// Runs the reference interpreter while the forms wait.
    fn interpret(
        &mut self,
        run: impl FnOnce(&mut Machine, &Waiting) -> Outcome<Word>,
    ) -> Outcome<Word> {
        let (activations, facts) = (&self.activations[..], self.host.facts());
        let roots = FormRoots { activations, facts, interpreted: &self.interpreted };
        let waiting = Waiting::new(&roots, self.machine.registers, self.waiting, 0);
        run(self.machine, &waiting)
    }

    fn side_exit(&mut self, f: &Function) -> Result<Option<Departure>> {
        let chain: CallChain = f.call_chain(self.top().site()).map(|site| site.at).collect();
        let host = self.host;
        host.counts().note_side_exit(&chain);
        let fp = self.end_activation().fp;
        if f.is_loop {
            return Ok(Some(Departure::SideExit(chain)));
        }
        let result =
            self.interpret(|machine, waiting| host.finish_call(machine, &chain, fp, waiting))?;
        Ok(self.hand_over(f.root(), result))
    }

    fn return_with(&mut self, result: Word) -> Option<Departure> {
        let finished = self.end_activation();
        self.hand_over(finished.form.f.root(), result)
    }

    fn end_activation(&mut self) -> Activation {
        let finished = self.activations.pop().expect("a form is running");
        for &(n, word) in &finished.carried {
            self.machine.runtime.memory.set_word(self.global_address(n), word);
        }
        finished
    }

    /// Gives a function's result to the form that is waiting for it, or else ends the stay.
    fn hand_over(&mut self, function: FunctionId, result: Word) -> Option<Departure> {
        if self.activations.is_empty() {
            return Some(Departure::Returned(result));
        }
        self.finish_call(function, result);
        None
    }

    fn finish_call(&mut self, callee: FunctionId, result: Word) {
        let carried = self.top().form.f.carried_by_callees.get(&callee).copied();
        for n in carried.unwrap_or_default().globals() {
            self.write_global(n, self.machine.runtime.memory.word(self.global_address(n)));
        }
        self.finish_operation(result.into());
    }

    /// Adds this stay's frames to the call stack of a stop, or the place to a fault of the form.
    fn locate(&mut self, interruption: Interruption) -> Interruption {
        if let Interruption::Wrong(fault) = interruption {
            return Interruption::Wrong(format!(
                "{fault}, at instruction {}",
                self.top().site().at
            ));
        }
        for activation in self.activations.iter().rev() {
            for site in activation.form.f.call_chain(activation.site()) {
                self.machine.hook_call_stack.push(site.at as usize);
                self.host.counts().note_stopped(site.at as usize);
            }
        }
        interruption
    }
}
