//! Compiles a hot spot if that is possible and affordable, and keeps the record of why not.
//!
//! Whatever goes wrong here, the run goes on in the interpreter.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Instant;

use parva_pvm::Word;
use parva_pvm::interpreter::{Innermost, Machine};
use parva_pvm::runtime::{Activity, Outcome};
use parva_pvm::verifier::Unverifiable;

use super::cost;
use super::future::{Future, Snapshot};
use super::profile::{Profile, Spot};
use crate::compiler::{Compiler, Fallible, Unit};
use crate::knowledge::Knowledge;
use crate::lift::Region;
use crate::link::Symbol;
use crate::native::Entry;
use crate::record::{Log, Record, Trigger};
use crate::{Options, Policy, passes};

/// Loops that overlap are each compiled whole. All units together may be this many times as large
/// as the program.
const MOST_COPIES: usize = 32;

/// More reasons than this would not be read.
const MOST_REFUSALS: usize = 20;

pub enum Verdict {
    /// The spot, and the functions that it calls.
    Compiled(Vec<(Spot, Entry)>),
    TooDear,
    Impossible,
}

pub struct Workshop<'a> {
    known: &'a Knowledge<'a>,
    options: &'a Options,
    compiler: Option<Compiler<'a>>,
    has_failed: bool,
    /// With the count of interpreted instructions at which it was found.
    future: Option<(Future, u64)>,
    /// The estimated cost of all that has been done here, in interpreted instructions.
    spent: u64,
    advance: u64,
    instructions_left: usize,
    record: Record,
}

impl<'a> Workshop<'a> {
    pub fn new(known: &'a Knowledge<'a>, options: &'a Options, executed: u64) -> Self {
        Workshop {
            known,
            options,
            compiler: None,
            has_failed: false,
            future: None,
            spent: 0,
            advance: cost::advance(executed, known),
            instructions_left: MOST_COPIES * known.program.code().len(),
            record: Record::default(),
        }
    }

    pub fn finish(mut self, machine: &mut Machine) -> Record {
        let code = self.compiler.take().map(|compiler| compiler.code);
        if let Some((code, counts)) = code.as_ref().zip(machine.counts.as_mut()) {
            code.counts.add_to(counts, self.known.verified);
        }
        if code.as_ref().is_some_and(|code| code.stacks.was_refused.get()) {
            self.refuse(0, "there is no memory for more native stack");
        } else if let Some(at) = code.and_then(|code| code.ran_short.get()) {
            self.refuse(at, "the stack was nearly full");
        }
        self.record
    }

    /// Runs compiled code, unless one of the stacks has too little room for it.
    pub fn run(
        &mut self,
        entry: Entry,
        machine: &mut Machine,
        innermost: Innermost,
    ) -> Option<Outcome<Word>> {
        let code = &self.compiler.as_ref()?.code;
        machine.runtime.timeline().switch(Activity::CompiledCode);
        let outcome = code.run(entry, machine, innermost);
        machine.runtime.timeline().switch(Activity::Interpreting);
        self.record.entries += u64::from(outcome.is_some());
        outcome
    }

    fn refuse(&mut self, at: usize, reason: impl ToString) {
        let (refusal, refusals) = ((at, reason.to_string()), &mut self.record.refusals);
        if refusals.len() < MOST_REFUSALS && !refusals.contains(&refusal) {
            refusals.push(refusal);
        }
    }

    pub fn attempt(
        &mut self,
        machine: &mut Machine,
        profile: &Profile,
        spot: Spot,
        visits: u32,
    ) -> Verdict {
        let allowance = match self.options.policy {
            Policy::Adaptive => (self.advance
                + cost::earnings(machine.executed, self.record.entries))
            .saturating_sub(self.spent),
            _ => u64::MAX,
        };
        if self.has_failed {
            return Verdict::Impossible;
        } else if allowance < cost::PER_UNIT {
            return Verdict::TooDear;
        }
        let unit = match self.unit_at(spot) {
            Ok(Some(unit)) => unit,
            Ok(None) => return Verdict::Impossible,
            Err(why) => {
                self.refuse(why.at, why);
                return Verdict::Impossible;
            }
        };
        if self.options.policy == Policy::Adaptive {
            let functions = self.compiler.as_ref().map(|compiler| &compiler.code.functions);
            let is_compiled = |id| functions.is_some_and(|functions| functions[id].is_some());
            let cost = cost::estimate(self.known, &unit, is_compiled, allowance);
            if cost > allowance {
                self.spent += cost::of_estimating(cost);
                return Verdict::TooDear;
            }
            self.spent += cost;
        }
        let (started, start) = (Instant::now(), unit.start(self.known));
        machine.runtime.timeline().switch(Activity::Compiling);
        // Nothing that a panic leaves half done is used again, and the machine is only read.
        let compiled =
            catch_unwind(AssertUnwindSafe(|| self.compile(machine, profile, unit, visits)));
        machine.runtime.timeline().switch(Activity::Interpreting);
        self.record.compile_time += started.elapsed();
        match compiled.unwrap_or_else(|_| Err("the compiler panicked".into())) {
            Ok(entries) => Verdict::Compiled(entries),
            Err(error) => {
                self.has_failed = true;
                self.refuse(start, format!("code generation failed: {error}"));
                Verdict::Impossible
            }
        }
    }

    /// A backward branch that is part of no cycle has no unit.
    fn unit_at(&mut self, spot: Spot) -> Result<Option<Unit>, Unverifiable> {
        let unit = match spot {
            Spot::Function(id) => Unit::Function(id),
            Spot::Loop(at) => match Region::around(self.known, at)? {
                Some(region) => Unit::Loop(region),
                None => return Ok(None),
            },
        };
        match &unit {
            Unit::Function(id) => self.known.functions[*id].obstacle.clone().map_or(Ok(()), Err)?,
            Unit::Loop(region) => region.check(self.known)?,
        }
        Ok(Some(unit))
    }

    fn compile(
        &mut self,
        machine: &mut Machine,
        profile: &Profile,
        unit: Unit,
        visits: u32,
    ) -> Fallible<Vec<(Spot, Entry)>> {
        let (known, is_eager) = (self.known, self.options.policy == Policy::Eager);
        let left = self.instructions_left.checked_sub(unit.size(known));
        self.instructions_left = left.ok_or("too much has been compiled already")?;
        let trigger = match unit {
            _ if is_eager => Trigger::Eager,
            Unit::Function(_) => Trigger::Calls(visits),
            Unit::Loop(_) => Trigger::Iterations(visits),
        };
        let (first, mut units) = (unit.symbol(), vec![unit]);
        if is_eager && self.compiler.is_none() {
            let possible =
                known.functions.keys().filter(|&id| known.functions[id].obstacle.is_none());
            units.extend(possible.map(Unit::Function).filter(|other| other.symbol() != first));
        }
        let compiler = match &mut self.compiler {
            Some(compiler) => compiler,
            none => none.insert(Compiler::new(known, self.options, &mut machine.runtime)?),
        };
        // Finding the future afresh for each of thousands of units would take quadratic time.
        let executed = machine.executed;
        self.future.take_if(|(future, since)| {
            future.work < cost::NEGLIGIBLE_LOOKS
                || executed - *since > future.work * cost::PER_LOOK * cost::SHARE
        });
        let (future, _) = self.future.get_or_insert_with(|| (Future::of(machine, known), executed));
        let running_loop = if let Unit::Loop(region) = &units[0] { Some(region) } else { None };
        let snapshot = Snapshot::new(machine, known, future, running_loop);
        let context = match is_eager {
            true => passes::Context { known, profile: None, snapshot: None },
            false => passes::Context { known, profile: Some(profile), snapshot: Some(&snapshot) },
        };
        let mut log = Log::new(known, trigger, self.options.inspect);
        let mut entries = compiler.compile(&units, &context, &mut log)?;
        entries[0].1.is_for_one_use = snapshot.is_entered_once;
        log.add_to(&mut self.record);
        let spot = |symbol, entry: Entry| match symbol {
            Symbol::Function(id) => Spot::Function(id),
            _ => Spot::Loop(entry.start),
        };
        Ok(entries.into_iter().map(|(symbol, entry)| (spot(symbol, entry), entry)).collect())
    }
}
