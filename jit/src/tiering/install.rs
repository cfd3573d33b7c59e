//! Makes finished units executable, each as soon as all that it calls is finished too.

use rustc_hash::{FxHashMap, FxHashSet};

use super::job::Finished;
use super::spots::Spot;
use crate::error::Result;
use crate::lower::Constants;
use crate::module::{CodeModule, MachineCode, Symbol};
use crate::native::{Code, Entry};

/// Following this many calls takes far less time than compiling a unit.
const CALLS_FOLLOWED_PER_ARRIVAL: usize = 128;

pub struct Installer {
    module: CodeModule,
    /// Those that call something which is still being compiled.
    waiting: Vec<Finished>,
    /// How many have been added since they were last looked through.
    arrivals: usize,
    /// How many calls the waiting units have.
    calls: usize,
    stubs: Vec<MachineCode>,
    constants: Constants,
}

impl Installer {
    pub fn new(module: CodeModule) -> Self {
        Installer {
            module,
            waiting: Vec::new(),
            arrivals: 0,
            calls: 0,
            stubs: Vec::new(),
            constants: Vec::new(),
        }
    }

    pub fn add(&mut self, mut finished: Finished) {
        self.stubs.append(&mut finished.stubs);
        self.calls += finished.dependencies().count();
        self.waiting.push(finished);
        self.arrivals += 1;
    }

    /// Following thousands of calls at each arrival would take quadratic time.
    pub fn has_enough_arrivals(&self, are_more_coming: bool) -> bool {
        let fewest = if are_more_coming { self.calls / CALLS_FOLLOWED_PER_ARRIVAL } else { 0 };
        self.arrivals > fewest
    }

    /// Installs all that can be, and gives it in the order in which it was asked for.
    pub fn install(&mut self, code: &Code) -> Result<Vec<(Finished, Entry)>> {
        self.arrivals = 0;
        let blocked = self.blocked();
        let is_ready = |finished: &mut Finished| !blocked.contains(&finished.compiled.code.symbol);
        let mut ready: Vec<_> = self.waiting.extract_if(.., is_ready).collect();
        if ready.is_empty() {
            return Ok(Vec::new());
        }
        self.calls -= ready.iter().flat_map(Finished::dependencies).count();
        ready.sort_by_key(|finished| finished.id.0);
        let stubs = std::mem::take(&mut self.stubs);
        let batch: Vec<_> =
            ready.iter().map(|finished| &finished.compiled.code).chain(&stubs).collect();
        self.module.define(&batch)?;
        let entries = ready.into_iter().map(|mut finished| {
            let entry = self.register(&mut finished, code);
            (finished, entry)
        });
        Ok(entries.collect())
    }

    /// The waiting units that can reach one which has not arrived.
    fn blocked(&self) -> FxHashSet<Symbol> {
        let arrived =
            self.waiting.iter().map(|finished| &finished.compiled.code).chain(&self.stubs);
        let arrived: FxHashSet<_> = arrived.map(|code| code.symbol).collect();
        let mut callers = FxHashMap::<Symbol, Vec<Symbol>>::default();
        for finished in &self.waiting {
            for needed in finished.dependencies().filter(|&needed| !self.module.has(needed)) {
                callers.entry(needed).or_default().push(finished.compiled.code.symbol);
            }
        }
        let mut pending: Vec<_> =
            callers.keys().copied().filter(|needed| !arrived.contains(needed)).collect();
        let mut blocked = FxHashSet::default();
        while let Some(symbol) = pending.pop() {
            if blocked.insert(symbol) {
                pending.extend(callers.get(&symbol).into_iter().flatten());
            }
        }
        blocked
    }

    /// Tells the rest of the run about a unit that is now in the module.
    fn register(&mut self, finished: &mut Finished, code: &Code) -> Entry {
        let compiled = &mut finished.compiled;
        let entry = Entry {
            trampoline: self.module.address(Symbol::Trampoline(compiled.convention)),
            address: self.module.address(compiled.code.symbol),
            start: finished.compilation.at,
            words_needed: compiled.words_needed,
        };
        let calls = compiled
            .calls
            .drain(..)
            .map(|(offset, chain)| (entry.address + offset as usize, chain));
        code.calls.borrow_mut().extend(calls);
        code.stacks.make_room_for(compiled.frame_bytes);
        self.constants.append(&mut compiled.constants);
        if let Spot::Function(id) = finished.spot {
            code.set_function(id, entry);
        }
        entry
    }
}
