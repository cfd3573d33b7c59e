//! Makes finished units executable.

use super::code_map::CodeMap;
use super::job::Finished;
use crate::error::Result;
use crate::lower::Constants;
use crate::module::{CodeModule, MachineCode, Symbol};
use crate::native::{Code, Entry};

pub struct Installer {
    module: CodeModule,
    pub code_map: CodeMap,
    constants: Constants,
}

impl Installer {
    pub fn new(module: CodeModule) -> Self {
        Installer { module, code_map: CodeMap::default(), constants: Vec::new() }
    }

    /// Gives the entry of each unit. Any unit that one calls directly is among them, or has been installed.
    pub fn install(&mut self, units: &mut [Finished], code: &Code) -> Result<Vec<Entry>> {
        let mut batch: Vec<&MachineCode> = Vec::new();
        // Each thread compiles its own copy of a stub.
        for stub in units.iter().flat_map(|finished| &finished.stubs) {
            if !self.module.has(stub.symbol) && batch.iter().all(|it| it.symbol != stub.symbol) {
                batch.push(stub);
            }
        }
        batch.extend(units.iter().map(|finished| &finished.compiled.code));
        self.module.define(&batch)?;
        Ok(units.iter_mut().map(|finished| self.register(finished, code)).collect())
    }

    /// Tells the rest of the run about a unit that is now in the module.
    fn register(&mut self, finished: &mut Finished, code: &Code) -> Entry {
        let compiled = &mut finished.compiled;
        let entry = Entry {
            trampoline: self.module.address(Symbol::Trampoline(compiled.convention)),
            address: self.module.address(compiled.code.symbol),
            unit: finished.id.0,
            start: finished.compilation.at,
            words_needed: compiled.words_needed,
        };
        let calls = compiled
            .calls
            .drain(..)
            .map(|(offset, chain)| (entry.address + offset as usize, chain));
        code.calls.borrow_mut().extend(calls);
        for &(callee, convention) in &compiled.table_calls {
            code.table.set_stub(callee, self.module.address(Symbol::CallStub(convention)));
        }
        self.code_map.add(entry.address, std::mem::take(&mut compiled.extents));
        code.stacks.make_room_for(compiled.frame_bytes);
        self.constants.append(&mut compiled.constants);
        entry
    }
}
