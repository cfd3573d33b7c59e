//! The jumps, branches and returns that end blocks.

use cranelift_codegen::ir::{self as clif, BlockArg, InstBuilder, TrapCode};
use cranelift_frontend::Switch;
use parva_pvm::Word;

use super::Lowerer;
use super::layout::Fork;
use crate::ir::{Block, Edge, ExitKind, Value};
use crate::native::Cause;

impl Lowerer<'_, '_> {
    pub(super) fn exit(&mut self, block: Block) {
        let exit = &self.f[block].exit;
        match (&exit.kind, exit.value) {
            (ExitKind::Jump, _) => self.jump(&exit.edges[0]),
            (ExitKind::Branch, Some(test)) => self.branch(block, test),
            (ExitKind::Switch(cases), Some(selector)) => self.switch(selector, cases, &exit.edges),
            (ExitKind::Return, result) => {
                let result =
                    result.map(|result| self.value(result)).unwrap_or_else(|| self.word(0));
                self.return_with(result);
            }
            (&ExitKind::SideExit(cause), _) => self.side_exit(cause),
            (ExitKind::Halt | ExitKind::Trap, _) => {
                let cause =
                    if exit.kind == ExitKind::Halt { Cause::Halt } else { Cause::MissingReturn };
                let failure = self.failure(cause, [None; 2], [None; 2]);
                self.b.ins().jump(failure, &[]);
            }
            _ => self.unreachable(),
        }
    }

    fn edge(&mut self, edge: &Edge) -> (clif::Block, Vec<BlockArg>) {
        let params = &self.f[edge.to].params;
        let args = params.iter().zip(&edge.args).map(|(&param, &arg)| {
            BlockArg::from(match self.uses.is_extended(param) {
                true => self.extended(arg),
                false => self.value(arg),
            })
        });
        let args = args.collect();
        (self.block(edge.to), args)
    }

    fn jump(&mut self, edge: &Edge) {
        let (to, args) = self.edge(edge);
        self.b.ins().jump(to, &args);
    }

    fn jump_from(&mut self, arm: clif::Block, edge: &Edge) {
        self.b.switch_to_block(arm);
        self.jump(edge);
    }

    fn branch(&mut self, block: Block, test: Value) {
        let edges = &self.f[block].exit.edges;
        let Fork { usual, needs_block, is_other_out_of_line, is_other_rare } =
            self.layout.fork(block);
        let other = &edges[1 - usual];
        let aside = needs_block.then(|| match is_other_out_of_line {
            true => self.cold_block(),
            false => self.b.create_block(),
        });
        let (next, next_args) = self.edge(&edges[usual]);
        let (away, away_args) = aside.map_or_else(|| self.edge(other), |aside| (aside, Vec::new()));
        let test = self.test(test);
        let goes_away = if usual == 0 { self.negated(test) } else { test };
        self.b.ins().brif(goes_away, away, &away_args, next, &next_args);
        if let Some(aside) = aside {
            self.b.switch_to_block(aside);
            if is_other_rare {
                self.spend_credit();
            }
            self.jump(other);
        }
    }

    fn switch(&mut self, selector: Value, cases: &[Word], edges: &[Edge]) {
        let arms: Vec<_> = edges.iter().map(|_| self.inner_block()).collect();
        let mut switch = Switch::new();
        let selector = self.value(selector);
        for (&case, &arm) in cases.iter().zip(&arms) {
            switch.set_entry((case as u32).into(), arm);
        }
        switch.emit(self.b, selector, arms[cases.len()]);
        for (arm, edge) in arms.into_iter().zip(edges) {
            self.jump_from(arm, edge);
        }
    }

    pub(super) fn unreachable(&mut self) {
        self.b.ins().trap(TrapCode::unwrap_user(1));
    }
}
