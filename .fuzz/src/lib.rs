//! What the fuzz targets share.

use std::io::{self, Read};

use std::sync::Arc;

use parva_pvm::Program;
use parva_pvm::interpreter::{Machine, NoHook};
use parva_pvm::runtime::{MemoryOptions, Runtime, Streams};
use parva_pvm::text::{Diagnostics, Source};
use parva_pvm::verifier::verify;

/// Interprets a program for a short while, and gives its output and how it stopped.
pub fn run(program: &Arc<Program>, input: &mut dyn Read) -> (Vec<u8>, String) {
    let verified = verify(program).ok();
    let mut buffer = vec![0; 1 << 14];
    let streams = Streams {
        input,
        output: &mut &mut buffer[..],
        log: &mut &mut [0; 1 << 12][..],
        interactive: false,
    };
    let memory =
        MemoryOptions { max_heap: 1 << 16, max_stack: 1 << 12, ..MemoryOptions::default() };
    let runtime =
        Runtime::new(program, memory, verified.is_some(), streams, Default::default()).unwrap();
    let mut machine = Machine::new(program, verified.as_ref(), runtime);
    machine.max_steps = 3000;
    let stop = format!("{:?}", machine.run(&mut NoHook).stop);
    (buffer, stop)
}

/// Every message must point at text that can be shown.
pub fn check_places(source: &Source, diagnostics: &Diagnostics) {
    for diagnostic in diagnostics.shown() {
        for span in diagnostic.related.iter().map(|related| related.0).chain([diagnostic.span]) {
            assert!(source.text().get(span.range()).is_some(), "{diagnostic:?}");
        }
    }
}

/// Gives its bytes one at a time, as a slow pipe would.
pub struct Trickle<'a>(pub &'a [u8]);

impl Read for Trickle<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(&mut buffer[..1])
    }
}
