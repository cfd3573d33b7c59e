//! The control-flow graphs as Graphviz text. A natural loop is a cluster around its blocks.

use std::collections::BTreeMap;
use std::fmt::Write;

use parva_pvm::analysis::{Block, Cfg};
use parva_pvm::part_text;
use parva_pvm::text::clip;

use super::flow::lines_of;
use super::set;
use crate::Program;

pub fn graph(program: &Program) -> String {
    let mut text = String::from("digraph program {\n  node [shape=box, fontname=monospace];\n");
    for cfg in Cfg::of_each_function(&program.code) {
        let mut function = Writer { text: &mut text, program, cfg: &cfg, members: BTreeMap::new() };
        function.write();
    }
    text + "}\n"
}

/// Keeps text from being read as Graphviz's quotes, escapes or entities.
fn escape(text: &str) -> String {
    let visible: String = text.chars().map(|c| if c.is_control() { ' ' } else { c }).collect();
    visible.replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;")
}

struct Writer<'a> {
    text: &'a mut String,
    program: &'a Program,
    cfg: &'a Cfg,
    /// What is directly inside each loop, by its header, and inside no loop. An inner loop is there
    /// as its header.
    members: BTreeMap<Option<Block>, Vec<Block>>,
}

impl Writer<'_> {
    fn id(&self, block: Block) -> String {
        format!("f{}_{block}", self.program.code.address(self.cfg.entry))
    }

    fn write(&mut self) {
        let cfg = self.cfg;
        for block in cfg.blocks.keys() {
            let mut headers = cfg.loops.around(block).map(|found| found.header);
            self.members.entry(headers.find(|&header| header != block)).or_default().push(block);
        }
        let address = self.program.code.address(cfg.entry);
        let name = self.program.code.function_name(cfg.entry);
        let _ = writeln!(
            self.text,
            "  subgraph cluster_f{address} {{\n    label=\"{}\";",
            escape(&name)
        );
        self.write_blocks();
        for from in cfg.blocks.keys() {
            for &to in cfg.graph.successors(from) {
                let style = if cfg.graph.is_back_edge(from, to) {
                    " [label=\"back edge\", color=blue, fontcolor=blue, style=bold]"
                } else if cfg.graph.is_irreducible_edge(from, to) {
                    " [label=\"irreducible: closes a cycle with two entries\", color=red, fontcolor=red, style=dashed]"
                } else {
                    ""
                };
                let from = self.id(from);
                let to = self.id(to);
                let _ = writeln!(self.text, "    {from} -> {to}{style};");
            }
        }
        self.text.push_str("  }\n");
    }

    fn write_blocks(&mut self) {
        // With its own stack, since hand-written loops can nest to any depth.
        let mut open = vec![self.members.remove(&None).unwrap_or_default().into_iter()];
        while let Some(members) = open.last_mut() {
            let Some(block) = members.next() else {
                open.pop();
                self.text.push_str(if open.is_empty() { "" } else { "    }\n" });
                continue;
            };
            if let Some(found) = self.cfg.loops.headed_by(block) {
                let mut blocks = found.blocks().to_vec();
                blocks.sort();
                let id = self.id(block);
                let blocks = set(blocks.iter().map(Block::to_string));
                let _ = writeln!(
                    self.text,
                    "    subgraph cluster_{id} {{\n    label=\"natural loop {blocks}, header {block}\"; color=blue;"
                );
                open.push(self.members.remove(&Some(block)).unwrap_or_default().into_iter());
            }
            self.write_block(block);
        }
    }

    fn write_block(&mut self, block: Block) {
        let code = &self.program.code;
        let id = self.id(block);
        let mut label = format!("{block}: {}\\l", lines_of(self.program, self.cfg, block));
        for at in self.cfg.blocks[block].clone() {
            let _ = write!(
                label,
                "{:4} {}\\l",
                code.address(at),
                escape(&clip(&part_text(code, at), 60))
            );
        }
        let _ = writeln!(self.text, "    {id} [label=\"{label}\"];");
    }
}
