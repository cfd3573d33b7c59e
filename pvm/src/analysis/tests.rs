//! Checks dominators and loops against their definitions, on random graphs.

use cranelift_entity::EntityRef;

use super::{Block, Graph, Loops};

fn random_graph(seed: u64) -> Graph {
    let mut rng = fastrand::Rng::with_seed(seed);
    let count = rng.usize(1..14);
    let mut edges_from = |n: usize| {
        let others: Vec<_> = (0..rng.usize(..3)).map(|_| rng.usize(..count)).collect();
        let onward = (n + 1 < count && rng.u32(..4) > 0).then_some(n + 1);
        onward.into_iter().chain(others).map(Block::new).collect()
    };
    let edges: Vec<Vec<_>> = (0..count).map(&mut edges_from).collect();
    Graph::new(Block::new(0), |block| edges[block.index()].clone())
}

/// Whether some path leads from one block to another without touching a third.
fn reaches(graph: &Graph, from: Block, to: Block, avoiding: Block) -> bool {
    let mut seen = vec![avoiding];
    let mut pending = vec![from];
    while let Some(block) = pending.pop() {
        if !seen.contains(&block) {
            seen.push(block);
            pending.extend(graph.successors(block));
        }
    }
    seen[1..].contains(&to)
}

#[test]
fn a_dominator_is_on_every_path() {
    for graph in (0..3000).map(random_graph) {
        for &a in graph.order() {
            for &b in graph.order() {
                assert_eq!(graph.dominates(a, b), !reaches(&graph, graph.entry(), b, a));
            }
        }
    }
}

#[test]
fn a_loop_is_what_reaches_its_back_edges() {
    for graph in (0..3000).map(random_graph) {
        let loops = Loops::new(&graph);
        for &header in graph.order() {
            let mut latches = graph.predecessors(header).to_vec();
            latches.retain(|&from| graph.is_back_edge(from, header));
            let Some(found) = loops.headed_by(header) else {
                assert!(latches.is_empty());
                continue;
            };
            assert_eq!(found.blocks()[0], header);
            assert_eq!(found.depth as usize, loops.around(header).count());
            let deepest = found.blocks().iter().map(|&block| loops.depth(block)).max();
            assert_eq!(Some(found.depth + found.height - 1), deepest);
            for &block in graph.order() {
                let repeats = latches.iter().any(|&latch| reaches(&graph, block, latch, header));
                assert_eq!(found.contains(block), repeats || block == header);
                assert_eq!(found.contains(block), found.blocks().contains(&block));
            }
        }
    }
}
