//! Lays out a control-flow graph: the blocks in one column in the order of the code, with forward
//! jumps routed down the right and backward ones up the left. Shorter jumps get the inner lanes.

use std::collections::BTreeSet;
use std::ops::Range;

use parva_pvm::analysis::{Block, Cfg};
use parva_pvm::text::clip;

use crate::Program;
use crate::views::flow::lines_of;

const BLOCK_WIDTH: usize = 300;
const BLOCK_HEIGHT: usize = 38;
const GAP: usize = 20;
const LANE: usize = 12;

/// The characters of source that fit in a block.
const LONGEST_TEXT: usize = 36;

pub struct Drawing {
    pub width: usize,
    pub height: usize,
    pub block_size: (usize, usize),
    pub blocks: Vec<DrawnBlock>,
    pub edges: Vec<DrawnEdge>,
}

pub struct DrawnBlock {
    pub x: usize,
    pub y: usize,
    pub title: String,
    pub text: String,
    /// Every line that it has code from, with spaces between.
    pub lines: String,
    pub loop_depth: u32,
}

pub struct DrawnEdge {
    /// In SVG's path notation.
    pub path: String,
    pub class: &'static str,
}

/// The rows that the edges in each lane on one side pass.
#[derive(Default)]
struct Lanes(Vec<Vec<(usize, usize)>>);

impl Lanes {
    fn claim(&mut self, a: usize, b: usize) -> usize {
        let rows = (a.min(b), a.max(b));
        let is_free = |lane: &Vec<(usize, usize)>| {
            lane.iter().all(|taken| taken.1 < rows.0 || rows.1 < taken.0)
        };
        let lane = self.0.iter().position(is_free).unwrap_or(self.0.len());
        self.0.resize_with(self.0.len().max(lane + 1), Vec::new);
        self.0[lane].push(rows);
        lane + 1
    }
}

fn row(block: Block) -> usize {
    block.as_u32() as usize
}

fn top(block: Block) -> usize {
    2 + row(block) * (BLOCK_HEIGHT + GAP)
}

/// The lines that a block's instructions come from, in the order in which they first run.
fn lines_in(program: &Program, instructions: Range<usize>) -> Vec<usize> {
    let mut seen = BTreeSet::new();
    instructions.map(|at| program.line_of(at)).filter(|&line| seen.insert(line)).collect()
}

impl Drawing {
    pub fn new(program: &Program, cfg: &Cfg) -> Self {
        let mut edges: Vec<_> = cfg
            .blocks
            .keys()
            .flat_map(|from| cfg.graph.successors(from).iter().map(move |&to| (from, to)))
            .collect();
        edges.sort_by_key(|&(from, to)| row(from).abs_diff(row(to)));
        let mut backward = Lanes::default();
        let mut forward = Lanes::default();
        let mut lane = |&(from, to): &(Block, Block)| match row(to) {
            next if next == row(from) + 1 => 0,
            later if later > row(from) => forward.claim(row(from), later),
            earlier => backward.claim(row(from), earlier),
        };
        let lanes: Vec<_> = edges.iter().map(&mut lane).collect();
        let left = (backward.0.len() + 2) * LANE;
        let right = left + BLOCK_WIDTH;

        let edges = edges.into_iter().zip(lanes).map(|((from, to), lane)| {
            let leaves = top(from) + BLOCK_HEIGHT * 3 / 4;
            let arrives = top(to) + BLOCK_HEIGHT / 4;
            let path = match lane {
                0 => {
                    format!("M{} {} V{}", left + BLOCK_WIDTH / 2, top(from) + BLOCK_HEIGHT, top(to))
                }
                _ if to > from => {
                    format!("M{right} {leaves} H{} V{arrives} H{right}", right + (lane + 1) * LANE)
                }
                _ => {
                    format!("M{left} {leaves} H{} V{arrives} H{left}", left - (lane + 1) * LANE + 2)
                }
            };
            let class = match cfg.graph.is_irreducible_edge(from, to) {
                true => "irreducible",
                false if cfg.graph.is_back_edge(from, to) => "back",
                false => "plain",
            };
            DrawnEdge { path, class }
        });
        let blocks = cfg.blocks.iter().map(|(block, instructions)| {
            let header = if cfg.loops.headed_by(block).is_some() { ", loop header" } else { "" };
            let lines = lines_in(program, instructions.clone());
            let words =
                Vec::from_iter(program.source.line(lines[0]).split_whitespace().take(LONGEST_TEXT));
            DrawnBlock {
                x: left,
                y: top(block),
                title: format!("{block}: {}{header}", lines_of(program, cfg, block)),
                text: clip(&words.join(" "), LONGEST_TEXT).into_owned(),
                lines: Vec::from_iter(lines.iter().map(usize::to_string)).join(" "),
                loop_depth: cfg.loops.depth(block).min(3),
            }
        });
        Drawing {
            width: right + (forward.0.len() + 2) * LANE,
            height: cfg.blocks.len() * (BLOCK_HEIGHT + GAP) - GAP + 4,
            block_size: (BLOCK_WIDTH, BLOCK_HEIGHT),
            blocks: blocks.collect(),
            edges: edges.collect(),
        }
    }
}
