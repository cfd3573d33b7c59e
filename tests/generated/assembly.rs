//! Generates PVM assembly as a person or another compiler might write it, and then often spoils it.
//!
//! The valid programs keep operands on the stack across branches and have cycles with two entries.
//! The spoilt ones probe the verifier, which is all that stands between them and native memory.

use fastrand::Rng;
use parva_pvm::{Opcode, OperandKind};

use crate::case::Case;

/// The variables of every frame, in order. A function's first four are its parameters.
const NUMBER: u32 = 0;
const ARRAY: u32 = 1;
const TEXT: u32 = 2;
const POINTER: u32 = 3;
const OTHER_NUMBER: u32 = 4;
const FUEL: u32 = 5;
const BYTES: u32 = 6;

/// Lines that break one of the verifier's rules. `#n` is the frame's variable `n`.
const HAZARDS: [&str; 24] = [
    "LDL #0 | LDC 1 | LDXA | LDV | PRNI",
    "LDC 5000 | STR.PRINT",
    "LDC 4097 | STL #1",
    "LDL #1 | STL #2",
    "LDL #1 | STL #6",
    "LDL #1 | PRNI",
    "LDL #1 | LDC 1 | ADD | STL #1",
    "LDL #1 | LDC 9999 | STO",
    "LDL #1 | INC",
    "LDL #2 | LDV | PRNI",
    "LDL #6 | LDC 7 | LDXA | LDC 1 | STO",
    "LDA #0 | STL 0",
    "LDGA 3 | LDA #4 | STO",
    "LDL #1 | LDC 0 | LDXA | LDA #0 | STO",
    "LDA #1 | STL #3",
    "LDA #0 | LDC 1 | SUB | LDC 7 | STO",
    "LDC 3 | STL 2",
    "LDA 1 | DEC",
    "LDC 1 | STL #7",
    "LDC 0 | STL #3",
    "LDC 0 | STL #1",
    "FHDR",
    "DSP 2",
    "LDC 1 | ANEW | DUP | DUP | LDC 0 | LDXA | STL #3 | POP | POP",
];

struct Writer {
    rng: Rng,
    lines: Vec<String>,
    labels: u32,
    /// The slot of the frame's first variable.
    base: u32,
    /// How many functions may be called from here.
    callable: u32,
}

pub fn generate(seed: u64) -> Case {
    let mut rng = Rng::with_seed(seed);
    if rng.u32(..20) == 0 {
        return spoilt_listing(seed, &mut rng);
    }
    let callable = rng.u32(..3);
    let thresholds = [1, rng.u32(2..5), rng.u32(5..20)];
    let max_stack = if rng.u32(..10) == 0 { rng.u64(20..200) } else { 1 << 12 };
    let mut writer = Writer { rng, lines: Vec::new(), labels: 0, base: 0, callable };
    writer.program();
    for _ in 0..writer.rng.choice([0, 1, 1, 2]).unwrap() {
        writer.spoil();
    }
    let source = writer.lines.join("\n") + "\n";
    let input = "3 -7 12 true x\n40 41".to_owned();
    Case { source, is_assembly: true, is_long: false, input, max_stack, thresholds }
}

/// The listing of a generated Parva program, with one instruction changed for another as long.
fn spoilt_listing(seed: u64, rng: &mut Rng) -> Case {
    let case = crate::parva::generate(seed);
    let source = parva_pvm::text::Source::new("generated", case.source.clone());
    let program = parva_frontend::compile(&source, Default::default(), &mut Default::default())
        .program
        .unwrap();
    let mut lines: Vec<_> =
        (0..program.code().len()).map(|at| parva_pvm::instruction_text(&program, at)).collect();
    let at = rng.usize(..lines.len());
    let same_kind = Opcode::ALL
        .iter()
        .filter(|opcode| opcode.operand_kind() == program.code()[at].opcode.operand_kind());
    let opcode = rng.choice(same_kind.collect::<Vec<_>>()).unwrap();
    lines[at] = format!(
        "{} {}",
        opcode.mnemonic(),
        lines[at].split_once(' ').map_or("", |(_, operand)| operand)
    );
    Case { source: lines.join("\n") + "\n", is_assembly: true, ..case }
}

impl Writer {
    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.rng.usize(..choices.len())]
    }

    /// The lines of `a | b | c`, with each `#n` as the slot of a variable.
    fn expand(&self, text: &str) -> Vec<String> {
        let text = (0..8).fold(text.to_owned(), |text, n| {
            text.replace(&format!("#{n}"), &(self.base + n).to_string())
        });
        text.split(" | ").map(str::to_owned).collect()
    }

    fn emit(&mut self, text: impl AsRef<str>) {
        self.lines.extend(self.expand(text.as_ref()));
    }

    fn label(&mut self) -> String {
        self.labels += 1;
        format!("L{}", self.labels)
    }

    fn program(&mut self) {
        self.emit("DSP 7 | LDA #0 | INPI | LDC 8 | ANEW | STL #1 | STR.LIT \"text\" | STL #2");
        self.emit(format!("LDA #{OTHER_NUMBER} | STL #{POINTER}"));
        self.body(5);
        self.emit("LDL #0 | PRNI | LDL #4 | PRNI | LDL #2 | STR.PRINT | HALT");
        self.base = parva_pvm::HEADER_WORDS;
        while self.callable > 0 {
            self.callable -= 1;
            let prologue = self.pick(&["DSP 3", "DSP 1 | PRNS \"+\" | DSP 2", "NOP | DSP 3"]);
            self.emit(format!("F{}: | {prologue}", self.callable));
            self.body(2);
            self.emit("LDA 0");
            self.number(1);
            self.emit("STO | RET");
        }
    }

    fn body(&mut self, statements: u32) {
        let fuel = self.rng.u32(3..30);
        self.emit(format!("LDC {fuel} | STL #{FUEL} | LDC 8 | BYTES.NEW | STL #{BYTES}"));
        for _ in 0..self.rng.u32(1..=statements) {
            self.statement(2);
        }
    }

    fn load(&mut self, variable: u32) {
        let form = self.pick(&["LDL #", "LDA #"]);
        self.emit(format!("{form}{variable}{}", if form == "LDA #" { " | LDV" } else { "" }));
    }

    fn subscript(&mut self) {
        self.number(0);
        let bound =
            self.pick(&["LDC 7 | AND", "LDC 7 | AND", "LDC 8 | REM | INT.ABS", "LDC 9 | REM"]);
        self.emit(bound);
    }

    fn address(&mut self) {
        match self.rng.u32(..5) {
            0 => self.emit(format!("LDA #{NUMBER}")),
            1 => self.emit(format!("LDA #{OTHER_NUMBER}")),
            2 => self.emit(format!("LDGA {NUMBER}")),
            3 => self.emit(format!("LDL #{POINTER}")),
            _ => {
                self.load(ARRAY);
                self.subscript();
                self.emit("LDXA");
            }
        }
    }

    fn number(&mut self, depth: u32) {
        match self.rng.u32(..if depth == 0 { 4 } else { 13 }) {
            0 => {
                let constant = self.pick(&[
                    "LDC_1",
                    "LDC_M1",
                    "LDC 0",
                    "LDC 2",
                    "LDC 77",
                    "LDC 1078",
                    "LDC 2147483647",
                    "LDC -2147483648",
                ]);
                self.emit(constant);
            }
            1..4 => {
                let variable = self.pick(&[NUMBER, OTHER_NUMBER, FUEL]);
                self.load(variable);
            }
            4 | 5 => {
                self.address();
                self.emit("LDV");
            }
            6..9 => {
                for _ in 0..2 {
                    self.number(depth - 1);
                }
                let operator = self.pick(&[
                    "ADD",
                    "ADD",
                    "SUB",
                    "MUL",
                    "DIV",
                    "REM",
                    "AND",
                    "OR",
                    "CEQ",
                    "CLT",
                    "CGE",
                    "INT.MAX",
                    "MAX",
                    "MIN",
                    "STK.SWAP | SUB",
                    "STK.PICK 1 | SUB | ADD",
                    "LDL #2 | STK.ROLL 2 | STK.SWAP | STR.LEN | SUB | DIV",
                ]);
                self.emit(operator);
            }
            9 => {
                self.number(depth - 1);
                let operator = self.pick(&[
                    "NEG",
                    "NOT",
                    "CAP",
                    "LOW",
                    "ISLET",
                    "CHR.UPPER",
                    "CAPC",
                    "LOWC",
                    "ABS",
                    "SQR",
                    "ABS | SQRT",
                    "CHR.LETTER",
                    "DUP | ADD",
                    "I2C",
                    "DSP 1 | SUB",
                    "INT.BELOW 99",
                ]);
                self.emit(operator);
            }
            10 => {
                let end = self.label();
                let branch = self.pick(&["BFALSE", "BTRUE"]);
                self.number(depth - 1);
                self.emit(format!("{branch} {end}"));
                self.number(depth - 1);
                self.emit(format!("{end}:"));
            }
            11 if self.callable > 0 => {
                self.emit("FHDR");
                self.number(depth - 1);
                for variable in [ARRAY, TEXT] {
                    self.load(variable);
                }
                self.address();
                let callee = self.rng.u32(..self.callable);
                self.emit(format!("CALL F{callee}"));
            }
            _ => {
                let length = self.pick(&[
                    "LDL #1 | LDV",
                    "LDL #2 | STR.LEN",
                    "LDL #6 | LDV",
                    "LDL #6 | LDC 3 | BYTES.GET",
                    "LDL #1 | ARR.LEN",
                    "LDL #1 | LDGA 1 | LDV | ARR.EQ",
                    "LDL #6 | DUP | BYTES.COPY | BYTES.EQ",
                    "LDL #2 | STR.LIT \"te\" | STR.CMP",
                    "INP.EOF",
                ]);
                self.emit(length);
            }
        }
    }

    fn statement(&mut self, depth: u32) {
        match self.rng.u32(..if depth == 0 { 7 } else { 16 }) {
            13 | 14 => self.counted_loop(depth),
            15 => {
                let count = self.rng.u32(..4);
                for _ in 0..count {
                    self.address();
                }
                for _ in 0..count {
                    self.number(1);
                }
                self.emit(format!("STON {count}"));
            }
            0..3 => {
                self.address();
                self.number(2);
                let store = self.pick(&[
                    "STO",
                    "STO",
                    "STO",
                    "LDC 255 | AND | STOC",
                    "STK.PICK 1 | STK.SWAP | STO | INC",
                ]);
                self.emit(store);
            }
            3 => {
                self.address();
                let update = self.pick(&[
                    "INC", "DEC", "INC", "INCC", "DECC", "INPI", "INPB", "INPC", "POP", "STL #3",
                ]);
                self.emit(update);
            }
            4 => {
                self.number(2);
                let consumer = self.pick(&[
                    "PRNI",
                    "PRNB",
                    "PRNC",
                    "CHR.PRINT",
                    "STL #4",
                    "LDC 255 | AND | STLC #4",
                    "DSP -1",
                    "POP | INPL | PRNL",
                    "STR.INT | STL #2",
                ]);
                self.emit(consumer);
            }
            5 => {
                let allocation = self.pick(&[
                    "LDC 8 | ANEW | STL #1",
                    "LDA #1 | LDL #1 | ARR.COPY | STO",
                    "LDGA 2 | LDL #2 | STR.UPPER | STO",
                    "LDL #2 | LDL #4 | LDC 65535 | AND | STR.CHAR | STR.CAT | STL #2",
                    "LDL #2 | LDC 97 | STR.CHAR | STR.CAT | STL #2",
                ]);
                self.emit(allocation);
            }
            6 => {
                self.load(BYTES);
                self.subscript();
                self.number(1);
                self.emit("BYTES.SET");
            }
            7 => {
                let end = self.label();
                self.number(1);
                self.emit(format!("BZE {end}"));
                self.statement(depth - 1);
                self.emit(format!("{end}:"));
            }
            8 => {
                // Something waits on the stack while other statements run.
                let (before, after) = self.pick(&[
                    ("LDL #0", "PRNI"),
                    ("LDA #4", "INC"),
                    ("LDL #1 | ARR.COPY | LDC 2 | LDXA", "LDV | PRNI"),
                    ("LDL #0 | STR.INT", "STR.PRINT"),
                ]);
                self.emit(before);
                self.cycle(depth);
                self.emit(after);
            }
            _ => self.cycle(depth),
        }
    }

    /// The body may change the variable, so the frame's fuel bounds this loop too.
    fn counted_loop(&mut self, depth: u32) {
        let [top, end] = [0; 2].map(|_| self.label());
        let way = self.pick(&['U', 'D']);
        self.address();
        for _ in 0..2 {
            self.subscript();
        }
        self.emit(format!("SF{way} {end} | {top}:"));
        self.statement(depth - 1);
        self.emit(format!("LDA #{FUEL} | DEC | LDL #{FUEL} | LDC 0 | CGT | BZE {end}"));
        self.emit(format!("EF{way} {top} | {end}: | DSP -3"));
    }

    /// Repeats while the frame has fuel. Sometimes it can also be entered in the middle.
    fn cycle(&mut self, depth: u32) {
        let [top, middle, end] = [0; 3].map(|_| self.label());
        if self.rng.u32(..3) == 0 {
            self.number(1);
            self.emit(format!("BZE {middle}"));
        }
        self.emit(format!("{top}:"));
        self.statement(depth - 1);
        self.emit(format!("{middle}:"));
        self.statement(depth - 1);
        let test = match self.rng.bool() {
            true => format!("CLE | BZE {top}"),
            false => format!("CGT | BZE {end} | BRN {top} | {end}:"),
        };
        self.emit(format!("LDA #{FUEL} | DEC | LDL #{FUEL} | LDC 0 | {test}"));
    }

    fn spoil(&mut self) {
        let at = self.rng.usize(1..self.lines.len());
        let in_function = self.lines[..at].iter().any(|line| line == "HALT");
        self.base = if in_function { parva_pvm::HEADER_WORDS } else { 0 };
        let labels: Vec<_> = self.lines.iter().filter_map(|line| line.strip_suffix(':')).collect();
        let label = self.rng.choice(labels).unwrap_or("0").to_owned();
        let opcode = self.pick(Opcode::ALL);
        let number =
            self.pick(&[-1, 0, 1, 2, 3, 4, 5, 7, 11, 4096, i32::MAX, i32::MIN]).to_string();
        let operand = match opcode.operand_kind() {
            OperandKind::None => "",
            OperandKind::Number => &number,
            OperandKind::Target => self.pick(&[&label, &label, &number]),
            OperandKind::Text => "'é€'",
        };
        let stranger = format!("{} {operand}", opcode.mnemonic());
        match (self.rng.u32(..8), self.lines[at].split_once(' ')) {
            (0, _) if !self.lines[at].ends_with(':') => _ = self.lines.remove(at),
            (1, _) => self.lines.swap(at - 1, at),
            (2, _) => self.lines.insert(at, stranger),
            (3, _) => self.lines.insert(at, format!("BRN {label}")),
            (4, Some((mnemonic, _))) if !mnemonic.contains(['P', '.']) => {
                self.lines[at] = format!("{mnemonic} {number}")
            }
            _ => {
                let hazard = self.pick(&HAZARDS);
                self.lines.splice(at..at, self.expand(hazard));
            }
        }
    }
}
