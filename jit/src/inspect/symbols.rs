//! Names the host addresses that compiled code holds as constants.

use std::mem::offset_of;

use parva_pvm::verifier::{FunctionId, Slot};
use rustc_hash::FxHashMap;

use crate::ir::{Function, Op};
use crate::knowledge::Knowledge;
use crate::lower::Environment;
use crate::native::{Mailbox, descend, helpers, unwind};
use parva_pvm::runtime::Brake;

pub struct Symbols(FxHashMap<usize, String>);

impl Symbols {
    pub fn new(known: &Knowledge, environment: &Environment) -> Self {
        let fixed = [
            (environment.memory, "memory"),
            (environment.mailbox + offset_of!(Mailbox, activation), "runtime"),
            (environment.brake + offset_of!(Brake, stack_floor), "stack floor"),
            (environment.brake + offset_of!(Brake, mask), "brake"),
            (environment.mailbox + offset_of!(Mailbox, result), "helper's result"),
            (environment.input, "input"),
            (environment.output, "output"),
            (helpers::run_kernel as *const () as usize, "kernel"),
            (unwind::stop as *const () as usize, "stop"),
            (descend as *const () as usize, "descend"),
        ];
        let globals = known.verified.globals.keys().map(|&n| {
            let address = environment.global_address(n);
            (
                address,
                format!("global {}", known.variable_name(FunctionId::TOP_LEVEL, Slot::Global(n))),
            )
        });
        Symbols(
            fixed
                .into_iter()
                .map(|(address, name)| (address, name.to_owned()))
                .chain(globals)
                .collect(),
        )
    }

    pub fn add_helpers(&mut self, f: &Function) {
        for value in f.operations(f.graph().order()) {
            if let Op::Helper(helper) | Op::Fast(helper) = f[value].op {
                self.0.insert(helpers::address_of(helper), helper.to_string());
            }
        }
    }

    /// Adds a comment to a line of code that ends with a known address.
    pub fn annotate(&self, line: &str) -> String {
        let address = line.rsplit_once("0x").map(|(_, digits)| digits.replace('_', ""));
        match address.and_then(|digits| self.0.get(&usize::from_str_radix(&digits, 16).ok()?)) {
            Some(name) => format!("{line} ; {name}"),
            None => line.to_owned(),
        }
    }
}
