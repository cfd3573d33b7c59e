//! Decides what to compile and when, and whether the program should wait for it.
//!
//! [`decide`] is a function from plain data to an [`Action`], and the methods of [`Progress`] move a spot from
//! one [`Stage`] to the next. They use no thread and no clock. The architecture page draws the stages.
//!
//! Every guess follows one rule. When it keeps failing, it is recorded at its place, and the unit is compiled
//! again without it. A unit whose side exits have cost it a few versions is compiled with none, so
//! no limit can leave a program in code that keeps returning to the interpreter.

#[cfg(test)]
mod simulation;
#[cfg(test)]
mod tests;

use super::cost;
use super::rules::Rules;
use crate::error::Revision;

/// How many times a hot spot may put off being compiled, in the hope that the loop or function around it is
/// reached and takes it in. Each delay is twice the last, so three cost seven times the threshold.
const MOST_DEFERRALS: u8 = 3;

/// What is around a hot spot is likely to be reached again soon if it has been visited this often.
const VISITS_OF_A_FREQUENT_SPOT: u64 = 3;

/// A unit leaves nothing out once the versions that it has lost to side exits have cost this much. That is
/// one version of a large unit, or a few of a small loop.
const MOST_LOST_TO_SIDE_EXITS: u64 = 500_000;

/// About 1,500 bytes of code.
const MOST_COST_OF_A_SMALL_UNIT: u64 = 375_000;

/// A unit may have this many versions however short the run. Each further one needs the run to be twice as long.
const FREE_VERSIONS: u8 = 3;

/// A function that compiled code calls is compiled at once if it has had one part in this many of the
/// calls that would make it hot.
const SHARE_OF_A_WARM_CALLEE: u32 = 8;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Stage {
    /// It has no code, and its visits are being counted.
    #[default]
    Counted,
    /// Code is being compiled for it.
    Queued(Request),
    Compiled,
    /// One of its guesses is in doubt, so the interpreter runs it for a while and counts what it does.
    Observed,
    /// It has code, and wants better.
    Outdated(Revision),
    /// Nothing more will be compiled for it. It keeps any code that it has.
    Refused,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Request {
    /// How many instructions had been interpreted when it was made.
    pub made_at: u64,
    /// The estimate for the unit and for the callees that will be compiled with it.
    pub cost: u64,
}

/// All that the policy knows of a spot.
#[derive(Clone, Copy, Debug, Default)]
pub struct Progress {
    pub stage: Stage,
    pub visits: u64,
    deferrals: u8,
    versions: u8,
    lost_to_side_exits: u64,
    /// What its newest code cost, and how many side exits that has taken.
    cost: u64,
    side_exits: u32,
    /// How often its credit has been spent and renewed since that code came.
    renewals: u8,
}

/// The rest of what a decision depends on. Costs and times are in interpreted instructions.
#[derive(Clone, Copy, Debug, Default)]
pub struct Situation {
    pub interpreted: u64,
    /// How long the run has gone on, on either engine.
    pub age: u64,
    /// Whether the run is still too short to repay even a look at the program.
    pub is_too_early: bool,
    /// Whether the interpreter is in the middle of observing some spot.
    pub is_observing: bool,
    /// Whether the spot has code in use whose credit is spent.
    pub lacks_credit: bool,
    /// The stage of the spot around this one that [`Progress::may_take_in`] it.
    pub around: Option<Stage>,
    pub spare_threads: usize,
    /// How many jobs are waiting or running.
    pub jobs: usize,
    /// How long the program may still wait for the compiler.
    pub allowance: u64,
    /// What compiling the spot would cost, once that has been asked for.
    pub estimate: Option<u64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Action {
    /// Go on, and ask again after this many visits.
    GoOn(u64),
    /// The same, because compiling would cost too much for now.
    Postpone(u64),
    /// The same, and have the spot around this one ask at its next visit.
    Defer(u64),
    /// Go on in the same way, since code is on its way for the spot around this one.
    AwaitOuter(u64),
    /// Estimate the cost, and ask again.
    Estimate,
    /// Put the spot in the queue, and ask again.
    Compile,
    /// Lend the program's core to the compiler until the spot has its code.
    Wait(Request),
    /// The same, for the code of the spot around this one.
    WaitForOuter(Request),
    /// Look for a variable that has settled since the spot was compiled.
    Review,
    /// Withdraw the code, and interpret the spot for a while.
    Observe,
    /// Give the code more credit without checking its guesses.
    Renew,
}

pub fn decide(rules: &Rules, spot: &Progress, now: &Situation) -> Action {
    match spot.stage {
        _ if now.is_observing => Action::GoOn(1),
        Stage::Compiled if now.lacks_credit && spot.may_be_improved(now.age) => Action::Observe,
        _ if now.lacks_credit => Action::Renew,
        Stage::Compiled if rules.has_profile() && spot.may_be_improved(now.age) => Action::Review,
        Stage::Compiled if rules.has_profile() => Action::GoOn(spot.visits),
        Stage::Compiled | Stage::Refused => Action::GoOn(u64::MAX),
        Stage::Observed => Action::GoOn(1),
        Stage::Queued(request) if should_wait(rules, request, now) => Action::Wait(request),
        Stage::Queued(_) => Action::GoOn(rules.visits_between_asking),
        Stage::Outdated(_) => compile_if_affordable(rules, spot, now),
        Stage::Counted => decide_for_hot_spot(rules, spot, now),
    }
}

fn decide_for_hot_spot(rules: &Rules, spot: &Progress, now: &Situation) -> Action {
    match now.around {
        _ if now.is_too_early => Action::Postpone(spot.visits_before_asking_again()),
        Some(Stage::Queued(request)) if should_wait(rules, request, now) => {
            Action::WaitForOuter(request)
        }
        Some(Stage::Queued(_)) => Action::AwaitOuter(rules.visits_between_asking),
        Some(_) if spot.deferrals < MOST_DEFERRALS => {
            Action::Defer(u64::from(rules.threshold) << spot.deferrals)
        }
        _ => compile_if_affordable(rules, spot, now),
    }
}

/// A spot is queued only when a thread can start on it, which leaves no backlog of code that was hot some time ago.
fn compile_if_affordable(rules: &Rules, spot: &Progress, now: &Situation) -> Action {
    match now.estimate {
        _ if now.jobs < now.spare_threads || !rules.weighs_costs => Action::Compile,
        None if cost::could_pay_for_anything(now.allowance) => Action::Estimate,
        Some(cost) if cost <= now.allowance => Action::Compile,
        _ => Action::Postpone(spot.visits_before_asking_again()),
    }
}

/// Waiting hastens code only if some job has no thread. Code that is late is taken to be short of a core too.
fn should_wait(rules: &Rules, request: Request, now: &Situation) -> bool {
    let has_backlog = rules.weighs_costs && now.jobs > now.spare_threads;
    let is_late = now.interpreted - request.made_at > request.cost;
    now.spare_threads == 0 || (has_backlog || is_late) && request.cost <= now.allowance
}

impl Progress {
    fn visits_before_asking_again(&self) -> u64 {
        self.visits / 8 + 1
    }

    /// Whether a hot spot inside this one is better reached through this one's code.
    pub fn may_take_in(&self) -> bool {
        match self.stage {
            Stage::Counted => self.visits >= VISITS_OF_A_FREQUENT_SPOT,
            Stage::Queued(_) | Stage::Compiled | Stage::Observed | Stage::Outdated(_) => true,
            Stage::Refused => false,
        }
    }

    /// Whether a function that new code calls, and that has had some calls, should be compiled with it.
    /// A recursion makes up for few calls so far, and would otherwise pass between the engines at each level.
    pub fn is_warm_callee(&self, rules: &Rules, calls: u32, is_recursive: bool) -> bool {
        let fewest = if is_recursive { 0 } else { rules.threshold / SHARE_OF_A_WARM_CALLEE };
        self.stage == Stage::Counted && (calls >= fewest.max(2) || !rules.has_profile())
    }

    /// Whether code that works may be replaced by better. This bounds the compiler's work by the time run.
    pub fn may_be_improved(&self, age: u64) -> bool {
        match self.versions.checked_sub(FREE_VERSIONS) {
            Some(further) => age.checked_shr(further.into()).is_some_and(|part| part > self.cost),
            None => true,
        }
    }

    /// Whether its next code may have side exits for the paths that have never run.
    pub fn may_leave_out(&self) -> bool {
        self.lost_to_side_exits < MOST_LOST_TO_SIDE_EXITS
    }

    /// Whether its code should go on being used while better is compiled. One entry of a loop may last for a
    /// whole phase, so a small unit is interpreted instead, for the short time that compiling takes.
    pub fn keeps_old_code(&self) -> bool {
        self.cost > MOST_COST_OF_A_SMALL_UNIT
    }

    pub fn has_been_compiled(&self) -> bool {
        self.versions > 0
    }

    /// It doubles at each renewal, so that checking steady code takes an ever smaller part of the run.
    pub fn credit(&self, rules: &Rules) -> i32 {
        rules.first_credit.saturating_mul(2i32.saturating_pow(self.renewals.into()))
    }

    pub fn defer(&mut self) {
        self.deferrals += 1;
    }

    /// When the code around it arrives, that should have a fresh chance to be reached.
    pub fn await_outer(&mut self) {
        self.deferrals = 0;
    }

    /// A spot inside has deferred to this one, which must not defer in its turn.
    pub fn be_deferred_to(&mut self) {
        self.deferrals = MOST_DEFERRALS;
    }

    pub fn queue(&mut self, request: Request) {
        self.stage = Stage::Queued(request);
    }

    pub fn receive_code(&mut self, cost: u64) {
        self.stage = Stage::Compiled;
        self.versions = self.versions.saturating_add(1);
        self.cost = cost;
        self.side_exits = 0;
        self.renewals = 0;
    }

    /// Its newest code has taken a side exit. The first one at a place may be the start of a new phase.
    pub fn take_side_exit(&mut self, rules: &Rules, revision: Revision, is_first_there: bool) {
        // It stands for a visit, since a function's calls to itself make none.
        self.visits += 1;
        if self.stage != Stage::Compiled {
            return;
        }
        self.side_exits += 1;
        if self.side_exits >= rules.most_side_exits {
            self.outdate(revision);
        } else if is_first_there {
            self.observe();
        }
    }

    pub fn observe(&mut self) {
        self.stage = Stage::Observed;
    }

    /// The observation is over, and has found that the guesses hold.
    pub fn be_cleared(&mut self) {
        self.stage = Stage::Compiled;
    }

    pub fn renew_credit(&mut self) {
        self.renewals = self.renewals.saturating_add(1);
    }

    pub fn outdate(&mut self, revision: Revision) {
        if revision.is_side_exit() {
            self.lost_to_side_exits += self.cost.max(cost::OF_SMALLEST_LOOP);
        }
        self.stage = Stage::Outdated(revision);
    }

    pub fn refuse(&mut self) {
        self.stage = Stage::Refused;
    }
}
