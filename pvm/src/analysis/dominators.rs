//! Finds immediate dominators by the algorithm of Lengauer and Tarjan.
//!
//! The simpler iterative algorithm climbs the tree once for each edge into a block, which takes
//! quadratic time where thousands of `case`s meet again. This one takes `O(edges × log blocks)`.
//!
//! Blocks are known here by their positions in the preorder of a depth-first search. The
//! *semidominator* of a block is the earliest one with a path to it through later blocks only.

#[derive(Clone, Copy)]
struct Vertex {
    semidominator: usize,
    /// A shortcut up the search tree, which exists once this vertex has been processed.
    ancestor: Option<usize>,
    /// The vertex with the earliest semidominator among those that the shortcut passes.
    best: usize,
    /// A linked list of the vertices whose semidominator this is.
    first_waiting: Option<usize>,
    next_waiting: Option<usize>,
}

/// The immediate dominator of each block, given its parent in the search. The entry's is itself.
pub fn immediate_dominators<I: Iterator<Item = u32>>(
    parents: &[u32],
    predecessors: impl Fn(usize) -> I,
) -> Vec<usize> {
    let vertex = |n| Vertex {
        semidominator: n,
        ancestor: None,
        best: n,
        first_waiting: None,
        next_waiting: None,
    };
    let mut vertices: Vec<_> = (0..parents.len()).map(vertex).collect();
    let mut dominators = vec![0; parents.len()];
    let mut path = Vec::new();
    for n in (1..parents.len()).rev() {
        let parent = parents[n] as usize;
        let mut semidominator = parent;
        for from in predecessors(n) {
            let best = best_above(&mut vertices, from as usize, &mut path);
            semidominator = semidominator.min(vertices[best].semidominator);
        }
        vertices[n].semidominator = semidominator;
        vertices[n].next_waiting = vertices[semidominator].first_waiting.replace(n);
        vertices[n].ancestor = Some(parent);
        while let Some(waiting) = vertices[parent].first_waiting {
            vertices[parent].first_waiting = vertices[waiting].next_waiting;
            let best = best_above(&mut vertices, waiting, &mut path);
            // Unless it is the parent, it shares the dominator of `best`, which is found below.
            dominators[waiting] = if vertices[best].semidominator < parent { best } else { parent };
        }
    }
    for n in 1..parents.len() {
        if dominators[n] != vertices[n].semidominator {
            dominators[n] = dominators[dominators[n]];
        }
    }
    dominators
}

/// Of a vertex and its processed ancestors, the one with the earliest semidominator. The way up is
/// shortened for the next time.
fn best_above(vertices: &mut [Vertex], start: usize, path: &mut Vec<(usize, usize)>) -> usize {
    let mut n = start;
    while let Some(above) = vertices[n].ancestor.filter(|&above| vertices[above].ancestor.is_some())
    {
        path.push((n, above));
        n = above;
    }
    while let Some((n, above)) = path.pop() {
        let Vertex { best, ancestor, .. } = vertices[above];
        if vertices[best].semidominator < vertices[vertices[n].best].semidominator {
            vertices[n].best = best;
        }
        vertices[n].ancestor = ancestor;
    }
    vertices[start].best
}
