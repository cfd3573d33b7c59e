//! Clears up after a pass: aliases, redundant parameters, needless jumps, dead code and unused claims.

use cranelift_entity::SecondaryMap;
use parva_pvm::analysis::Graph;
use smallvec::SmallVec;

use super::{Block, Claim, ExitKind, Function, Motion, Op, Value};

/// For each block, the source and the position of each edge into it.
type Incoming = SecondaryMap<Block, SmallVec<[(Block, usize); 2]>>;

impl Function {
    /// Claims lose their operands, so that no code is kept for their sake.
    pub fn tidy(&mut self) {
        for &claim in &self.claims {
            self.nodes[claim].args.clear();
        }
        self.tidy_keeping_claims();
    }

    /// Keeps the claims that have operands, and all that is needed to assert them.
    pub fn tidy_keeping_claims(&mut self) {
        let graph = self.graph();
        let incoming = self.incoming_edges(&graph);
        self.replace_redundant_params(&graph, &incoming);
        for &block in graph.order() {
            let mut body = std::mem::take(&mut self[block].body);
            body.retain(|&value| !matches!(self[value].op, Op::Alias | Op::Claim(_)));
            for &value in &body {
                if !self[value].guard.is_empty() {
                    self[value].guard = self[value].guard.map(|member| self.resolve(member));
                }
            }
            self[block].body = body;
            self.map_uses(block, Function::resolve);
        }
        if self.passes_host_addresses(&graph) {
            self.stop_passing_host_addresses(&graph);
        }
        self.remove_dead_code(&graph, &incoming);
        self.merge_blocks(&graph);
    }

    fn is_alias(&self, value: Value) -> bool {
        matches!(self[value].op, Op::Alias)
    }

    fn incoming_edges(&self, graph: &Graph) -> Incoming {
        let mut incoming = Incoming::new();
        incoming.resize(self.block_count());
        for &block in graph.order() {
            for (n, edge) in self[block].exit.edges.iter().enumerate() {
                incoming[edge.to].push((block, n));
            }
        }
        incoming
    }

    /// A parameter is redundant if it is only ever passed itself and one other value.
    fn replace_redundant_params(&mut self, graph: &Graph, incoming: &Incoming) {
        const MOST_ROUNDS: usize = 8;
        for _ in 0..MOST_ROUNDS {
            let mut changed = false;
            for &block in &graph.order()[1..] {
                for n in 0..self[block].params.len() {
                    let param = self[block].params[n];
                    if self.is_alias(param) {
                        continue;
                    }
                    let passed = |&(from, edge): &(Block, usize)| {
                        self.resolve(self[from].exit.edges[edge].args[n])
                    };
                    let mut others = incoming[block].iter().map(passed).filter(|&arg| arg != param);
                    if let Some(only) =
                        others.next().filter(|&first| others.all(|arg| arg == first))
                    {
                        drop(others);
                        self.replace(param, only);
                        changed = true;
                    }
                }
            }
            if !changed {
                break;
            }
        }
    }

    fn remove_dead_code(&mut self, graph: &Graph, incoming: &Incoming) {
        let mut param_at = self.map_of_values::<Option<(Block, u32)>>();
        let mut pending = self[self.entry()].params.clone();
        pending.extend(self.call_states.values().flatten().map(|&(_, value)| value));
        for &block in graph.order() {
            let data = &self[block];
            for (n, &param) in data.params.iter().enumerate() {
                param_at[param] = Some((block, n as u32));
            }
            pending
                .extend(data.body.iter().filter(|&&value| self.motion(value) >= Motion::Failing));
            pending.extend(data.exit.value);
        }
        // The state of an unreachable call may keep an unreachable claim live, so those go first.
        let mut claims = std::mem::take(&mut self.claims);
        claims.retain(|&claim| self.as_claim(claim).is_some_and(|c| graph.contains(c.from)));
        for &claim in &claims {
            self.refresh(claim);
            if !self[claim].args.is_empty() {
                pending.push(claim);
            }
        }
        let mut live = self.map_of_values::<bool>();
        while let Some(value) = pending.pop() {
            // A call's state, or an unreachable operation behind a claim, may still name a replaced parameter.
            let value = self.resolve(value);
            if !std::mem::replace(&mut live[value], true) {
                pending.extend(&self[value].args);
                pending.extend(self[value].guard.members());
                if let Some((block, n)) = param_at[value] {
                    pending.extend(
                        incoming[block]
                            .iter()
                            .map(|&(from, edge)| self[from].exit.edges[edge].args[n as usize]),
                    );
                }
            }
        }
        claims.retain(|&claim| live[claim]);
        self.claims = claims;
        for &block in graph.order() {
            self[block].body.retain(|&value| live[value]);
            if self[block].params.iter().all(|&param| live[param]) {
                continue;
            }
            let mut params = std::mem::take(&mut self[block].params);
            for &(from, edge) in &incoming[block] {
                let mut kept = params.iter().map(|&param| live[param]);
                self[from].exit.edges[edge].args.retain(|_| kept.next() == Some(true));
            }
            params.retain(|&param| live[param]);
            self[block].params = params;
        }
    }

    /// Joins each block to the one before, where that is the only way in and the only way out.
    fn merge_blocks(&mut self, graph: &Graph) {
        let mut merged_into = SecondaryMap::<Block, Option<Block>>::new();
        for &block in graph.order() {
            while self[block].exit.kind == ExitKind::Jump {
                let next = self[block].exit.edges[0].to;
                if graph.predecessors(next).len() > 1 || !self[next].params.is_empty() {
                    break;
                }
                let body = std::mem::take(&mut self[next].body);
                let exit = self[next].exit.clone();
                self[next].exit.kind = ExitKind::Unreachable;
                merged_into[next] = Some(block);
                self[block].body.extend(body);
                self[block].exit = exit;
                self[block].cold |= self[next].cold;
            }
        }
        for &claim in &self.claims {
            if let Op::Claim(Claim { from, .. }) = &mut self.nodes[claim].op {
                *from = merged_into[*from].unwrap_or(*from);
            }
        }
    }
}
