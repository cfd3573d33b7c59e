//! Runs the policy against a made-up program and a made-up compiler, with no threads and no clock.
//!
//! The seed chooses the spots, how they nest, the cores, and the order in which code arrives. The program
//! is hostile: any code that can have a side exit keeps taking it, and rare paths keep becoming common.

use fastrand::Rng;

use super::*;
use crate::error::Change;
use crate::options::{Options, Policy};
use crate::tiering::cost::Budget;

/// What one interpreted visit costs, in instructions.
const VISIT: u64 = 2000;
const VISITS: u64 = 30_000;

#[derive(Clone, Default)]
struct Spot {
    progress: Progress,
    due: u64,
    outer: Option<usize>,
    cost: u64,
    /// Of its newest code.
    has_side_exits: bool,
    /// Of the code that is being compiled.
    will_have_side_exits: bool,
}

struct World {
    rng: Rng,
    rules: Rules,
    spots: Vec<Spot>,
    spare_threads: usize,
    budget: Budget,
    /// The spots that are queued.
    jobs: Vec<usize>,
    interpreted: u64,
    age: u64,
}

impl World {
    fn new(seed: u64) -> Self {
        let mut rng = Rng::with_seed(seed);
        let rules = Rules::of(&Options::new(Policy::Adaptive, Vec::new()));
        let spots = Vec::from_iter((0..rng.usize(1..8)).map(|position| Spot {
            due: rules.threshold.into(),
            outer: rng.choice(0..position).filter(|_| rng.bool()),
            cost: rng.u64(50_000..300_000),
            ..Spot::default()
        }));
        let spare_threads = rng.usize(..3);
        let budget = Budget::new(rng.choice([100, 100_000]).unwrap(), spare_threads > 0);
        World { rng, rules, spots, spare_threads, budget, jobs: Vec::new(), interpreted: 0, age: 0 }
    }

    fn finish_any_job(&mut self) {
        let finished = self.jobs.swap_remove(self.rng.usize(..self.jobs.len()));
        let spot = &mut self.spots[finished];
        spot.progress.receive_code(spot.cost);
        spot.has_side_exits = spot.will_have_side_exits;
        spot.due = spot.progress.visits + 2;
    }

    fn visit(&mut self, position: usize, is_steady: bool) {
        self.age += VISIT;
        if !self.jobs.is_empty() && self.spare_threads > 0 && self.rng.u32(..200) == 0 {
            self.finish_any_job();
        }
        let spot = &mut self.spots[position];
        spot.progress.visits += 1;
        let is_compiled = spot.progress.stage == Stage::Compiled;
        let was_outdated = matches!(spot.progress.stage, Stage::Outdated(_));
        if !is_compiled || spot.has_side_exits {
            self.interpreted += VISIT;
        }
        if is_compiled && spot.has_side_exits {
            let revision = Revision { at: 0, change: Change::NewPath };
            spot.progress.take_side_exit(&self.rules, revision, self.rng.u32(..10) == 0);
        } else if spot.progress.stage == Stage::Observed && self.rng.bool() {
            spot.progress.be_cleared();
        } else if spot.progress.stage == Stage::Observed {
            let change = if spot.has_side_exits { Change::NewPath } else { Change::BusyPath };
            spot.progress.outdate(Revision { at: 0, change });
        }
        let lacks_credit = is_compiled && !is_steady && self.rng.u32(..20) == 0;
        let is_newly_outdated = !was_outdated && matches!(spot.progress.stage, Stage::Outdated(_));
        if spot.progress.visits >= spot.due || lacks_credit || is_newly_outdated {
            self.follow_policy(position, lacks_credit);
        }
    }

    fn situation(&self, position: usize) -> Situation {
        let outer = self.spots[position].outer.map(|outer| self.spots[outer].progress);
        Situation {
            interpreted: self.interpreted,
            age: self.age,
            is_too_early: self.interpreted < cost::before_starting(100),
            around: outer.filter(Progress::may_take_in).map(|outer| outer.stage),
            spare_threads: self.spare_threads,
            jobs: self.jobs.len(),
            allowance: self.budget.left(self.interpreted, self.age),
            ..Situation::default()
        }
    }

    fn follow_policy(&mut self, position: usize, mut lacks_credit: bool) {
        let mut estimate = None;
        let visits = loop {
            let now = Situation { estimate, lacks_credit, ..self.situation(position) };
            let spot = &mut self.spots[position];
            let outer = spot.outer;
            match decide(&self.rules, &spot.progress, &now) {
                Action::GoOn(visits) | Action::Postpone(visits) => break visits,
                Action::Review => break spot.progress.visits,
                Action::Defer(visits) => {
                    spot.progress.defer();
                    self.spots[outer.unwrap()].progress.be_deferred_to();
                    break visits;
                }
                Action::AwaitOuter(visits) => {
                    spot.progress.await_outer();
                    break visits;
                }
                Action::Estimate => {
                    self.budget.spend_on_estimating(spot.cost);
                    estimate = Some(spot.cost);
                }
                Action::Compile => {
                    assert!(!self.jobs.contains(&position), "a spot is queued twice");
                    spot.will_have_side_exits = spot.progress.may_leave_out();
                    spot.progress.queue(Request { made_at: self.interpreted, cost: spot.cost });
                    self.jobs.push(position);
                }
                Action::Wait(request) => return self.wait_for(position, request),
                Action::WaitForOuter(request) => return self.wait_for(outer.unwrap(), request),
                Action::Observe => spot.progress.observe(),
                Action::Renew => spot.progress.renew_credit(),
            }
            lacks_credit = false;
        };
        let spot = &mut self.spots[position];
        spot.due = spot.progress.visits.saturating_add(visits);
    }

    fn wait_for(&mut self, position: usize, request: Request) {
        assert!(self.jobs.contains(&position), "the program waits for code that will never come");
        while self.jobs.contains(&position) {
            self.finish_any_job();
        }
        self.budget.spend(request.cost);
    }
}

#[test]
fn every_hot_spot_ends_in_compiled_code_that_it_never_leaves() {
    for seed in 0..150 {
        let mut world = World::new(seed);
        for visit in 0..VISITS {
            let position = world.rng.usize(..world.spots.len());
            world.visit(position, visit > VISITS / 2);
        }
        for spot in &world.spots {
            let Progress { stage, versions, .. } = spot.progress;
            assert_eq!((stage, spot.has_side_exits), (Stage::Compiled, false), "seed {seed}");
            let doublings = (world.age / spot.cost).ilog2() as u8 + 1;
            let lost = MOST_LOST_TO_SIDE_EXITS.div_ceil(cost::OF_SMALLEST_LOOP) as u8;
            assert!(versions <= FREE_VERSIONS + lost + doublings, "seed {seed}");
        }
    }
}
