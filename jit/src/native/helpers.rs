//! The entry points through which compiled code reaches the runtime. None of them unwinds.
//!
//! Each takes the activation, then the caller's [`Record`] if it may collect, then its words.

use parva_pvm::Word;
use parva_pvm::runtime::{Cell, Form, Outcome, Piece, Runtime, Stop, numbers};

use super::roots::NativeRoots;
use super::{Activation, Record, STOPPED};
use crate::ir::{CharMap, Helper, Pieces};

impl Activation<'_, '_> {
    #[inline]
    pub(super) fn finish(&mut self, outcome: Outcome<Word>) -> i64 {
        outcome.map_or_else(|stop| self.stopped(stop), |word| i64::from(word as u32))
    }

    #[cold]
    fn stopped(&mut self, stop: Box<Stop>) -> i64 {
        self.stop = Some(stop);
        STOPPED
    }

    /// # Safety
    /// `record` is what compiled code passed to the helper that is running.
    #[inline]
    unsafe fn allocate(
        &mut self,
        record: *const Record,
        operation: impl FnOnce(&mut Runtime, &NativeRoots) -> Outcome<Word>,
    ) -> i64 {
        // SAFETY: compiled code passes such a chain, whose frames are all waiting for this call.
        let roots = unsafe { NativeRoots::new(record, &self.code.tables, &self.interpreted) };
        let outcome = operation(&mut self.machine.runtime, &roots);
        self.finish(outcome)
    }
}

/// Declares a helper for each pattern, and gives the address of the one that matches.
macro_rules! helpers {
    ($helper:expr;
     $($plain:pat => |$rt:ident $(, $arg:ident)*| $body:expr,)*;
     $($allocating:pat => |$a_rt:ident, $roots:ident $(, $a_arg:ident)*| $a_body:expr,)*;
     $($other:pat => $function:ident,)*) => {
        match $helper {
            $($plain => {
                extern "C" fn helper(activation: &mut Activation $(, $arg: Word)*) -> i64 {
                    let $rt = &mut activation.machine.runtime;
                    let outcome = $body;
                    activation.finish(outcome)
                }
                helper as *const ()
            })*
            $($allocating => {
                unsafe extern "C" fn helper(activation: &mut Activation, record: *const Record $(, $a_arg: Word)*) -> i64 {
                    // SAFETY: only compiled code calls this.
                    unsafe { activation.allocate(record, |$a_rt, $roots| $a_body) }
                }
                helper as *const ()
            })*
            $($other => $function as *const (),)*
        }
    };
}

pub fn address_of(helper: Helper) -> usize {
    use Helper::*;
    let function = helpers! { helper;
        ArraysEqual(Cell::Word) => |rt, a, b| rt.arrays_equal(Cell::Word, a, b).map(Word::from),
        ArraysEqual(Cell::Byte) => |rt, a, b| rt.arrays_equal(Cell::Byte, a, b).map(Word::from),
        StringArraysEqual => |rt, a, b| rt.string_arrays_equal(a, b).map(Word::from),
        StringsEqual(Pieces::TWO) => |rt, a, b| rt.strings_equal(a, b).map(Word::from),
        CompareStrings(Pieces::TWO) => |rt, a, b| rt.compare_strings(a, b).map(|order| order as Word),
        CheckSubstring => |rt, string, from, end| rt.check_substring(string, from, end).and(Ok(0)),
        ReadInt => |rt| rt.input.int(&mut rt.output),
        ReadBool => |rt| rt.input.bool(&mut rt.output),
        ReadChar => |rt| rt.input.char(&mut rt.output),
        SkipLine => |rt| rt.input.skip_line(&mut rt.output).and(Ok(0)),
        AtEnd => |rt| rt.input.at_end(&mut rt.output).map(Word::from),
        PrintInt => |rt, value| rt.output.int(value).and(Ok(0)),
        PrintBool => |rt, value| rt.output.bool(value).and(Ok(0)),
        PrintChar => |rt, value| rt.output.char(value).and(Ok(0)),
        PrintString(Pieces::ONE) => |rt, string| rt.print_string(string).and(Ok(0)),
        PrintField => |rt, string, width| rt.print_field(string, width).and(Ok(0)),
        ;
        NewArray(Cell::Word) => |rt, roots, size| rt.new_array(Cell::Word, size, roots),
        NewArray(Cell::Byte) => |rt, roots, size| rt.new_array(Cell::Byte, size, roots),
        Substring => |rt, roots, string, from, end| rt.substring(string, from, end, roots),
        Upper => |rt, roots, string| rt.convert(string, Form::Upper, roots),
        Lower => |rt, roots, string| rt.convert(string, Form::Lower, roots),
        IntString => |rt, roots, value| rt.convert(value, Form::Digits, roots),
        ReadString => |rt, roots| rt.read_string(roots),
        ;
        CopyArray(_) => copy_array,
        Concatenate(_) => concatenate,
        StringsEqual(_) => pieces_equal,
        CompareStrings(_) => compare_pieces,
        PrintString(_) => print_pieces,
    };
    function as usize
}

/// `ty` is a position in the table of copied types.
unsafe extern "C" fn copy_array(
    activation: &mut Activation,
    record: *const Record,
    array: Word,
    ty: u32,
) -> i64 {
    let ty = activation.code.tables.copied[ty as usize];
    // SAFETY: only compiled code calls this.
    unsafe { activation.allocate(record, |rt, roots| rt.copy_array(array, ty, roots)) }
}

unsafe extern "C" fn concatenate(
    activation: &mut Activation,
    record: *const Record,
    pieces: *const Piece,
    count: u32,
) -> i64 {
    // SAFETY: only compiled code calls this, having put `count` pieces in its frame.
    unsafe {
        let pieces = std::slice::from_raw_parts(pieces, count as usize);
        activation.allocate(record, |rt, roots| rt.join(pieces, roots))
    }
}

unsafe extern "C" fn print_pieces(
    activation: &mut Activation,
    pieces: *const Piece,
    count: u32,
) -> i64 {
    // SAFETY: only compiled code calls this, having put `count` pieces in its frame.
    let pieces = unsafe { std::slice::from_raw_parts(pieces, count as usize) };
    let outcome =
        pieces.iter().try_for_each(|&piece| activation.machine.runtime.print_piece(piece));
    activation.finish(outcome.and(Ok(0)))
}

extern "C" fn pieces_equal(activation: &mut Activation, pieces: &[Piece; 2], _count: u32) -> i64 {
    let order = activation.machine.runtime.compare_pieces(*pieces);
    activation.finish(order.map(|order| order.is_eq().into()))
}

extern "C" fn compare_pieces(activation: &mut Activation, pieces: &[Piece; 2], _count: u32) -> i64 {
    let order = activation.machine.runtime.compare_pieces(*pieces);
    activation.finish(order.map(|order| order as Word))
}

pub extern "C" fn wide_char_string(activation: &mut Activation, c: Word, _: Word) -> i64 {
    activation.machine.runtime.wide_char_string(numbers::as_char(c)).into()
}

/// `map` is a position in [`CharMap::ALL`].
pub extern "C" fn map_char(_: &mut Activation, c: Word, map: u32) -> i64 {
    CharMap::ALL[map as usize].apply(c).into()
}

/// `kernel` is a position in the table of kernels, and the addresses are the host's.
pub extern "C" fn run_kernel(
    activation: &mut Activation,
    kernel: u32,
    first: usize,
    second: usize,
    count: u32,
    operand: Word,
) -> i64 {
    let kernel = activation.code.tables.kernels[kernel as usize];
    let memory = activation.machine.runtime.memory.bytes_mut();
    let positions = [first, second].map(|address| address - memory.as_ptr() as usize);
    kernel.run(memory, positions, count as usize, operand)
}
