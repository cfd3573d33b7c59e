//! The instruction set, declared once. The assembler, the listing, the verifier and the JIT's
//! translator all read this table.

use crate::ErrorKind;

/// The machine's only kind of value: a number, or the address of a word.
pub type Word = i32;

/// The words that `FHDR` reserves: result, caller's `fp`, return address and enclosing mark.
pub const HEADER_WORDS: u32 = 4;

/// What follows a mnemonic.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OperandKind {
    None,
    Number,
    /// The word address of an instruction.
    Target,
    /// A string literal, held as an index into the program's strings.
    Text,
}

/// What an instruction expects or leaves in one stack word.
///
/// `T`, `Array` and `Addr` share one type variable: any value, an array of it and its address.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shape {
    Num,
    Str,
    Bytes,
    NumArray,
    StrArray,
    NumAddr,
    T,
    Array,
    Addr,
}

/// What an instruction of verified code does besides popping and pushing. Each row of the table
/// must name at least one, and all that the compilers know of effects follows from these.
///
/// Strings and lengths never change, so reading them is no effect.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Effect {
    /// It does nothing else.
    Pure,
    /// It reads or writes a local of the current frame.
    ReadsLocal,
    WritesLocal,
    /// It reads or writes the word at an address that it pops.
    ReadsPointee,
    WritesPointee,
    /// It reads or writes elements of an array that it pops.
    ReadsElements,
    WritesElements,
    /// It may allocate, and so may run the collector.
    Allocates,
    /// It reads the input or writes the output.
    Io,
    /// It shows the words of the stack or of the heap.
    Dumps,
    /// It branches, returns or ends the program.
    Control,
    /// It does whatever its callee does.
    Calls,
    Fails(&'static [ErrorKind]),
}

macro_rules! instructions {
    ($(#[doc = $doc:literal]
       $name:ident $mnemonic:literal $operand:ident [$($input:ident)*] -> [$($output:ident)*]
       does $($effect:ident $(($($error:ident)+))?)+;)*) => {
        /// An operation of the PVM.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum Opcode { $(#[doc = $doc] $name,)* }

        impl Opcode {
            pub const ALL: &[Opcode] = &[$(Opcode::$name,)*];

            pub fn mnemonic(self) -> &'static str {
                match self { $(Opcode::$name => $mnemonic,)* }
            }

            /// One sentence on what it does.
            pub fn summary(self) -> &'static str {
                match self { $(Opcode::$name => $doc.trim_ascii_start(),)* }
            }

            pub fn operand_kind(self) -> OperandKind {
                match self { $(Opcode::$name => OperandKind::$operand,)* }
            }

            /// The words popped, deepest first. Instructions that manage frames list none.
            pub fn inputs(self) -> &'static [Shape] {
                match self { $(Opcode::$name => &[$(Shape::$input),*],)* }
            }

            /// The words pushed, deepest first.
            pub fn outputs(self) -> &'static [Shape] {
                match self { $(Opcode::$name => &[$(Shape::$output),*],)* }
            }

            pub fn effects(self) -> &'static [Effect] {
                match self {
                    $(Opcode::$name => &[$(Effect::$effect $((&[$(ErrorKind::$error),+]))?),+],)*
                }
            }
        }
    };
}

instructions! {
    /// Reserves `n` zeroed words, or drops `-n`.
    Dsp "DSP" Number [] -> [] does Fails(StackOverflow);
    /// Pushes a constant. Zero also serves as null.
    Ldc "LDC" Number [] -> [T] does Pure;
    /// Pushes the address of a local.
    Lda "LDA" Number [] -> [Addr] does Pure;
    /// Pushes the address of a global.
    Ldga "LDGA" Number [] -> [Addr] does Pure;
    /// Pushes a local.
    Ldl "LDL" Number [] -> [T] does ReadsLocal;
    /// Pops into a local.
    Stl "STL" Number [T] -> [] does WritesLocal;
    /// Pops a character into a local.
    Stlc "STLC" Number [Num] -> [] does WritesLocal Fails(ValueOutOfRange);
    /// Loads from an address. Given an array, that is its length.
    Ldv "LDV" None [Addr] -> [T] does ReadsPointee Fails(NullReference);
    /// Stores to an address.
    Sto "STO" None [Addr T] -> [] does WritesPointee Fails(NullReference);
    /// Stores a character to an address.
    Stoc "STOC" None [NumAddr Num] -> [] does WritesPointee Fails(NullReference ValueOutOfRange);
    /// Adds one to the word at an address.
    Inc "INC" None [NumAddr] -> [] does ReadsPointee WritesPointee Fails(NullReference);
    /// Takes one from the word at an address.
    Dec "DEC" None [NumAddr] -> [] does ReadsPointee WritesPointee Fails(NullReference);
    /// Adds one to the character at an address.
    Incc "INCC" None [NumAddr] -> []
        does ReadsPointee WritesPointee Fails(NullReference ValueOutOfRange);
    /// Takes one from the character at an address.
    Decc "DECC" None [NumAddr] -> []
        does ReadsPointee WritesPointee Fails(NullReference ValueOutOfRange);
    /// Makes a zeroed array of words.
    Anew "ANEW" None [Num] -> [Array] does Allocates Fails(HeapAllocation);
    /// Gives the address of an element, checking for null and then the subscript.
    Ldxa "LDXA" None [Array Num] -> [Addr] does Fails(NullReference SubscriptOutOfRange);
    /// Adds, wrapping around.
    Add "ADD" None [Num Num] -> [Num] does Pure;
    /// Subtracts, wrapping around.
    Sub "SUB" None [Num Num] -> [Num] does Pure;
    /// Multiplies, failing on overflow.
    Mul "MUL" None [Num Num] -> [Num] does Fails(ValueOutOfRange);
    /// Divides, truncating toward zero.
    Div "DIV" None [Num Num] -> [Num] does Fails(DivisionByZero ValueOutOfRange);
    /// Gives the remainder of `DIV`.
    Rem "REM" None [Num Num] -> [Num] does Fails(DivisionByZero);
    /// Negates, wrapping around.
    Neg "NEG" None [Num] -> [Num] does Pure;
    /// Bitwise and.
    And "AND" None [Num Num] -> [Num] does Pure;
    /// Bitwise or.
    Or "OR" None [Num Num] -> [Num] does Pure;
    /// Gives 1 for zero or null, else 0.
    Not "NOT" None [T] -> [Num] does Pure;
    /// Compares for `==`.
    Ceq "CEQ" None [T T] -> [Num] does Pure;
    /// Compares for `!=`.
    Cne "CNE" None [T T] -> [Num] does Pure;
    /// Compares for `<`.
    Clt "CLT" None [Num Num] -> [Num] does Pure;
    /// Compares for `<=`.
    Cle "CLE" None [Num Num] -> [Num] does Pure;
    /// Compares for `>`.
    Cgt "CGT" None [Num Num] -> [Num] does Pure;
    /// Compares for `>=`.
    Cge "CGE" None [Num Num] -> [Num] does Pure;
    /// Branches always.
    Brn "BRN" Target [] -> [] does Control;
    /// Branches on zero or null.
    Bze "BZE" Target [T] -> [] does Control;
    /// Branches on 0, keeping it; pops anything else.
    Bfalse "BFALSE" Target [Num] -> [] does Control;
    /// Branches on 1, keeping it; pops anything else.
    Btrue "BTRUE" Target [Num] -> [] does Control;
    /// Starts a call by reserving a frame header.
    Fhdr "FHDR" None [] -> [] does Pure;
    /// Calls, with the words above the latest header as arguments.
    Call "CALL" Target [] -> [] does Calls Fails(StackOverflow);
    /// Returns, leaving local 0 on the caller's stack.
    Ret "RET" None [] -> [] does ReadsLocal Control;
    /// Returns with no result.
    Retv "RETV" None [] -> [] does Control;
    /// Fails with "Missing return value".
    Trap "TRAP" None [] -> [] does Control Fails(MissingReturnValue);
    /// Reads an int.
    Inpi "INPI" None [NumAddr] -> []
        does WritesPointee Io Fails(NullReference InvalidData NoMoreData HeapAllocation);
    /// Reads a bool.
    Inpb "INPB" None [NumAddr] -> []
        does WritesPointee Io Fails(NullReference InvalidData NoMoreData HeapAllocation);
    /// Reads a char.
    Inpc "INPC" None [NumAddr] -> [] does WritesPointee Io Fails(NullReference NoMoreData);
    /// Skips past the next line end.
    Inpl "INPL" None [] -> [] does Io;
    /// Writes an int.
    Prni "PRNI" None [Num] -> [] does Io;
    /// Writes a bool.
    Prnb "PRNB" None [Num] -> [] does Io;
    /// Writes a char.
    Prnc "PRNC" None [Num] -> [] does Io;
    /// Ends the line.
    Prnl "PRNL" None [] -> [] does Io;
    /// Writes a literal.
    Prns "PRNS" Text [] -> [] does Io;
    /// Checks that a number is a character.
    I2c "I2C" None [Num] -> [Num] does Fails(ValueOutOfRange);
    /// Gives a character in upper case.
    Cap "CAP" None [Num] -> [Num] does Pure;
    /// Gives a character in lower case.
    Low "LOW" None [Num] -> [Num] does Pure;
    /// Tells whether a character is a letter.
    Islet "ISLET" None [Num] -> [Num] does Pure;
    /// Copies the top word.
    Dup "DUP" None [T] -> [T T] does Pure;
    /// Drops the top word.
    Pop "POP" None [T] -> [] does Pure;
    /// Does nothing.
    Nop "NOP" None [] -> [] does Pure;
    /// Ends the program.
    Halt "HALT" None [] -> [] does Control;
    /// Dumps the stack.
    Stack "STACK" None [] -> [] does Dumps Io;
    /// Dumps the heap.
    Heap "HEAP" None [] -> [] does Dumps Io;
    /// Starts counting up: branches if `first > last`, and otherwise stores `first`.
    Sfu "SFU" Target [NumAddr Num Num] -> [NumAddr Num Num]
        does ReadsPointee WritesPointee Control Fails(NullReference);
    /// Starts counting down: branches if `first < last`, and otherwise stores `first`.
    Sfd "SFD" Target [NumAddr Num Num] -> [NumAddr Num Num]
        does ReadsPointee WritesPointee Control Fails(NullReference);
    /// Unless the variable equals `last`, adds one to it and branches.
    Efu "EFU" Target [NumAddr Num Num] -> [NumAddr Num Num]
        does ReadsPointee WritesPointee Control Fails(NullReference);
    /// Unless the variable equals `last`, takes one from it and branches.
    Efd "EFD" Target [NumAddr Num Num] -> [NumAddr Num Num]
        does ReadsPointee WritesPointee Control Fails(NullReference);
    /// Pops `n` addresses and `n` values, and stores them from first to last.
    Ston "STON" Number [] -> [] does WritesPointee Fails(NullReference);
    /// Stands for the row of [`KIT`] that its operand gives. It is written as that row's mnemonic.
    Kit "" None [] -> [] does Fails(ValueOutOfRange);

    // The rest are ours. A dot keeps each apart from the mnemonics that classes invent.

    /// Exchanges the top two words.
    StkSwap "STK.SWAP" None [T T] -> [T T] does Pure;
    /// Pushes a copy of the word that is `n` below the top.
    StkPick "STK.PICK" Number [] -> [T] does Pure;
    /// Moves the word that is `n` below the top to the top.
    StkRoll "STK.ROLL" Number [] -> [] does Pure;
    /// Gives the larger number.
    IntMax "INT.MAX" None [Num Num] -> [Num] does Pure;
    /// Gives the smaller number.
    IntMin "INT.MIN" None [Num Num] -> [Num] does Pure;
    /// Gives the magnitude, failing if it does not fit.
    IntAbs "INT.ABS" None [Num] -> [Num] does Fails(ValueOutOfRange);
    /// Gives the square root, rounded down.
    IntSqrt "INT.SQRT" None [Num] -> [Num] does Fails(ValueOutOfRange);
    /// Checks that a number is at least 0 and below `n`.
    IntBelow "INT.BELOW" Number [Num] -> [Num] does Fails(ValueOutOfRange);
    /// Tells whether only white space is left on the input.
    InpEof "INP.EOF" None [] -> [Num] does Io Fails(HeapAllocation);
    /// Gives any character in upper case.
    ChrUpper "CHR.UPPER" None [Num] -> [Num] does Pure;
    /// Gives any character in lower case.
    ChrLower "CHR.LOWER" None [Num] -> [Num] does Pure;
    /// Tells whether any character is a letter.
    ChrLetter "CHR.LETTER" None [Num] -> [Num] does Pure;
    /// Writes any character.
    ChrPrint "CHR.PRINT" None [Num] -> [] does Io;
    /// Pushes a literal.
    StrLit "STR.LIT" Text [] -> [Str] does Pure;
    /// Counts the characters.
    StrLen "STR.LEN" None [Str] -> [Num] does Fails(UndefinedString);
    /// Gives one character.
    StrAt "STR.AT" None [Str Num] -> [Num] does Fails(UndefinedString SubscriptOutOfRange);
    /// Joins two strings.
    StrCat "STR.CAT" None [Str Str] -> [Str] does Allocates Fails(UndefinedString HeapAllocation);
    /// Compares contents for equality.
    StrEq "STR.EQ" None [Str Str] -> [Num] does Fails(UndefinedString);
    /// Orders by code point, giving -1, 0 or 1.
    StrCmp "STR.CMP" None [Str Str] -> [Num] does Fails(UndefinedString);
    /// Takes the characters from one position up to another.
    StrSub "STR.SUB" None [Str Num Num] -> [Str]
        does Allocates Fails(UndefinedString SubscriptOutOfRange HeapAllocation);
    /// Gives a string in upper case.
    StrUpper "STR.UPPER" None [Str] -> [Str] does Allocates Fails(UndefinedString HeapAllocation);
    /// Gives a string in lower case.
    StrLower "STR.LOWER" None [Str] -> [Str] does Allocates Fails(UndefinedString HeapAllocation);
    /// Gives the digits of a number.
    StrInt "STR.INT" None [Num] -> [Str] does Allocates Fails(HeapAllocation);
    /// Gives "true" or "false".
    StrBool "STR.BOOL" None [Num] -> [Str] does Pure;
    /// Gives the string of one character.
    StrChar "STR.CHAR" None [Num] -> [Str] does Fails(ValueOutOfRange);
    /// Reads the rest of the line.
    StrRead "STR.READ" None [] -> [Str] does Allocates Io Fails(NoMoreData HeapAllocation);
    /// Writes a string.
    StrPrint "STR.PRINT" None [Str] -> [] does Io Fails(UndefinedString);
    /// Writes a string in a field of the given width.
    StrField "STR.FIELD" None [Str Num] -> [] does Io Fails(UndefinedString);
    /// Counts the elements of an array of words.
    ArrLen "ARR.LEN" None [Array] -> [Num] does Fails(NullReference);
    /// Copies an array of words.
    ArrCopy "ARR.COPY" None [Array] -> [Array]
        does ReadsElements Allocates Fails(NullReference HeapAllocation);
    /// Compares the elements of two arrays of numbers.
    ArrEq "ARR.EQ" None [NumArray NumArray] -> [Num] does ReadsElements Fails(NullReference);
    /// Compares the elements of two arrays of strings.
    ArrStrEq "ARR.STREQ" None [StrArray StrArray] -> [Num] does ReadsElements Fails(NullReference);
    /// Makes a zeroed array with one byte an element.
    BytesNew "BYTES.NEW" None [Num] -> [Bytes] does Allocates Fails(HeapAllocation);
    /// Counts the elements of a byte array.
    BytesLen "BYTES.LEN" None [Bytes] -> [Num] does Fails(NullReference);
    /// Checks a subscript, keeping both operands.
    BytesCheck "BYTES.CHECK" None [Bytes Num] -> [Bytes Num]
        does Fails(NullReference SubscriptOutOfRange);
    /// Loads an element, keeping both operands.
    BytesPeek "BYTES.PEEK" None [Bytes Num] -> [Bytes Num Num]
        does ReadsElements Fails(NullReference SubscriptOutOfRange);
    /// Loads an element.
    BytesGet "BYTES.GET" None [Bytes Num] -> [Num]
        does ReadsElements Fails(NullReference SubscriptOutOfRange);
    /// Stores the low eight bits of a number.
    BytesSet "BYTES.SET" None [Bytes Num Num] -> []
        does WritesElements Fails(NullReference SubscriptOutOfRange);
    /// Copies a byte array.
    BytesCopy "BYTES.COPY" None [Bytes] -> [Bytes]
        does ReadsElements Allocates Fails(NullReference HeapAllocation);
    /// Compares the elements of two byte arrays.
    BytesEq "BYTES.EQ" None [Bytes Bytes] -> [Num] does ReadsElements Fails(NullReference);
}

/// The one-word instructions of the course's kits, each with the instructions that do its work.
/// Those must have no operands, and do nothing but arithmetic on the stack.
pub const KIT: &[(&str, &[Opcode])] = &[
    ("ABS", &[Opcode::IntAbs]),
    ("SQR", &[Opcode::Dup, Opcode::Mul]),
    ("SQRT", &[Opcode::IntSqrt]),
    ("MAX", &[Opcode::IntMax]),
    ("MIN", &[Opcode::IntMin]),
    ("CAPC", &[Opcode::Cap]),
    ("LOWC", &[Opcode::Low]),
];

/// The one-word forms: a prefix that a digit completes, and the instruction meant.
const SHORT_FORMS: [(&str, Opcode); 5] = [
    ("LDC_", Opcode::Ldc),
    ("LDA_", Opcode::Lda),
    ("LDG_", Opcode::Ldga),
    ("LDL_", Opcode::Ldl),
    ("STL_", Opcode::Stl),
];

impl Opcode {
    /// Every mnemonic but the short forms.
    pub fn mnemonics<'a>() -> impl Iterator<Item = &'a str> {
        let own = Opcode::ALL.iter().filter(|&&opcode| opcode != Opcode::Kit);
        own.map(|opcode| opcode.mnemonic()).chain(KIT.iter().map(|&(mnemonic, _)| mnemonic))
    }

    pub fn has(self, effect: Effect) -> bool {
        self.effects().contains(&effect)
    }

    /// Whether it reads or writes through an address that it pops.
    pub fn dereferences(self) -> bool {
        self.has(Effect::ReadsPointee) || self.has(Effect::WritesPointee)
    }

    /// Whether it may fail with an error, in verified code.
    pub fn may_fail_with(self, error: ErrorKind) -> bool {
        let lists_it =
            |effect: &Effect| matches!(effect, Effect::Fails(all) if all.contains(&error));
        self.effects().iter().any(lists_it)
    }

    /// Whether this is one of the four instructions that run a `for` loop.
    pub fn counts(self) -> bool {
        matches!(self, Opcode::Sfu | Opcode::Sfd | Opcode::Efu | Opcode::Efd)
    }

    /// Whether the operand is the number of a variable, for which assembly may give a name.
    pub fn takes_variable(self) -> bool {
        matches!(self, Opcode::Lda | Opcode::Ldga | Opcode::Ldl | Opcode::Stl | Opcode::Stlc)
    }

    /// Whether the next instruction can follow this one, given that calls return.
    pub fn falls_through(self) -> bool {
        !matches!(self, Opcode::Brn | Opcode::Ret | Opcode::Retv | Opcode::Trap | Opcode::Halt)
    }

    pub fn is_branch(self) -> bool {
        self.operand_kind() == OperandKind::Target && self != Opcode::Call
    }
}

/// An opcode with its operand, which is 0 if it takes none.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Instruction {
    pub opcode: Opcode,
    pub operand: Word,
    /// Whether the operand is part of the mnemonic, as in `LDC_1`.
    pub short: bool,
}

impl Instruction {
    pub fn new(opcode: Opcode, operand: Word) -> Self {
        Instruction { opcode, operand, short: false }
    }

    /// Looks up an upper-case mnemonic.
    pub fn from_mnemonic(mnemonic: &str) -> Option<Self> {
        let short = |opcode, operand| Some(Instruction { opcode, operand, short: true });
        for (prefix, opcode) in SHORT_FORMS {
            match mnemonic.strip_prefix(prefix).map(str::as_bytes) {
                Some(&[digit @ b'0'..=b'9']) => return short(opcode, Word::from(digit - b'0')),
                Some(b"M1") if opcode == Opcode::Ldc => return short(opcode, -1),
                _ => {}
            }
        }
        if let Some(row) = KIT.iter().position(|&(name, _)| name == mnemonic) {
            return short(Opcode::Kit, row as Word);
        }
        let mnemonic = if mnemonic == "STK" { "STACK" } else { mnemonic };
        let opcode = Opcode::ALL
            .iter()
            .find(|opcode| opcode.mnemonic() == mnemonic && !mnemonic.is_empty())?;
        Some(Instruction::new(*opcode, 0))
    }

    pub fn mnemonic(self) -> String {
        match SHORT_FORMS.iter().find(|(_, opcode)| self.short && *opcode == self.opcode) {
            Some((prefix, _)) if self.operand < 0 => format!("{prefix}M1"),
            Some((prefix, _)) => format!("{prefix}{}", self.operand),
            None if self.opcode == Opcode::Kit => KIT[self.operand as usize].0.to_owned(),
            None => self.opcode.mnemonic().to_owned(),
        }
    }

    /// What is written after the mnemonic.
    pub fn written_operand(self) -> OperandKind {
        if self.short { OperandKind::None } else { self.opcode.operand_kind() }
    }

    /// How many words of code the instruction takes.
    pub fn size(self) -> u32 {
        if self.written_operand() == OperandKind::None { 1 } else { 2 }
    }
}

#[test]
fn the_row_for_the_kits_declares_all_that_their_parts_do() {
    for &part in KIT.iter().flat_map(|(_, parts)| *parts) {
        let is_declared = |&effect: &Effect| effect == Effect::Pure || Opcode::Kit.has(effect);
        assert!(part.effects().iter().all(is_declared), "{part:?}");
    }
}
