//! The Rust functions that compiled code calls. Each is declared once, here, and its name as a symbol
//! of the module and its Cranelift signature both follow from that. None of them unwinds.
//!
//! Each takes the activation, then the caller's [`RootRecord`] if it may collect, then its operands.

use std::cmp::Ordering;

use parva_pvm::Word;
use parva_pvm::runtime::{Cell, Form, Fragment, Outcome, numbers};
use parva_pvm::verifier::{FunctionId, Type};

use super::activation::Activation;
use super::unwind::FrameLink;
use super::{Cause, Failure, RootRecord};
use crate::ir::{CharMap, Helper, PartShapes};

/// How a parameter is passed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Parameter {
    Word,
    Pointer,
}

const fn parameter<T>() -> Parameter {
    match size_of::<T>() {
        4 => Parameter::Word,
        8 => Parameter::Pointer,
        _ => panic!("compiled code passes only words and pointers"),
    }
}

/// A routine's result, as a number that is not negative.
trait Returned {
    fn bits(self) -> i64;
}

macro_rules! returned {
    ($($ty:ty: |$value:pat_param| $bits:expr;)*) => {
        $(impl Returned for $ty {
            #[inline(always)]
            fn bits(self) -> i64 {
                let $value = self;
                $bits
            }
        })*
    };
}

returned! {
    (): |()| 0;
    bool: |truth| truth.into();
    Word: |word| (word as u32).into();
    Ordering: |order| (order as Word).bits();
    // Compiled code tells a result that is absent by the bit above the word.
    Option<Word>: |word| word.map_or(1 << Word::BITS, Word::bits);
}

macro_rules! routines {
    ($($(#[$doc:meta])* $variant:ident: fn $name:ident($this:ident $(, $arg:ident: $ty:ty)*) -> $result:ty $body:block)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum Routine { $($(#[$doc])* $variant,)* }

        impl Routine {
            pub const ALL: &[Routine] = &[$(Routine::$variant,)*];

            pub fn name(self) -> &'static str {
                match self { $(Routine::$variant => stringify!($name),)* }
            }

            /// Those after the activation.
            pub fn parameters(self) -> &'static [Parameter] {
                match self { $(Routine::$variant => const { &[$(parameter::<$ty>()),*] },)* }
            }

            pub fn address(self) -> *const u8 {
                match self { $(Routine::$variant => $name as *const u8,)* }
            }
        }

        $(
            /// # Safety
            /// Only compiled code calls this, with the operands that lowering gives it.
            unsafe extern "C" fn $name(activation: &mut Activation $(, $arg: $ty)*) -> i64 {
                activation.serve(|$this| {
                    let outcome: Outcome<$result> = $body;
                    outcome.map(Returned::bits)
                })
            }
        )*
    };
}

type Record = *const RootRecord;

routines! {
    NewArray: fn new_array(this, record: Record, size: Word, ty: &Type) -> Word {
        // SAFETY: the record is the caller's.
        unsafe { this.allocate(record, |runtime, roots| runtime.new_array(*ty, size, roots)) }
    }
    CopyArray: fn copy_array(this, record: Record, array: Word, ty: &Type) -> Word {
        // SAFETY: the record is the caller's.
        unsafe { this.allocate(record, |runtime, roots| runtime.copy_array(array, *ty, roots)) }
    }
    ArraysEqual: fn arrays_equal(this, a: Word, b: Word) -> bool {
        this.runtime().arrays_equal(Cell::Word, a, b)
    }
    BytesEqual: fn bytes_equal(this, a: Word, b: Word) -> bool {
        this.runtime().arrays_equal(Cell::Byte, a, b)
    }
    StringArraysEqual: fn string_arrays_equal(this, a: Word, b: Word) -> bool {
        this.runtime().string_arrays_equal(a, b)
    }

    Concatenate: fn concatenate(this, record: Record, first: *mut Fragment, count: u32) -> Word {
        // SAFETY: the record is the caller's, and so are that many fragments.
        unsafe {
            let fragments = std::slice::from_raw_parts_mut(first, count as usize);
            this.allocate(record, |runtime, roots| runtime.join::<{ PartShapes::MOST }>(fragments, roots))
        }
    }
    /// Two or three whole strings are the usual case, and are passed in registers.
    JoinTwo: fn join_two(this, record: Record, a: Word, b: Word) -> Word {
        // SAFETY: the record is the caller's.
        unsafe { this.allocate(record, |runtime, roots| runtime.join::<2>(&mut [a, b].map(Fragment::whole), roots)) }
    }
    JoinThree: fn join_three(this, record: Record, a: Word, b: Word, c: Word) -> Word {
        // SAFETY: the record is the caller's.
        unsafe { this.allocate(record, |runtime, roots| runtime.join::<3>(&mut [a, b, c].map(Fragment::whole), roots)) }
    }
    StringsEqual: fn strings_equal(this, a: Word, b: Word) -> bool {
        this.runtime().strings_equal(a, b)
    }
    CompareStrings: fn compare_strings(this, a: Word, b: Word) -> Ordering {
        this.runtime().compare_strings(a, b)
    }
    FragmentsEqual: fn fragments_equal(this, fragments: &[Fragment; 2], _count: u32) -> bool {
        this.runtime().compare_fragments(*fragments).map(Ordering::is_eq)
    }
    CompareFragments: fn compare_fragments(this, fragments: &[Fragment; 2], _count: u32) -> Ordering {
        this.runtime().compare_fragments(*fragments)
    }
    Substring: fn substring(this, record: Record, string: Word, from: Word, end: Word) -> Word {
        // SAFETY: the record is the caller's.
        unsafe { this.allocate(record, |runtime, roots| runtime.substring(string, from, end, roots)) }
    }
    CheckSubstring: fn check_substring(this, string: Word, from: Word, end: Word) -> () {
        this.runtime().check_substring(string, from, end).map(drop)
    }
    Upper: fn upper(this, record: Record, string: Word) -> Word {
        // SAFETY: the record is the caller's.
        unsafe { this.allocate(record, |runtime, roots| runtime.convert(string, Form::Upper, roots)) }
    }
    Lower: fn lower(this, record: Record, string: Word) -> Word {
        // SAFETY: the record is the caller's.
        unsafe { this.allocate(record, |runtime, roots| runtime.convert(string, Form::Lower, roots)) }
    }
    IntString: fn int_string(this, record: Record, number: Word) -> Word {
        // SAFETY: the record is the caller's.
        unsafe { this.allocate(record, |runtime, roots| runtime.convert(number, Form::Digits, roots)) }
    }
    WideCharString: fn wide_char_string(this, c: Word) -> Word {
        Ok(this.runtime().wide_char_string(numbers::as_char(c)))
    }
    /// `map` is a position in [`CharMap::ALL`].
    MapChar: fn map_char(_this, c: Word, map: u32) -> Word {
        Ok(CharMap::ALL[map as usize].apply(c))
    }

    ReadInt: fn read_int(this) -> Word {
        let runtime = this.runtime();
        runtime.input.int(&mut runtime.output)
    }
    ReadBool: fn read_bool(this) -> Word {
        let runtime = this.runtime();
        runtime.input.bool(&mut runtime.output)
    }
    ReadChar: fn read_char(this) -> Word {
        let runtime = this.runtime();
        runtime.input.char(&mut runtime.output)
    }
    ReadString: fn read_string(this, record: Record) -> Word {
        // SAFETY: the record is the caller's.
        unsafe { this.allocate(record, |runtime, roots| runtime.read_string(roots)) }
    }
    SkipLine: fn skip_line(this) -> () {
        let runtime = this.runtime();
        runtime.input.skip_line(&mut runtime.output)
    }
    AtEnd: fn at_end(this) -> bool {
        let runtime = this.runtime();
        runtime.input.at_end(&mut runtime.output)
    }
    PrintInt: fn print_int(this, number: Word) -> () {
        this.runtime().output.int(number)
    }
    PrintBool: fn print_bool(this, truth: Word) -> () {
        this.runtime().output.bool(truth)
    }
    PrintChar: fn print_char(this, c: Word) -> () {
        this.runtime().output.char(c)
    }
    PrintString: fn print_string(this, string: Word) -> () {
        this.runtime().print_string(string)
    }
    PrintFragments: fn print_fragments(this, first: *const Fragment, count: u32) -> () {
        // SAFETY: the caller has put that many fragments in its frame.
        let fragments = unsafe { std::slice::from_raw_parts(first, count as usize) };
        fragments.iter().try_for_each(|&fragment| this.runtime().print_fragment(fragment))
    }
    PrintField: fn print_field(this, string: Word, width: Word) -> () {
        this.runtime().print_field(string, width)
    }

    /// Calls a function that has found too little room on a stack, or no credit.
    CallFunction: fn call_function(this, record: Record, function: u32, room: Word) -> Word {
        // SAFETY: the caller has put the arguments in the frame at `room`, and the record is its own.
        unsafe { this.call_function(FunctionId::from_u32(function), room, record) }
    }
    /// Calls a function that has no code in the table. `frame` is that of the stub which stands in for it.
    CallFromStub: fn call_from_stub(this, record: Record, room: Word, frame: *const FrameLink) -> Word {
        // SAFETY: the stub has put the arguments in the frame at `room`, and passes on its caller's record.
        unsafe { this.call_function(this.callee_of(frame), room, record) }
    }
    /// Interprets the rest of a call, from one of a unit's side exits.
    FinishCall: fn finish_call(this, record: Record, unit: u32, side_exit: u32, room: Word) -> Word {
        // SAFETY: the exit has stored its frames at `room`, and passes on its caller's record.
        unsafe { this.finish_call(unit, side_exit, room, record) }
    }
    /// Never returns. A stub calls it when the call that it stood in for has stopped the program.
    StopFromStub: fn stop_from_stub(this, frame: *const FrameLink) -> () {
        let failure = Failure { cause: Cause::Routine, constants: [None; 2], chain: Box::default() };
        // SAFETY: the stub passes its own frame pointer. An empty box owns no memory, so nothing here
        // needs dropping when the frames are left.
        unsafe { this.fail(&failure, [0; 2], frame) }
    }
    /// Never returns. `number` is a position among the caller's failures, and `a` and `b` are a check's operands.
    Stop: fn stop(this, failures: *const Failure, number: u32, a: Word, b: Word, frame: *const FrameLink) -> () {
        // SAFETY: the caller has that many failures and passes its own frame pointer. Nothing here
        // needs dropping when the frames are left.
        unsafe { this.fail(&*failures.add(number as usize), [a, b], frame) }
    }
}

impl Routine {
    /// The routine that does what a helper operation means.
    pub fn of(helper: Helper) -> Routine {
        match helper {
            Helper::NewArray(_) => Routine::NewArray,
            Helper::CopyArray(_) => Routine::CopyArray,
            Helper::ArraysEqual(Cell::Word) => Routine::ArraysEqual,
            Helper::ArraysEqual(Cell::Byte) => Routine::BytesEqual,
            Helper::StringArraysEqual => Routine::StringArraysEqual,
            Helper::Concatenate(PartShapes::TWO) => Routine::JoinTwo,
            Helper::Concatenate(PartShapes::THREE) => Routine::JoinThree,
            Helper::Concatenate(_) => Routine::Concatenate,
            Helper::StringsEqual(PartShapes::TWO) => Routine::StringsEqual,
            Helper::StringsEqual(_) => Routine::FragmentsEqual,
            Helper::CompareStrings(PartShapes::TWO) => Routine::CompareStrings,
            Helper::CompareStrings(_) => Routine::CompareFragments,
            Helper::Substring => Routine::Substring,
            Helper::CheckSubstring => Routine::CheckSubstring,
            Helper::Upper => Routine::Upper,
            Helper::Lower => Routine::Lower,
            Helper::IntString => Routine::IntString,
            Helper::ReadInt => Routine::ReadInt,
            Helper::ReadBool => Routine::ReadBool,
            Helper::ReadChar => Routine::ReadChar,
            Helper::ReadString => Routine::ReadString,
            Helper::SkipLine => Routine::SkipLine,
            Helper::AtEnd => Routine::AtEnd,
            Helper::PrintInt => Routine::PrintInt,
            Helper::PrintBool => Routine::PrintBool,
            Helper::PrintChar => Routine::PrintChar,
            Helper::PrintString(PartShapes::ONE) => Routine::PrintString,
            Helper::PrintString(_) => Routine::PrintFragments,
            Helper::PrintField => Routine::PrintField,
        }
    }
}
