//! Generates well-typed Parva programs that end, aimed at what the optimiser could get wrong.
//!
//! Every array has `n` elements, so subscripts can be made to be in range, or only just out of it.
//! Each program has its own appetite for such risks, and most take them only once they have done
//! some work.

mod expressions;
mod idioms;
mod loops;
mod recursion;
mod statements;
mod text;

use fastrand::Rng;

use crate::case::Case;

#[derive(Clone, Copy, PartialEq)]
enum Scalar {
    Int,
    Bool,
    Char,
    String,
    Colour,
}

#[derive(Clone, Copy, PartialEq)]
enum Type {
    One(Scalar),
    Many(Scalar),
}

const INT: Type = Type::One(Scalar::Int);
const BOOL: Type = Type::One(Scalar::Bool);
const CHAR: Type = Type::One(Scalar::Char);
const STRING: Type = Type::One(Scalar::String);
const INTS: Type = Type::Many(Scalar::Int);

impl std::fmt::Display for Type {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self {
            Type::Many(element) => write!(f, "{}[]", Type::One(*element)),
            Type::One(scalar) => {
                f.write_str(["int", "bool", "char", "string", "Colour"][*scalar as usize])
            }
        }
    }
}

#[derive(Clone)]
struct Variable {
    name: String,
    ty: Type,
    writable: bool,
}

/// A subscript that stays in range when up to `margin` is added to it or taken from it.
#[derive(Clone)]
struct Index {
    text: String,
    margin: i32,
}

#[derive(Clone)]
struct Function {
    name: String,
    result: Option<Type>,
    /// Each type, and whether it is passed by `ref`.
    parameters: Vec<(Type, bool)>,
    /// Whether a first parameter counts the recursion down.
    recursive: bool,
    /// Roughly how many statements a call runs.
    work: u32,
}

/// How many times any one statement may run, roughly.
const MOST_WORK: u32 = 900;

struct Generator {
    rng: Rng,
    text: String,
    indent: usize,
    names: u32,
    /// The chance in a thousand that something which could fail is left free to.
    risk: u32,
    /// The scalar types that this program favours.
    palette: Vec<Scalar>,
    variables: Vec<Variable>,
    indices: Vec<Index>,
    functions: Vec<Function>,
    /// The functions that take a depth and a number, and whose recursion branches.
    recursions: Vec<String>,
    current: Option<Function>,
    /// How often the current statement runs in one call, and the work of the call so far.
    repeats: u32,
    work: u32,
    /// How many more statements may be generated.
    fuel: u32,
    in_loop: bool,
}

/// Starts each line that prints an expression for the debugger to watch.
pub const WATCH: &str = "writeLine(\"=\", ";

pub fn generate(seed: u64) -> Case {
    generate_with_watches(seed, 0)
}

/// The program ends by printing this many expressions, one to a line.
pub fn generate_with_watches(seed: u64, watches: usize) -> Case {
    let mut rng = Rng::with_seed(seed);
    // Kernels take over only loops of some length.
    let length = if rng.bool() { rng.i32(8..44) } else { rng.i32(50..66) };
    let items: Vec<_> = (0..12).map(|_| rng.i32(-50..1000).to_string()).collect();
    let input = format!("{length} {}\ny line of text é\n{}", items[0], items.join(" "));
    let max_stack = if rng.u32(..8) == 0 { rng.u64(100..900) } else { 1 << 14 };
    let thresholds = [rng.u32(1..3), rng.u32(3..20), rng.u32(20..200)];
    let others = [
        Scalar::Int,
        Scalar::Int,
        Scalar::Bool,
        Scalar::Char,
        Scalar::String,
        Scalar::String,
        Scalar::Colour,
    ];
    let mut generator = Generator {
        risk: rng.choice([0, 60, 150, 300]).unwrap(),
        palette: vec![
            Scalar::Int,
            Scalar::Int,
            rng.choice(others).unwrap(),
            rng.choice(others).unwrap(),
        ],
        rng,
        text: String::new(),
        indent: 0,
        names: 0,
        variables: Vec::new(),
        indices: Vec::new(),
        functions: Vec::new(),
        recursions: Vec::new(),
        current: None,
        repeats: 1,
        work: 0,
        fuel: 0,
        in_loop: false,
    };
    generator.program(length, watches);
    Case {
        source: generator.text,
        is_assembly: false,
        is_long: false,
        input,
        max_stack,
        thresholds,
    }
}

impl Generator {
    fn one_in(&mut self, n: u32) -> bool {
        self.rng.u32(..n) == 0
    }

    fn dares(&mut self) -> bool {
        self.rng.u32(..1000) < self.risk
    }

    fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.rng.usize(..choices.len())].clone()
    }

    fn scalar(&mut self) -> Scalar {
        self.palette[self.rng.usize(..self.palette.len())]
    }

    fn any_type(&mut self) -> Type {
        if self.one_in(5) { self.array_type() } else { Type::One(self.scalar()) }
    }

    /// The type of some array that is in scope.
    fn array_type(&mut self) -> Type {
        let arrays: Vec<_> =
            self.variables.iter().map(|v| v.ty).filter(|ty| matches!(ty, Type::Many(_))).collect();
        self.pick(&arrays)
    }

    fn fresh(&mut self, prefix: &str) -> String {
        self.names += 1;
        format!("{prefix}{}", self.names)
    }

    fn line(&mut self, text: impl AsRef<str>) {
        self.text += &format!("{}{}\n", "  ".repeat(self.indent), text.as_ref());
    }

    /// Writes `head {`, the body in a scope of its own, and `}` followed by `tail`.
    fn block(&mut self, head: &str, tail: &str, body: impl FnOnce(&mut Self)) {
        let variables = self.variables.len();
        let indices = self.indices.len();
        self.line(format!("{head} {{"));
        self.indent += 1;
        body(self);
        self.indent -= 1;
        self.line(format!("}}{tail}"));
        self.variables.truncate(variables);
        self.indices.truncate(indices);
    }

    fn know(&mut self, name: &str, ty: Type, writable: bool) {
        self.variables.push(Variable { name: name.to_owned(), ty, writable });
    }

    fn declare(&mut self, ty: Type, value: &str) -> String {
        let name = self.fresh(if matches!(ty, Type::Many(_)) { "a" } else { "v" });
        self.line(format!("{ty} {name} = {value};"));
        self.know(&name, ty, true);
        name
    }

    fn program(&mut self, length: i32, watches: usize) {
        self.line("enum Colour { red, green, blue };");
        let is_constant = self.one_in(3);
        self.line(if is_constant { format!("const n = {length};") } else { "int n;".to_owned() });
        // Risks are scaled by this, which is 0 until the last round.
        self.line("int late, seed;");
        self.know("seed", INT, true);
        let extra = self.scalar();
        let arrays = [Scalar::Int, extra].map(|element| self.declare(Type::Many(element), "null"));
        for scalar in self.palette.clone().into_iter().skip(1) {
            let value = self.literal(Type::One(scalar));
            self.declare(Type::One(scalar), &value);
        }
        for _ in 0..self.rng.u32(..3) {
            self.recursion();
        }
        for _ in 0..self.rng.u32(..3) {
            self.function();
        }
        self.fuel = self.rng.u32(3..9);
        self.current = None;
        self.block("void main()", "", |this| {
            this.line(if is_constant { "read(seed, seed);" } else { "read(n, seed);" });
            let second = Type::One(extra);
            this.line(format!("{} = new int[n]; {} = new {second}[n];", arrays[0], arrays[1]));
            let value = this.varied(second, "i");
            this.line(format!(
                "for (int i = 0; i < n; i++) {{ {}[i % n] = (seed + i) % 61; {}[i % n] = {value}; }}",
                arrays[0], arrays[1]
            ));
            this.rounds();
            let digest = this.digest(second, &format!("{}[i % n]", arrays[1]));
            this.line(format!(
                "for (int i = 0; i < n; i++) seed += seed + seed + {}[i % n] + {digest};",
                arrays[0]
            ));
            let scalars =
                this.variables.iter().filter(|variable| matches!(variable.ty, Type::One(_)));
            let names: Vec<_> = scalars.map(|variable| variable.name.clone()).collect();
            this.line(format!("writeLine({});", names.join(", ")));
            for _ in 0..watches {
                let ty = this.pick(&[INT, INT, BOOL, STRING]);
                let expression = this.expression(ty, 3);
                this.line(format!("{WATCH}{expression});"));
            }
        });
    }

    /// The body of `main`, repeated so that it gets hot before it gets risky.
    fn rounds(&mut self) {
        for _ in 0..self.rng.u32(1..5) {
            // Strings that are made at run time, and then held only in registers.
            let ty = if self.one_in(3) { STRING } else { self.any_type() };
            let value =
                if ty == STRING { "toString(seed)".to_owned() } else { self.expression(ty, 1) };
            self.declare(ty, &value);
        }
        self.repeats = 3;
        self.block("for (int round = 0; round < 3; round++)", "", |this| {
            this.line("late = round / 2;");
            this.know("round", INT, false);
            while this.fuel > 0 {
                this.statement();
            }
        });
    }

    fn function(&mut self) {
        let parameters: Vec<_> =
            (0..self.rng.u32(..4)).map(|_| (self.any_type(), self.one_in(3))).collect();
        let result = (!self.one_in(4)).then(|| self.any_type());
        let recursive = self.one_in(4);
        let mut function =
            Function { name: self.fresh("f"), result, parameters, recursive, work: 0 };
        let outer = self.variables.len();
        let mut list = Vec::from_iter(recursive.then(|| "int depth".to_owned()));
        for &(ty, by_ref) in &function.parameters {
            let name = self.fresh("p");
            list.push(format!("{}{ty} {name}", if by_ref { "ref " } else { "" }));
            self.know(&name, ty, true);
        }
        let head = format!(
            "{} {}({})",
            result.map_or("void".to_owned(), |ty| ty.to_string()),
            function.name,
            list.join(", ")
        );
        // Leaves room in the budget of work for the callers' loops.
        self.current = Some(function.clone());
        self.fuel = self.rng.u32(..4);
        self.repeats = 12;
        self.work = 0;
        self.block(&head, "", |this| {
            if recursive {
                let floor = if this.dares() { "-99999 * late" } else { "0" };
                this.block(&format!("if (depth > {floor})"), "", |this| {
                    for _ in 0..this.rng.u32(0..3) {
                        this.use_call(&function, "depth - 1");
                    }
                });
            }
            while this.fuel > 0 {
                this.statement();
            }
            if recursive && this.rng.bool() {
                let floor = if this.dares() { "-99999 * late" } else { "0" };
                let keyword = if result.is_some() { "return " } else { "" };
                let call = this.call(&function, "depth - 1");
                this.line(format!("if (depth > {floor}) {keyword}{call};"));
            }
            if let Some(ty) = result {
                let guard = if this.dares() { "if (late == 0) " } else { "" };
                let value = this.expression(ty, 2);
                this.line(format!("{guard}return {value};"));
            }
        });
        self.variables.truncate(outer);
        function.work = (1 + self.work / 12) * if recursive { 10 } else { 1 };
        self.functions.push(function);
        self.repeats = 1;
    }
}
