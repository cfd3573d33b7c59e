//! Reads the text of a function. It checks only the syntax; the verifier checks the rest.

use std::iter::Peekable;
use std::vec::IntoIter;

use parva_pvm::verifier::{FunctionId, Verified};
use rustc_hash::{FxHashMap, FxHashSet};

use super::spelling::{Spelt, recognise};
use crate::ir::{
    Block, Carried, Claim, Edge, Exit, ExitCause, ExitKind, Frame, FrameData, Function, Guard, Op,
    Site, Ty, Value, Values, VectorLoop, VectorLoopId,
};

type Result<T> = std::result::Result<T, String>;

/// What follows a semicolon is a comment.
pub fn parse(text: &str, verified: &Verified) -> Result<Function> {
    let lines = text.lines().map(|line| Words::of(line, verified)).zip(1..);
    let mut lines = lines.filter(|(words, _)| words.rest.len() > 0);
    let (mut heading, number) = lines.next().ok_or("there is no function")?;
    let mut parser =
        Parser::new(&mut heading).map_err(|error| format!("line {number}: {error}"))?;
    for (mut words, number) in lines {
        let parsed = parser.line(&mut words).and_then(|()| words.end());
        parsed.map_err(|error| format!("line {number}: {error}"))?;
    }
    let mut mentioned = parser.values.keys().chain(parser.blocks.keys());
    match mentioned.find(|name| !parser.defined.contains(*name)) {
        Some(name) => Err(format!("`{name}` is never defined")),
        None => Ok(parser.f),
    }
}

/// The words and the brackets of one line. Commas only separate them.
struct Words<'t> {
    rest: Peekable<IntoIter<&'t str>>,
    verified: &'t Verified,
}

impl<'t> Words<'t> {
    fn of(line: &'t str, verified: &'t Verified) -> Self {
        let code = line.split(';').next().unwrap_or_default();
        let mut words = Vec::new();
        for piece in code.split([' ', ',']).flat_map(|piece| piece.split_inclusive(['(', ')'])) {
            let (word, bracket) = piece.split_at(piece.find(['(', ')']).unwrap_or(piece.len()));
            words.extend([word.trim_end_matches(':'), bracket]);
        }
        words.retain(|word| !word.is_empty());
        Words { rest: words.into_iter().peekable(), verified }
    }

    fn accept(&mut self, word: &str) -> bool {
        self.rest.next_if_eq(&word).is_some()
    }

    fn expect(&mut self, word: &str) -> Result<()> {
        if self.accept(word) { Ok(()) } else { Err(format!("`{word}` is missing")) }
    }

    fn item<T: Spelt>(&mut self) -> Result<T> {
        let word = self.rest.next().ok_or("the line ends too soon")?;
        recognise(word, self.verified).ok_or_else(|| format!("`{word}` is not understood"))
    }

    /// The item after a keyword, if the keyword comes next.
    fn labelled<T: Spelt>(&mut self, keyword: &str) -> Result<Option<T>> {
        self.accept(keyword).then(|| self.item()).transpose()
    }

    /// The next word, if it is a letter and a number, as `v3` is.
    fn name(&mut self, letter: char) -> Option<&'t str> {
        self.rest
            .next_if(|word| word.strip_prefix(letter).is_some_and(|n| n.parse::<u32>().is_ok()))
    }

    fn carried(&mut self) -> Result<Carried> {
        let globals = std::iter::from_fn(|| self.labelled("carries").transpose());
        Ok(Carried::first_of(&globals.collect::<Result<Vec<_>>>()?))
    }

    fn end(&mut self) -> Result<()> {
        self.rest.next().map_or(Ok(()), |word| Err(format!("`{word}` is not expected")))
    }
}

fn part_of_vector_loop(vector_loop: &mut VectorLoop, words: &mut Words) -> Result<()> {
    if let Some(stream) = words.labelled("stream")? {
        vector_loop.streams.push(stream);
    } else if let Some(mask) = words.labelled("exit")? {
        vector_loop.exit = Some(mask);
    } else if let Some(store) = words.labelled("write")? {
        vector_loop.stores.push(store);
    } else if let Some(kind) = words.labelled("reduce")? {
        vector_loop.reductions.push((kind, words.item()?));
    } else {
        words.expect(&vector_loop.vectors.next_key().to_string())?;
        words.expect("=")?;
        vector_loop.vectors.push(words.item()?);
    }
    Ok(())
}

struct Parser<'t> {
    f: Function,
    /// Each is made when it is first mentioned.
    values: FxHashMap<&'t str, Value>,
    blocks: FxHashMap<&'t str, Block>,
    defined: FxHashSet<&'t str>,
    block: Block,
    site: Site,
}

impl<'t> Parser<'t> {
    fn new(heading: &mut Words<'t>) -> Result<Self> {
        heading.expect("function")?;
        let root: FunctionId = heading.item()?;
        let mut f = Function::new(root, heading.verified.functions[root].cfg.entry);
        f.is_loop = heading.accept("loop");
        f.words_needed = heading.labelled("needs")?.unwrap_or(0);
        f.carried = heading.carried()?;
        heading.end()?;
        let block = f.entry();
        f[block].params.clear();
        let (values, blocks, defined) = Default::default();
        Ok(Parser { site: f[block].exit.site, f, values, blocks, defined, block })
    }

    fn line(&mut self, words: &mut Words<'t>) -> Result<()> {
        if let Some(name) = words.name('b') {
            self.label(name, words)?;
        } else if let Some(name) = words.name('v') {
            self.operation(name, words)?;
        } else if let Some(callee) = words.labelled("callee")? {
            self.f.carried_by_callees.insert(callee, words.carried()?);
        } else if let Some(frame) = words.labelled("frame")? {
            self.frame(frame, words)?;
        } else if let Some(slot) = words.labelled("takes")? {
            let loads = self.operands(words)?;
            self.f.taken_over.extend(loads.into_iter().map(|load| (slot, load)));
        } else if let Some(id) = words.labelled::<VectorLoopId>("vectors")? {
            let lane = words.item()?;
            let is_backward = words.accept("backward");
            if self.f.vector_loops.push(VectorLoop { is_backward, ..VectorLoop::new(lane) }) != id {
                return Err(format!("{id} is out of order"));
            }
        } else if self.blocks.is_empty()
            && let Some(vector_loop) = self.f.vector_loops.values_mut().next_back()
        {
            part_of_vector_loop(vector_loop, words)?;
        } else {
            self.exit(words)?;
        }
        Ok(())
    }

    fn frame(&mut self, frame: Frame, words: &mut Words) -> Result<()> {
        let function = words.item()?;
        words.expect("offset")?;
        let offset = words.item()?;
        let call = Some(self.place(words)?.ok_or("the call's site is missing")?);
        let made = self.f.frames.push(FrameData {
            function,
            call,
            offset,
            has_roots: words.accept("roots"),
        });
        if made == frame { Ok(()) } else { Err(format!("the next frame is {made}")) }
    }

    fn define(&mut self, name: &'t str) -> Result<()> {
        if self.defined.insert(name) { Ok(()) } else { Err(format!("`{name}` is defined twice")) }
    }

    fn value(&mut self, name: &'t str) -> Value {
        *self.values.entry(name).or_insert_with(|| self.f.make(Op::Param, &[], Ty::None, self.site))
    }

    /// The first block to be mentioned is the entry.
    fn block(&mut self, name: &'t str) -> Block {
        let is_first = self.blocks.is_empty();
        let make = || if is_first { self.f.entry() } else { self.f.new_block(self.site) };
        *self.blocks.entry(name).or_insert_with(make)
    }

    fn operands(&mut self, words: &mut Words<'t>) -> Result<Values> {
        let mut operands = Values::new();
        let is_constant = |word: &&str| word.starts_with(|c: char| c == '-' || c.is_ascii_digit());
        loop {
            if let Some(name) = words.name('v') {
                operands.push(self.value(name));
            } else if let Some(word) = words.rest.next_if(is_constant) {
                let (number, ty) = word.split_once(':').unwrap_or((word, "int"));
                let constant = number.parse().ok().zip(recognise(ty, words.verified));
                let (number, ty) = constant.ok_or_else(|| format!("`{word}` is no constant"))?;
                operands.push(self.f.constant(number, ty));
            } else {
                return Ok(operands);
            }
        }
    }

    fn place(&self, words: &mut Words) -> Result<Option<Site>> {
        let Some(word) = words.rest.next_if(|word| word.starts_with('@')) else { return Ok(None) };
        let (distance, frame) = word[1..].split_once('/').unwrap_or((&word[1..], "f0"));
        let site = || {
            let frame = recognise(frame, words.verified)?;
            let entry = words.verified.functions[self.f.frames.get(frame)?.function].cfg.entry;
            Some(Site { at: entry.checked_add_signed(distance.parse().ok()?)? as u32, frame })
        };
        site().map(Some).ok_or_else(|| format!("`{word}` is no site"))
    }

    fn name_of_variable(&mut self, value: Value, words: &mut Words) -> Result<()> {
        if let Some(function) = words.labelled("named")? {
            self.f[value].name = Some((function, words.item()?));
        }
        Ok(())
    }

    fn label(&mut self, name: &'t str, words: &mut Words<'t>) -> Result<()> {
        self.define(name)?;
        self.block = self.block(name);
        if words.accept("(") {
            while let Some(name) = words.name('v') {
                self.define(name)?;
                let param = self.value(name);
                self.f[param].ty = words.item()?;
                self.name_of_variable(param, words)?;
                self.f[self.block].params.push(param);
            }
            words.expect(")")?;
        }
        let data = &mut self.f[self.block];
        data.cold = words.accept("cold");
        data.most_iterations = words.labelled("most")?;
        Ok(())
    }

    fn operation(&mut self, name: &'t str, words: &mut Words<'t>) -> Result<()> {
        self.define(name)?;
        let value = self.value(name);
        if !words.accept("=") {
            self.f[value].ty = words.item()?;
            words.expect("=")?;
        }
        let mut op = words.item()?;
        if let Op::Claim(Claim { from, .. }) = &mut op {
            *from = self.block;
            self.f.claims.push(value);
        } else {
            self.f[self.block].body.push(value);
        }
        let args = self.operands(words)?;
        self.f.rewrite(value, op, &args);
        if words.accept("after") {
            self.f[value].guard =
                self.operands(words)?.into_iter().fold(Guard::default(), Guard::and);
        }
        let frame = words.labelled("in")?;
        if let Some(sign) = words.labelled("seen")? {
            self.f[value].dividend = sign;
        }
        self.f[value].hoisted = words.accept("hoisted");
        self.name_of_variable(value, words)?;
        self.site = self.place(words)?.unwrap_or(self.site);
        self.f[value].site = self.site;
        self.f[value].frame = frame.unwrap_or(self.site.frame);
        Ok(())
    }

    fn exit(&mut self, words: &mut Words<'t>) -> Result<()> {
        let kind = match words.rest.next().unwrap_or_default() {
            "jump" => ExitKind::Jump,
            "branch" => ExitKind::Branch,
            "switch" => {
                words.expect("(")?;
                let cases = std::iter::from_fn(|| (!words.accept(")")).then(|| words.item()));
                ExitKind::Switch(cases.collect::<Result<_>>()?)
            }
            "return" => ExitKind::Return,
            "new_path" => ExitKind::SideExit(ExitCause::NewPath),
            "negative_variable" => ExitKind::SideExit(ExitCause::NegativeVariable),
            "no_credit" => ExitKind::SideExit(ExitCause::NoCredit),
            "halt" => ExitKind::Halt,
            "trap" => ExitKind::Trap,
            "unreachable" => ExitKind::Unreachable,
            other => return Err(format!("no line starts with `{other}`")),
        };
        let value = self.operands(words)?.pop();
        let mut edges = Vec::new();
        while let Some(name) = words.name('b') {
            let mut edge = Edge::to(self.block(name));
            if words.accept("(") {
                edge.args = self.operands(words)?;
                words.expect(")")?;
            }
            edges.push(edge);
        }
        let odds = words.labelled("odds")?;
        self.site = self.place(words)?.unwrap_or(self.site);
        self.f[self.block].exit = Exit { kind, value, edges: edges.into(), site: self.site, odds };
        Ok(())
    }
}
