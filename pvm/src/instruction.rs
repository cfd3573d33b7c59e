//! The instruction set, declared once. The assembler, the listing, the verifier and the JIT's
//! translator all read this table.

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

macro_rules! instructions {
    (@has allocates allocates $($rest:ident)*) => { true };
    (@has io io $($rest:ident)*) => { true };
    (@has $wanted:ident $other:ident $($rest:ident)*) => { instructions!(@has $wanted $($rest)*) };
    (@has $wanted:ident) => { false };
    ($(#[doc = $doc:literal]
       $name:ident $mnemonic:literal $operand:ident
       [$($input:ident)*] -> [$($output:ident)*] $($effect:ident)*;)*) => {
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

            /// Whether the instruction may allocate, and so may run the collector.
            pub fn allocates(self) -> bool {
                match self { $(Opcode::$name => instructions!(@has allocates $($effect)*),)* }
            }

            /// Whether the instruction reads the input or writes the output.
            pub fn does_io(self) -> bool {
                match self { $(Opcode::$name => instructions!(@has io $($effect)*),)* }
            }
        }
    };
}

instructions! {
    /// Reserves `n` zeroed words, or drops `-n`.
    Dsp "DSP" Number [] -> [];
    /// Pushes a constant. Zero also serves as null.
    Ldc "LDC" Number [] -> [T];
    /// Pushes the address of a local.
    Lda "LDA" Number [] -> [Addr];
    /// Pushes the address of a global.
    Ldga "LDGA" Number [] -> [Addr];
    /// Pushes a local.
    Ldl "LDL" Number [] -> [T];
    /// Pops into a local.
    Stl "STL" Number [T] -> [];
    /// Pops a character into a local.
    Stlc "STLC" Number [Num] -> [];
    /// Loads from an address. Given an array, that is its length.
    Ldv "LDV" None [Addr] -> [T];
    /// Stores to an address.
    Sto "STO" None [Addr T] -> [];
    /// Stores a character to an address.
    Stoc "STOC" None [NumAddr Num] -> [];
    /// Adds one to the word at an address.
    Inc "INC" None [NumAddr] -> [];
    /// Takes one from the word at an address.
    Dec "DEC" None [NumAddr] -> [];
    /// Adds one to the character at an address.
    Incc "INCC" None [NumAddr] -> [];
    /// Takes one from the character at an address.
    Decc "DECC" None [NumAddr] -> [];
    /// Makes a zeroed array of words.
    Anew "ANEW" None [Num] -> [Array] allocates;
    /// Gives the address of an element, checking for null and then the subscript.
    Ldxa "LDXA" None [Array Num] -> [Addr];
    /// Adds, wrapping around.
    Add "ADD" None [Num Num] -> [Num];
    /// Subtracts, wrapping around.
    Sub "SUB" None [Num Num] -> [Num];
    /// Multiplies, failing on overflow.
    Mul "MUL" None [Num Num] -> [Num];
    /// Divides, truncating toward zero.
    Div "DIV" None [Num Num] -> [Num];
    /// Gives the remainder of `DIV`.
    Rem "REM" None [Num Num] -> [Num];
    /// Negates, wrapping around.
    Neg "NEG" None [Num] -> [Num];
    /// Bitwise and.
    And "AND" None [Num Num] -> [Num];
    /// Bitwise or.
    Or "OR" None [Num Num] -> [Num];
    /// Gives 1 for zero or null, else 0.
    Not "NOT" None [T] -> [Num];
    /// Compares for `==`.
    Ceq "CEQ" None [T T] -> [Num];
    /// Compares for `!=`.
    Cne "CNE" None [T T] -> [Num];
    /// Compares for `<`.
    Clt "CLT" None [Num Num] -> [Num];
    /// Compares for `<=`.
    Cle "CLE" None [Num Num] -> [Num];
    /// Compares for `>`.
    Cgt "CGT" None [Num Num] -> [Num];
    /// Compares for `>=`.
    Cge "CGE" None [Num Num] -> [Num];
    /// Branches always.
    Brn "BRN" Target [] -> [];
    /// Branches on zero or null.
    Bze "BZE" Target [T] -> [];
    /// Branches on 0, keeping it; pops anything else.
    Bfalse "BFALSE" Target [Num] -> [];
    /// Branches on 1, keeping it; pops anything else.
    Btrue "BTRUE" Target [Num] -> [];
    /// Starts a call by reserving a frame header.
    Fhdr "FHDR" None [] -> [];
    /// Calls, with the words above the latest header as arguments.
    Call "CALL" Target [] -> [];
    /// Returns, leaving local 0 on the caller's stack.
    Ret "RET" None [] -> [];
    /// Returns with no result.
    Retv "RETV" None [] -> [];
    /// Fails with "Missing return value".
    Trap "TRAP" None [] -> [];
    /// Reads an int.
    Inpi "INPI" None [NumAddr] -> [] io;
    /// Reads a bool.
    Inpb "INPB" None [NumAddr] -> [] io;
    /// Reads a char.
    Inpc "INPC" None [NumAddr] -> [] io;
    /// Skips past the next line end.
    Inpl "INPL" None [] -> [] io;
    /// Writes an int.
    Prni "PRNI" None [Num] -> [] io;
    /// Writes a bool.
    Prnb "PRNB" None [Num] -> [] io;
    /// Writes a char.
    Prnc "PRNC" None [Num] -> [] io;
    /// Ends the line.
    Prnl "PRNL" None [] -> [] io;
    /// Writes a literal.
    Prns "PRNS" Text [] -> [] io;
    /// Checks that a number is a character.
    I2c "I2C" None [Num] -> [Num];
    /// Gives a character in upper case.
    Cap "CAP" None [Num] -> [Num];
    /// Gives a character in lower case.
    Low "LOW" None [Num] -> [Num];
    /// Tells whether a character is a letter.
    Islet "ISLET" None [Num] -> [Num];
    /// Copies the top word.
    Dup "DUP" None [T] -> [T T];
    /// Drops the top word.
    Pop "POP" None [T] -> [];
    /// Does nothing.
    Nop "NOP" None [] -> [];
    /// Ends the program.
    Halt "HALT" None [] -> [];
    /// Dumps the stack.
    Stack "STACK" None [] -> [] io;
    /// Dumps the heap.
    Heap "HEAP" None [] -> [] io;
    /// Starts counting up: branches if `first > last`, and otherwise stores `first`.
    Sfu "SFU" Target [NumAddr Num Num] -> [NumAddr Num Num];
    /// Starts counting down: branches if `first < last`, and otherwise stores `first`.
    Sfd "SFD" Target [NumAddr Num Num] -> [NumAddr Num Num];
    /// Unless the variable equals `last`, adds one to it and branches.
    Efu "EFU" Target [NumAddr Num Num] -> [NumAddr Num Num];
    /// Unless the variable equals `last`, takes one from it and branches.
    Efd "EFD" Target [NumAddr Num Num] -> [NumAddr Num Num];
    /// Pops `n` addresses and `n` values, and stores them from first to last.
    Ston "STON" Number [] -> [];
    /// Stands for the row of [`KIT`] that its operand gives. It is written as that row's mnemonic.
    Kit "" None [] -> [];

    // The rest are ours. A dot keeps each apart from the mnemonics that classes invent.

    /// Gives the larger number.
    IntMax "INT.MAX" None [Num Num] -> [Num];
    /// Gives the smaller number.
    IntMin "INT.MIN" None [Num Num] -> [Num];
    /// Gives the magnitude, failing if it does not fit.
    IntAbs "INT.ABS" None [Num] -> [Num];
    /// Gives the square root, rounded down.
    IntSqrt "INT.SQRT" None [Num] -> [Num];
    /// Checks that a number is at least 0 and below `n`.
    IntBelow "INT.BELOW" Number [Num] -> [Num];
    /// Tells whether only white space is left on the input.
    InpEof "INP.EOF" None [] -> [Num] io;
    /// Gives any character in upper case.
    ChrUpper "CHR.UPPER" None [Num] -> [Num];
    /// Gives any character in lower case.
    ChrLower "CHR.LOWER" None [Num] -> [Num];
    /// Tells whether any character is a letter.
    ChrLetter "CHR.LETTER" None [Num] -> [Num];
    /// Writes any character.
    ChrPrint "CHR.PRINT" None [Num] -> [] io;
    /// Pushes a literal.
    StrLit "STR.LIT" Text [] -> [Str];
    /// Counts the characters.
    StrLen "STR.LEN" None [Str] -> [Num];
    /// Gives one character.
    StrAt "STR.AT" None [Str Num] -> [Num];
    /// Joins two strings.
    StrCat "STR.CAT" None [Str Str] -> [Str] allocates;
    /// Compares contents for equality.
    StrEq "STR.EQ" None [Str Str] -> [Num];
    /// Orders by code point, giving -1, 0 or 1.
    StrCmp "STR.CMP" None [Str Str] -> [Num];
    /// Takes the characters from one position up to another.
    StrSub "STR.SUB" None [Str Num Num] -> [Str] allocates;
    /// Gives a string in upper case.
    StrUpper "STR.UPPER" None [Str] -> [Str] allocates;
    /// Gives a string in lower case.
    StrLower "STR.LOWER" None [Str] -> [Str] allocates;
    /// Gives the digits of a number.
    StrInt "STR.INT" None [Num] -> [Str] allocates;
    /// Gives "true" or "false".
    StrBool "STR.BOOL" None [Num] -> [Str];
    /// Gives the string of one character.
    StrChar "STR.CHAR" None [Num] -> [Str];
    /// Reads the rest of the line.
    StrRead "STR.READ" None [] -> [Str] allocates io;
    /// Writes a string.
    StrPrint "STR.PRINT" None [Str] -> [] io;
    /// Writes a string in a field of the given width.
    StrField "STR.FIELD" None [Str Num] -> [] io;
    /// Counts the elements of an array of words.
    ArrLen "ARR.LEN" None [Array] -> [Num];
    /// Copies an array of words.
    ArrCopy "ARR.COPY" None [Array] -> [Array] allocates;
    /// Compares the elements of two arrays of numbers.
    ArrEq "ARR.EQ" None [NumArray NumArray] -> [Num];
    /// Compares the elements of two arrays of strings.
    ArrStrEq "ARR.STREQ" None [StrArray StrArray] -> [Num];
    /// Makes a zeroed array with one byte an element.
    BytesNew "BYTES.NEW" None [Num] -> [Bytes] allocates;
    /// Counts the elements of a byte array.
    BytesLen "BYTES.LEN" None [Bytes] -> [Num];
    /// Checks a subscript, keeping both operands.
    BytesCheck "BYTES.CHECK" None [Bytes Num] -> [Bytes Num];
    /// Loads an element, keeping both operands.
    BytesPeek "BYTES.PEEK" None [Bytes Num] -> [Bytes Num Num];
    /// Loads an element.
    BytesGet "BYTES.GET" None [Bytes Num] -> [Num];
    /// Stores the low eight bits of a number.
    BytesSet "BYTES.SET" None [Bytes Num Num] -> [];
    /// Copies a byte array.
    BytesCopy "BYTES.COPY" None [Bytes] -> [Bytes] allocates;
    /// Compares the elements of two byte arrays.
    BytesEq "BYTES.EQ" None [Bytes Bytes] -> [Num];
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
