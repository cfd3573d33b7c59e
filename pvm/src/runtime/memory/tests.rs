//! Allocates in many patterns, beside a model of what is alive, and holds the heap to its promises.

use std::cell::Cell;
use std::io;

use fastrand::Rng;

use super::layout::WORD_BYTES;
use super::objects::{array_words, flat_words};
use crate::runtime::{
    Fault, Fragment, Lifetime, MemoryOptions, Outcome, Roots, Runtime, Stop, Streams, Stress, Visit,
};
use crate::verifier::Type;
use crate::{Program, Word};

const HEAP_BYTES: usize = 1 << 20;

/// How many strings the table holds, and how many arrays of numbers there are.
const STRINGS: usize = 4000;
const ARRAYS: usize = 8;

/// The program's variables: a table of strings, a string that is passing through, and some arrays of numbers.
#[derive(Default)]
struct Variables {
    table: Cell<Word>,
    passing: Cell<Word>,
    arrays: [Cell<Word>; ARRAYS],
}

impl Roots for Variables {
    fn trace(&self, words: &mut [Word], visit: &mut Visit) -> usize {
        let arrays = self.arrays.iter().map(|array| (array, Type::NUMBER.array()));
        for (variable, ty) in
            arrays.chain([(&self.table, Type::STRING.array()), (&self.passing, Type::STRING)])
        {
            variable.set(visit(words, variable.get(), ty));
        }
        0
    }
}

struct Mutator<'a> {
    runtime: Runtime<'a>,
    variables: Variables,
    rng: Rng,
    texts: Vec<String>,
    lengths: [usize; ARRAYS],
    /// The bytes of the table, of each string as if it shared nothing, and of each array.
    live: usize,
    allocated: usize,
}

fn string_bytes(text: &str) -> usize {
    if text.is_empty() { 0 } else { flat_words(text.len()) * WORD_BYTES }
}

fn array_bytes(length: usize) -> usize {
    if length == 0 { 0 } else { array_words(length as Word, Type::NUMBER.array()) * WORD_BYTES }
}

fn with_mutator(seed: u64, test: impl FnOnce(&mut Mutator)) {
    let streams = Streams {
        input: &mut io::empty(),
        output: &mut io::sink(),
        log: &mut io::sink(),
        interactive: false,
    };
    let options = MemoryOptions {
        max_heap: HEAP_BYTES as u64,
        max_stack: 1 << 10,
        ..MemoryOptions::default()
    };
    let mut runtime =
        Runtime::new(&Program::default(), options, true, streams, Default::default()).unwrap();
    let variables = Variables::default();
    variables
        .table
        .set(runtime.new_array(Type::STRING.array(), STRINGS as Word, &variables).unwrap());
    test(&mut Mutator {
        runtime,
        variables,
        rng: Rng::with_seed(seed),
        texts: vec![String::new(); STRINGS],
        lengths: [0; ARRAYS],
        live: array_bytes(STRINGS),
        allocated: 0,
    });
}

impl Mutator<'_> {
    fn string(&self, n: usize) -> Word {
        self.runtime.memory.word(self.variables.table.get() as usize + 1 + n)
    }

    fn keep(&mut self, n: usize, string: Word, text: String) {
        self.runtime.store(self.variables.table.get() + 1 + n as Word, string).unwrap();
        self.live = self.live + string_bytes(&text) - string_bytes(&self.texts[n]);
        self.allocated += string_bytes(&text);
        self.texts[n] = text;
    }

    /// Lets some objects go, until that many more bytes are within the promise. The string at `spared` stays.
    fn make_way(&mut self, bytes: usize, spared: usize) -> bool {
        for _ in 0..STRINGS {
            if self.live + bytes <= HEAP_BYTES / 3 * 2 {
                return true;
            }
            let n = self.rng.usize(..STRINGS + ARRAYS);
            if n >= STRINGS {
                self.live -= array_bytes(std::mem::take(&mut self.lengths[n - STRINGS]));
                self.variables.arrays[n - STRINGS].set(0);
            } else if n != spared {
                self.keep(n, 0, String::new());
            }
        }
        false
    }

    fn letters(&mut self, length: usize) -> String {
        let unit = String::from_iter((0..7).map(|_| self.rng.alphabetic()));
        unit.repeat(length / unit.len() + 1)[..length].to_owned()
    }

    /// Makes a string, which is kept only if it has a place.
    fn make(&mut self, length: usize, place: Option<usize>) -> Outcome {
        let text = self.letters(length);
        if self.make_way(string_bytes(&text), STRINGS) {
            let string = self.runtime.string_from(&text, &self.variables)?;
            self.allocated += string_bytes(&text);
            if let Some(n) = place {
                self.keep(n, string, text);
            }
        }
        Ok(())
    }

    /// Adds a little to one end of a string, and keeps the result at `to`.
    fn grow(&mut self, from: usize, to: usize, is_at_front: bool) -> Outcome {
        let length = self.rng.usize(1..30);
        let added = self.letters(length);
        let mut parts = [&self.texts[from][..], &added];
        parts.rotate_left(is_at_front.into());
        let text = parts.concat();
        if self.texts[from].is_empty() {
            return self.make(40, Some(from));
        } else if !self.make_way(string_bytes(&text) + string_bytes(&added), from) {
            return Ok(());
        }
        self.variables.passing.set(self.runtime.string_from(&added, &self.variables)?);
        let mut fragments = [self.string(from), self.variables.passing.take()].map(Fragment::whole);
        fragments.rotate_left(is_at_front.into());
        let string = self.runtime.join::<2>(&mut fragments, &self.variables)?;
        self.keep(to, string, text);
        Ok(())
    }

    fn cut(&mut self, from: usize, to: usize) -> Outcome {
        let start = self.rng.usize(..=self.texts[from].len());
        let end = self.texts[from].len().min(start + self.rng.usize(1..60));
        let text = self.texts[from][start..end].to_owned();
        if !text.is_empty() && self.make_way(string_bytes(&text), from) {
            let string = self.runtime.substring(
                self.string(from),
                start as Word,
                end as Word,
                &self.variables,
            )?;
            self.keep(to, string, text);
        }
        Ok(())
    }

    /// Its last element is its length, so that it can be told from any other.
    fn make_array(&mut self, n: usize, length: usize) -> Outcome {
        if self.make_way(array_bytes(length), STRINGS) {
            let array =
                self.runtime.new_array(Type::NUMBER.array(), length as Word, &self.variables)?;
            assert!(
                self.runtime.memory.words()[array as usize + 1..][..length]
                    .iter()
                    .all(|&word| word == 0)
            );
            self.runtime.store(array + length as Word, length as Word)?;
            self.variables.arrays[n].set(array);
            self.live = self.live + array_bytes(length) - array_bytes(self.lengths[n]);
            self.allocated += array_bytes(length);
            self.lengths[n] = length;
        }
        Ok(())
    }

    fn step(&mut self, pattern: u64, step: usize) -> Outcome {
        let any = self.rng.usize(..STRINGS);
        let few = self.rng.usize(..4);
        let size = 1 << self.rng.usize(..19);
        let size = self.rng.usize(1..=size);
        match pattern {
            // A temporary that keeps getting a little longer, and few survivors.
            0 => self.make(100 + step, None).and_then(|()| self.make(6, Some(any))),
            1 => self.make(size, Some(any)),
            2 => self.grow(few, few, step % 5 < few),
            3 => self.grow(any % 900, any % 900, false),
            4 => self.grow(few, if step.is_multiple_of(9) { any } else { few }, few == 0),
            5 if step.is_multiple_of(40) => self.make(HEAP_BYTES / 5, Some(few)),
            5 => self.cut(few, any),
            _ if step.is_multiple_of(10) => self.make_array(any % ARRAYS, 1 + size / 2),
            _ => self.make(20, Some(any)),
        }
    }

    fn check_contents(&self) {
        for (n, text) in self.texts.iter().enumerate().filter(|(_, text)| !text.is_empty()) {
            assert_eq!(self.runtime.owned_text(self.string(n)).unwrap(), *text);
        }
        for (array, &length) in self.variables.arrays.iter().zip(&self.lengths) {
            assert_eq!(self.runtime.memory.word(array.get() as usize + length), length as Word);
        }
    }
}

#[test]
fn two_thirds_of_the_heap_can_be_kept_whatever_the_pattern() {
    const PATTERNS: u64 = 7;
    for seed in 0..4 * PATTERNS {
        with_mutator(seed, |mutator| {
            let mut pinned = None;
            for phase in 0..3 {
                let pattern =
                    if phase == 0 { seed % PATTERNS } else { mutator.rng.u64(..PATTERNS) };
                for step in 0..6000 {
                    let outcome = mutator.step(pattern, step);
                    outcome.unwrap_or_else(|stop| {
                        panic!("seed {seed}: {stop:?} with {} live", mutator.live)
                    });
                }
                mutator.check_contents();
                let table = mutator.variables.table.get();
                assert_eq!(pinned.unwrap_or(table), table, "seed {seed}: a pinned array has moved");
                pinned = mutator.runtime.pin(&[(table, Type::STRING.array())], Lifetime::Run).pop();
            }
            // What a program of this pattern has not yet tried: one array that takes all the rest.
            while mutator.live + HEAP_BYTES / 2 > HEAP_BYTES / 3 * 2 {
                mutator.make_way(HEAP_BYTES / 2, STRINGS);
            }
            let rest = (HEAP_BYTES / 3 * 2 - mutator.live) / WORD_BYTES - 2;
            mutator.make_array(0, rest).unwrap_or_else(|stop| panic!("seed {seed}: {stop:?}"));
            assert_eq!(mutator.lengths[0], rest);
            mutator.check_contents();

            let stats = mutator.runtime.heap_stats();
            assert!(stats.peak_bytes <= HEAP_BYTES as u64, "seed {seed}: {stats:?}");
            let most_collections = 64 + 64 * mutator.allocated / HEAP_BYTES;
            assert!(stats.collections as usize <= most_collections, "seed {seed}: {stats:?}");
        });
    }
}

#[test]
fn a_program_that_keeps_too_much_is_stopped_after_few_collections() {
    with_mutator(0, |mutator| {
        let text = "x".repeat(300);
        let mut keep = |n| {
            let string = mutator.runtime.string_from(&text, &mutator.variables)?;
            mutator.runtime.store(mutator.variables.table.get() + 1 + n, string)
        };
        let stop = (0..STRINGS as Word).try_for_each(&mut keep).unwrap_err();
        let Stop::Fault(Fault::HeapFull { live, limit }) = *stop else { panic!("{stop:?}") };
        assert!(live <= limit && live > limit / 16 * 15, "{live} of {limit}");
        assert!(
            mutator.runtime.heap_stats().collections < 60,
            "{:?}",
            mutator.runtime.heap_stats()
        );
    });
}

#[test]
fn strings_are_pretenured_only_while_most_of_them_survive() {
    with_mutator(0, |mutator| {
        let is_pretenured = |mutator: &mut Mutator| {
            mutator.make(100, Some(0)).unwrap();
            !mutator.runtime.is_young(mutator.string(0))
        };
        assert!(!is_pretenured(mutator));
        for step in 0..4 * STRINGS {
            mutator.make(100, Some(step * 7 % STRINGS)).unwrap();
        }
        assert!(is_pretenured(mutator));
        // These share buffers, and lie between large objects.
        for step in 0..200 {
            mutator.grow(1, 1 + step % 2, step % 3 == 0).unwrap();
            if step % 50 == 0 {
                mutator.make_array(0, 5000).unwrap();
            }
        }
        mutator.check_contents();
        for _ in 0..4 * STRINGS {
            mutator.make(100, None).unwrap();
        }
        assert!(!is_pretenured(mutator));
        mutator.check_contents();
    });
}

#[test]
fn stress_moves_every_object_at_every_allocation() {
    let streams = Streams {
        input: &mut io::empty(),
        output: &mut io::sink(),
        log: &mut io::sink(),
        interactive: false,
    };
    let options = MemoryOptions { stress: Stress::EveryAllocation, ..MemoryOptions::default() };
    let mut runtime =
        Runtime::new(&Program::default(), options, true, streams, Default::default()).unwrap();
    let variables = Variables::default();
    for round in 0..40 {
        let before = variables.arrays.each_ref().map(Cell::get);
        let array =
            runtime.new_array(Type::NUMBER.array(), 1 + round * 7 % 11, &variables).unwrap();
        for (old, new) in before.into_iter().zip(&variables.arrays) {
            assert!(old == 0 || old != new.get(), "round {round}");
        }
        variables.arrays[(round * round % 5) as usize].set(array);
    }
}
