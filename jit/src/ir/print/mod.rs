//! Writes the form as three-address code, in the program's own names.

mod vectors;

use cranelift_entity::SecondaryMap;
use parva_pvm::runtime::{Cell, Form};
use parva_pvm::text::{clip, quote};
use parva_pvm::verifier::{Slot, Verified};

use super::{
    Block, Character, Check, Condition, Edge, Element, ExitKind, Function, Helper, Location, Op,
    Part, Place, Sign, Site, Ty, Value,
};

/// A line of code, with the PVM instructions that it came from.
#[derive(Clone, Debug, Default)]
pub struct Line {
    pub text: String,
    /// The unit's own instruction.
    pub at: Option<usize>,
    /// If that is an inlined call: the instruction in each function that it led to, innermost first.
    pub inlined: Vec<usize>,
}

impl Line {
    pub fn plain(text: String) -> Line {
        Line { text, ..Line::default() }
    }

    pub(crate) fn from_site(f: &Function, site: Site, text: String) -> Line {
        let mut inlined = Vec::from_iter(f.call_chain(site).map(|site| site.at as usize));
        Line { text, at: inlined.pop(), inlined }
    }
}

pub fn print(f: &Function, verified: &Verified) -> Vec<Line> {
    let graph = f.graph();
    let mut order = graph.order().to_vec();
    order.sort_by_key(|&block| f[block].cold);
    let mut printer =
        Printer { f, verified, blocks: SecondaryMap::new(), values: SecondaryMap::new() };
    let mut count = 0;
    for (n, &block) in order.iter().enumerate() {
        printer.blocks[block] = n;
        for value in
            f[block].definitions().filter(|&value| f[value].ty != Ty::None && value != f.room())
        {
            count += 1;
            printer.values[value] = count;
        }
    }
    let root = f.root();
    let carried = f.carried.globals().map(|n| verified.variable_name(root, Slot::Global(n)));
    let mut lines: Vec<_> =
        carried.map(|name| Line::plain(format!("global {name} is in a register"))).collect();
    for block in order {
        let data = &f[block];
        let cold = if f[block].cold { " cold" } else { "" };
        let heading = printer.edge(&Edge { to: block, args: data.params[..].into() });
        lines.push(Line::plain(format!("{heading}:{cold}")));
        let body = data.body.iter().flat_map(|&value| {
            let steps = printer.vector_loop(value).into_iter().map(|line| format!("    {line}"));
            [printer.operation(value)]
                .into_iter()
                .chain(steps)
                .map(move |text| (text, f[value].site))
        });
        let statements = body.chain([(printer.exit(block), data.exit.site)]);
        lines
            .extend(statements.map(|(text, site)| Line::from_site(f, site, format!("    {text}"))));
    }
    lines
}

struct Printer<'a> {
    f: &'a Function,
    verified: &'a Verified,
    blocks: SecondaryMap<Block, usize>,
    values: SecondaryMap<Value, usize>,
}

fn symbol(condition: Condition) -> &'static str {
    match condition {
        Condition::Equal => "==",
        Condition::NotEqual => "!=",
        Condition::Less => "<",
        Condition::LessOrEqual => "<=",
        Condition::Greater => ">",
        Condition::GreaterOrEqual => ">=",
    }
}

fn check_text(check: Check, a: &str, b: &str) -> String {
    let condition = match check {
        Check::Element | Check::Character | Check::Below => format!("0 <= {a} < {b}"),
        Check::NotNull | Check::Defined => format!("{a} != null"),
        Check::Product => format!("{a} * {b} fits"),
        Check::Divisor => format!("{b} != 0"),
        Check::Quotient => format!("{a} / {b} fits"),
        Check::Magnitude => format!("abs({a}) fits"),
        Check::Root => format!("{a} >= 0"),
        Check::Stack => format!("{a} >= {b}"),
    };
    format!("{}: {condition}", check.name())
}

/// `PrintInt` as `print_int`.
fn snake_case(name: impl std::fmt::Debug) -> String {
    let name = format!("{name:?}");
    let letters = name.chars().take_while(char::is_ascii_alphabetic).enumerate();
    letters.fold(String::new(), |mut text, (n, c)| {
        if n > 0 && c.is_ascii_uppercase() {
            text.push('_');
        }
        text + &c.to_ascii_lowercase().to_string()
    })
}

impl std::fmt::Display for Helper {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self {
            Helper::NewArray(Cell::Byte) => f.write_str("new_bytes"),
            _ => f.write_str(&snake_case(self)),
        }
    }
}

impl Printer<'_> {
    fn value(&self, value: Value) -> String {
        match (self.f[value].op, self.f[value].name) {
            (Op::Const(number), _) => number.to_string(),
            _ if value == self.f.room() => "room".to_owned(),
            (_, Some((function, slot))) => {
                format!("{}.{}", self.verified.variable_name(function, slot), self.values[value])
            }
            (_, None) => format!("t{}", self.values[value]),
        }
    }

    fn list(&self, values: &[Value]) -> Vec<String> {
        values.iter().map(|&value| self.value(value)).collect()
    }

    fn edge(&self, edge: &Edge) -> String {
        match edge.args.is_empty() {
            true => format!("L{}", self.blocks[edge.to]),
            false => format!("L{}({})", self.blocks[edge.to], self.list(&edge.args).join(", ")),
        }
    }

    /// What a load, a store or an address reaches.
    fn place(&self, value: Value) -> String {
        let root = self.f.root();
        match self.f.location(value).expect("the operation reaches memory") {
            Location::Element(Element { array, index, .. }) => {
                format!("{}[{}]", self.value(array), self.value(index))
            }
            Location::Pointer(pointer) => format!("*{}", self.value(pointer)),
            Location::Variable(Place::Global { n, .. }) => {
                format!("global {}", self.verified.variable_name(root, Slot::Global(n)))
            }
            Location::Variable(Place::Frame { offset, .. }) => {
                match self.verified.functions[root].locals.contains_key(&offset) {
                    true => {
                        format!("local {}", self.verified.variable_name(root, Slot::Local(offset)))
                    }
                    false => format!("frame[{offset}]"),
                }
            }
            Location::Variable(place) => unreachable!("{place:?} is no variable"),
        }
    }

    fn part(&self, Part { word, range, form }: Part) -> String {
        let range = range.map(|range| format!("[{}]", self.list(&range).join("..")));
        let text = self.value(word) + &range.unwrap_or_default();
        if form == Form::Plain { text } else { format!("{}({text})", snake_case(form)) }
    }

    fn operation(&self, value: Value) -> String {
        let node = &self.f[value];
        let args = self.list(&node.args);
        let infix = |symbol: &str| args.join(&format!(" {symbol} "));
        let call = |name: &str| format!("{name}({})", args.join(", "));
        let text = match (node.op, &args[..]) {
            (Op::Add, _) => infix("+"),
            (Op::Sub, _) => infix("-"),
            (Op::Mul, _) => infix("*"),
            (Op::And, _) => infix("&"),
            (Op::Or, _) => infix("|"),
            (Op::Div { natural }, _) => infix(if natural { "/unsigned" } else { "/" }),
            (Op::Rem { natural }, _) => infix(if natural { "%unsigned" } else { "%" }),
            (Op::Compare(condition), _) => infix(symbol(condition)),
            (Op::Select, [test, yes, no]) => format!("{test} ? {yes} : {no}"),
            (Op::CharMap(map), _) => call(&snake_case(map)),
            (Op::VectorLoop { .. }, [iterations, ..]) => {
                format!("vector loop, k from 0 to at most {iterations} - 1:")
            }
            (Op::Reduced(n), [vector_loop]) => format!("total {n} of {vector_loop}"),
            (Op::Check(check), [a, b]) => format!("check {}", check_text(check, a, b)),
            (Op::Passes(check), [a, b]) => format!("passes {}", check_text(check, a, b)),
            (Op::Length | Op::Text | Op::TextBase, [object, _]) => {
                format!("{}({object})", snake_case(node.op))
            }
            (Op::CharAt | Op::NarrowCharAt, _) => {
                let Character { string, index, .. } = self.f.character(value);
                format!("{}({})", snake_case(node.op), self.list(&[string, index]).join(", "))
            }
            (Op::Address(_), _) => format!("&{}", self.place(value)),
            (Op::Load(_), _) => self.place(value),
            (Op::Store(_), [.., stored]) => format!("{} = {stored}", self.place(value)),
            (Op::Literal(n), _) => quote(&clip(&self.verified.program.strings()[n as usize], 40)),
            (Op::Call(function), _) => {
                call(&format!("call {}", self.verified.function_name(function)))
            }
            (op, _) if let Some(helper) = op.helper() => {
                let parts = helper.part_shapes().and_then(|_| self.f.parts(value));
                let args = parts.map_or(args.clone(), |parts| {
                    parts.iter().map(|&part| self.part(part)).collect()
                });
                let path = if matches!(op, Op::Helper(_)) { "" } else { "fast " };
                format!("{path}{helper}({})", args.join(", "))
            }
            (Op::Position(position), _) => format!("position({position})"),
            (Op::Count(at), _) => {
                call(&format!("count @{}", self.verified.program.address(at as usize)))
            }
            (Op::Enter(frame), _) => {
                format!("in {}", self.verified.function_name(self.f.frames[frame].function))
            }
            (Op::Poll, _) => "poll".to_owned(),
            (op, _) => call(&snake_case(op)),
        };
        let text = match (node.op, node.dividend) {
            (Op::Div { natural: false } | Op::Rem { natural: false }, Sign::NeverNegative) => {
                text + "  (seldom negative)"
            }
            _ => text,
        };
        match node.ty {
            Ty::None => text,
            _ => format!("{} = {text}", self.value(value)),
        }
    }

    fn exit(&self, block: Block) -> String {
        let exit = &self.f[block].exit;
        let value = exit.value.map(|value| self.value(value)).unwrap_or_default();
        let edges: Vec<_> = exit.edges.iter().map(|edge| self.edge(edge)).collect();
        match &exit.kind {
            ExitKind::Jump => format!("goto {}", edges[0]),
            ExitKind::Branch => {
                let odds = exit.odds.map(|odds| format!("  ({odds}% true)")).unwrap_or_default();
                format!("if {value} goto {} else {}{odds}", edges[0], edges[1])
            }
            ExitKind::Switch(cases) => {
                let arms: String = cases
                    .iter()
                    .zip(&edges)
                    .map(|(case, edge)| format!("{case}: {edge}, "))
                    .collect();
                format!("switch {value} {{ {arms}default: {} }}", edges[cases.len()])
            }
            ExitKind::Return => format!("return {value}").trim_end().to_owned(),
            ExitKind::SideExit(_) => {
                let address = self.verified.program.address(exit.site.at as usize);
                format!("interpret from {address}")
            }
            ExitKind::Halt => "halt".to_owned(),
            ExitKind::Trap => "fail: missing return value".to_owned(),
            ExitKind::Unreachable => "unreachable".to_owned(),
        }
    }
}
