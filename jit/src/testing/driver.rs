//! Runs a whole program, with the form's interpreter in the place of machine code.
//!
//! It is a small tiering of its own: a spot gets a form once it has been visited often enough, and
//! keeps it. The form is made from the same facts about the run as compiled code would be.

use std::cell::{Cell, RefCell};
use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::rc::Rc;
use std::sync::Arc;

use parva_pvm::Word;
use parva_pvm::interpreter::{self, CallStack, Finished, Hook, Innermost, Machine, Settings};
use parva_pvm::runtime::{Fault, Outcome, Roots, Stop, Streams};
use parva_pvm::verifier::{FunctionId, Verified};
use rustc_hash::FxHashMap;

use super::interpreter::{self as forms, Departure, Form, Host, Interruption};
use crate::facts::{Profile, ProgramFacts, RunFacts};
use crate::ir::Function;
use crate::lift::Region;
use crate::native::{Counts, Waiting};
use crate::pipeline::Unit;
use crate::tiering::Snapshots;

/// A form that runs this many operations for each of the reference's instructions is taken to be endless.
const MOST_OPERATIONS_PER_STEP: u64 = 100;

/// Gives the form of a unit, unless the unit is to be left to the reference interpreter.
pub type Compile<'a> = dyn Fn(&Unit, &RunFacts) -> Result<Option<Function>, String> + 'a;

/// What a run did.
pub struct Behaviour {
    pub output: String,
    pub failure: Option<(Fault, CallStack)>,
    pub counts: Vec<u64>,
}

impl Behaviour {
    /// Gives the number of instructions too. There is nothing to compare with if a limit ends the run.
    pub fn of_interpreter(
        verified: &Verified,
        settings: &Settings,
        input: &[u8],
    ) -> Option<(Self, u64)> {
        let (finished, output) = with_streams(input, |streams| {
            interpreter::run(&verified.program, Some(verified), settings, streams)
        });
        let finished = finished.ok()?;
        let steps = finished.interpreted;
        Some((Behaviour::new(finished, output).ok()?, steps))
    }

    fn new(Finished { ending, counts, .. }: Finished, output: String) -> Result<Self, String> {
        let failure = match ending.stop {
            Stop::Halted => None,
            Stop::Fault(fault) if !fault.is_lack_of_heap() => Some((fault, ending.call_stack)),
            limit => return Err(format!("the run ends with {limit:?}")),
        };
        Ok(Behaviour { output, failure, counts })
    }
}

/// Gives the output too.
fn with_streams<T>(mut input: &[u8], run: impl FnOnce(Streams) -> T) -> (T, String) {
    let mut output = Vec::new();
    let log = &mut io::sink();
    let result = run(Streams { input: &mut input, output: &mut output, log, interactive: false });
    (result, String::from_utf8_lossy(&output).into_owned())
}

/// A program, and how to run it.
pub struct Trial<'a> {
    pub facts: &'a ProgramFacts,
    pub settings: &'a Settings,
    pub input: &'a [u8],
    /// How many visits make a spot hot. With 0, nothing is known of the run.
    pub threshold: u32,
    /// How many instructions the reference interpreter runs.
    pub steps: u64,
}

impl Trial<'_> {
    /// An error says what is wrong with a form.
    pub fn run(&self, compile: &Compile) -> Result<Behaviour, String> {
        let run =
            |streams: Streams| catch_unwind(AssertUnwindSafe(|| self.run_on(compile, streams)));
        let (finished, output) = with_streams(self.input, run);
        Behaviour::new(finished.map_err(|_| "the run panics".to_owned())??, output)
    }

    fn run_on(&self, compile: &Compile, streams: Streams) -> Result<Finished, String> {
        let verified = &self.facts.verified;
        let started = Machine::start(&verified.program, Some(verified), self.settings, streams);
        let mut machine = started.map_err(|error| error.to_string())?;
        let driver = Driver {
            trial: self,
            compile,
            profile: (self.threshold > 1).then(|| Arc::new(Profile::new(verified, 1))),
            snapshots: RefCell::default(),
            spots: RefCell::default(),
            counts: Counts::new(machine.counts.as_ref().map_or(0, Vec::len)),
            fuel: Cell::new(MOST_OPERATIONS_PER_STEP * self.steps),
            fault: RefCell::default(),
        };
        machine.tallies = driver.profile.as_ref().map(|profile| profile.tallies.clone());
        let ending = machine.run(&mut Handover { driver: &driver, waiting: None });
        if let Some(counts) = &mut machine.counts {
            driver.counts.add_to(counts, verified);
        }
        driver.fault.into_inner().map_or(Ok(machine.finish(ending)), Err)
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Spot {
    Function(FunctionId),
    Loop(usize),
}

#[derive(Clone)]
enum State {
    Visited(u32),
    /// It has no form if it is left to the reference interpreter.
    Decided(Option<Rc<Form>>),
}

struct Driver<'a> {
    trial: &'a Trial<'a>,
    compile: &'a Compile<'a>,
    profile: Option<Arc<Profile>>,
    snapshots: RefCell<Snapshots>,
    spots: RefCell<FxHashMap<Spot, State>>,
    counts: Counts,
    fuel: Cell<u64>,
    /// What is wrong with a form. The reference interpreter is told only to stop.
    fault: RefCell<Option<String>>,
}

impl Driver<'_> {
    fn state(&self, spot: Spot) -> State {
        self.spots.borrow().get(&spot).cloned().unwrap_or(State::Visited(0))
    }

    fn visit(
        &self,
        spot: Spot,
        machine: &mut Machine,
        waiting: Option<&Waiting>,
    ) -> Result<Option<Rc<Form>>, String> {
        let visits = match self.state(spot) {
            State::Decided(form) => return Ok(form),
            State::Visited(earlier) => earlier + 1,
        };
        match (&self.profile, spot) {
            (Some(profile), Spot::Function(id)) => profile.note_calls(id, 1, true, machine),
            (Some(profile), Spot::Loop(header)) => profile.note_iterations(header, 1, true),
            (None, _) => {}
        }
        if visits < self.trial.threshold {
            self.spots.borrow_mut().insert(spot, State::Visited(visits));
            return Ok(None);
        }
        self.decide(spot, |unit| {
            if self.trial.threshold == 0 {
                return RunFacts::default();
            }
            let running_loop = matches!(unit, Unit::Loop(_)).then(|| unit.function());
            let snapshots = &mut *self.snapshots.borrow_mut();
            let (facts, profile) = (self.trial.facts, self.profile.as_ref());
            let run = snapshots.take(machine, waiting, facts, profile, running_loop);
            RunFacts { may_have_side_exits: true, may_leave_out: true, ..run }
        })
    }

    fn decide(
        &self,
        spot: Spot,
        run_facts: impl FnOnce(&Unit) -> RunFacts,
    ) -> Result<Option<Rc<Form>>, String> {
        let mut form = None;
        if let Some(unit) = self.unit_at(spot) {
            let run = run_facts(&unit);
            form =
                (self.compile)(&unit, &run)?.map(|f| Rc::new(Form::new(f, self.trial.facts, run)));
        }
        self.spots.borrow_mut().insert(spot, State::Decided(form.clone()));
        Ok(form)
    }

    fn unit_at(&self, spot: Spot) -> Option<Unit> {
        let facts = self.trial.facts;
        match spot {
            Spot::Function(id) => {
                facts.functions[id].obstacle.is_none().then_some(Unit::Function(id))
            }
            Spot::Loop(header) => {
                let region = Region::around(facts, header).ok()??;
                region.check(facts).ok()?;
                Some(Unit::Loop(region))
            }
        }
    }
}

impl Host for Driver<'_> {
    fn facts(&self) -> &ProgramFacts {
        self.trial.facts
    }

    fn counts(&self) -> &Counts {
        &self.counts
    }

    fn fuel(&self) -> &Cell<u64> {
        &self.fuel
    }

    fn callee(&self, id: FunctionId, caller: &Form) -> Result<Option<Rc<Form>>, String> {
        match self.state(Spot::Function(id)) {
            State::Decided(form) => Ok(form),
            State::Visited(_) => self.decide(Spot::Function(id), |_| caller.run.for_callee()),
        }
    }

    fn finish_call(
        &self,
        machine: &mut Machine,
        chain: &[u32],
        fp: Word,
        waiting: &Waiting,
    ) -> Outcome<Word> {
        machine.finish_call(chain, fp, &mut Handover { driver: self, waiting: Some(waiting) })
    }

    fn call(
        &self,
        machine: &mut Machine,
        function: FunctionId,
        fp: Word,
        waiting: &Waiting,
    ) -> Outcome<Word> {
        let function = &self.trial.facts.verified.functions[function];
        let mut hook = Handover { driver: self, waiting: Some(waiting) };
        machine.run_call(function.cfg.entry, fp, function.parameters, &mut hook)
    }
}

struct Handover<'a> {
    driver: &'a Driver<'a>,
    waiting: Option<&'a Waiting<'a>>,
}

impl Handover<'_> {
    /// Runs a spot's form, if it has one and the stack has room for it.
    fn enter(
        &self,
        machine: &mut Machine,
        spot: Spot,
        innermost: Innermost,
    ) -> Outcome<Option<Departure>> {
        let result = match self.driver.visit(spot, machine, self.waiting) {
            Ok(Some(form)) => forms::run(form, machine, innermost, self.driver, self.waiting),
            Ok(None) => Ok(None),
            Err(fault) => Err(Interruption::Wrong(fault)),
        };
        result.map_err(|interruption| match interruption {
            Interruption::Stop(stop) => stop,
            Interruption::Wrong(fault) => {
                self.driver.fault.replace(Some(fault));
                Stop::OutOfSteps.into()
            }
        })
    }
}

impl Hook for Handover<'_> {
    fn entered(&mut self, machine: &mut Machine) -> Outcome {
        let verified = &self.driver.trial.facts.verified;
        let id = verified.function_of(machine.registers.pc);
        match self.enter(machine, Spot::Function(id), Innermost::Nothing)? {
            Some(Departure::Returned(result)) => {
                machine.return_from_hook(verified.functions[id].result.map(|_| result))
            }
            Some(Departure::SideExit(_)) => {
                unreachable!("a function's side exit finishes the call")
            }
            None => Ok(()),
        }
    }

    fn looped(&mut self, machine: &mut Machine) -> Outcome {
        let spot = Spot::Loop(machine.registers.pc);
        match self.enter(machine, spot, Innermost::Variables)? {
            Some(Departure::Returned(next)) => machine.resume_at(next as usize),
            Some(Departure::SideExit(chain)) => machine.resume_within(&chain)?,
            None => {}
        }
        Ok(())
    }

    fn waiting_roots(&self) -> Option<&dyn Roots> {
        self.waiting.map(|waiting| waiting.roots)
    }
}
