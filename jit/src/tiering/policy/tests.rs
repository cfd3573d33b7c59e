//! Single decisions, and the stages that a spot goes through.

use super::*;
use crate::error::Change;
use crate::options::{Options, Policy};

const NEW_PATH: Revision = Revision { at: 7, change: Change::NewPath };
const REQUEST: Request = Request { made_at: 1000, cost: 500 };

fn rules(policy: Policy) -> Rules {
    Rules::of(&Options::new(policy, Vec::new()))
}

fn adaptive(spot: &Progress, now: Situation) -> Action {
    decide(&rules(Policy::Adaptive), spot, &now)
}

fn hot() -> Progress {
    Progress { visits: 800, ..Progress::default() }
}

fn compiled(versions: u8, cost: u64) -> Progress {
    let mut spot = hot();
    for _ in 0..versions {
        spot.receive_code(cost);
    }
    spot
}

fn with_spare_thread() -> Situation {
    Situation { interpreted: 1000, spare_threads: 1, ..Situation::default() }
}

#[test]
fn a_hot_spot_is_compiled_if_a_thread_is_free_and_the_run_is_long_enough() {
    assert_eq!(adaptive(&hot(), with_spare_thread()), Action::Compile);
    let early = Situation { is_too_early: true, ..with_spare_thread() };
    assert_eq!(adaptive(&hot(), early), Action::Postpone(101));
}

#[test]
fn with_no_free_thread_the_program_must_be_able_to_afford_waiting() {
    let now = |allowance, estimate| Situation { allowance, estimate, ..Situation::default() };
    assert_eq!(adaptive(&hot(), now(10, None)), Action::Postpone(101));
    assert_eq!(adaptive(&hot(), now(900_000, None)), Action::Estimate);
    assert_eq!(adaptive(&hot(), now(900_000, Some(900_001))), Action::Postpone(101));
    assert_eq!(adaptive(&hot(), now(900_000, Some(900_000))), Action::Compile);
    assert_eq!(decide(&rules(Policy::Threshold(5)), &hot(), &now(0, None)), Action::Compile);
}

#[test]
fn a_spot_defers_to_what_is_around_it_only_so_often() {
    let now = Situation { around: Some(Stage::Counted), ..with_spare_thread() };
    let mut spot = hot();
    for visits in [200, 400, 800] {
        assert_eq!(adaptive(&spot, now), Action::Defer(visits));
        spot.defer();
    }
    assert_eq!(adaptive(&spot, now), Action::Compile);
    let on_its_way = Situation { around: Some(Stage::Queued(REQUEST)), jobs: 1, ..now };
    assert_eq!(adaptive(&spot, on_its_way), Action::AwaitOuter(32));
}

#[test]
fn the_program_waits_only_when_that_helps_and_is_affordable() {
    let mut spot = hot();
    spot.queue(REQUEST);
    let now = Situation { jobs: 1, allowance: 500, ..with_spare_thread() };
    assert_eq!(adaptive(&spot, now), Action::GoOn(32));
    assert_eq!(adaptive(&spot, Situation { jobs: 2, ..now }), Action::Wait(REQUEST));
    assert_eq!(adaptive(&spot, Situation { interpreted: 1501, ..now }), Action::Wait(REQUEST));
    assert_eq!(adaptive(&spot, Situation { jobs: 2, allowance: 499, ..now }), Action::GoOn(32));
    let one_core = Situation { spare_threads: 0, allowance: 0, ..now };
    assert_eq!(adaptive(&spot, one_core), Action::Wait(REQUEST));
}

#[test]
fn a_side_exit_is_observed_at_first_and_outdates_the_code_if_it_keeps_being_taken() {
    let rules = rules(Policy::Adaptive);
    let mut spot = compiled(1, 0);
    spot.take_side_exit(&rules, NEW_PATH, true);
    assert_eq!(spot.stage, Stage::Observed);
    spot.be_cleared();
    for _ in 1..rules.most_side_exits {
        assert_eq!(spot.stage, Stage::Compiled);
        spot.take_side_exit(&rules, NEW_PATH, false);
    }
    assert_eq!(spot.stage, Stage::Outdated(NEW_PATH));
}

#[test]
fn side_exits_are_mended_however_many_versions_there_have_been_and_then_there_are_none() {
    let mut spot = compiled(40, 200_000);
    for _ in 0..3 {
        assert!(spot.may_leave_out());
        spot.outdate(NEW_PATH);
        assert_eq!(adaptive(&spot, with_spare_thread()), Action::Compile);
        spot.receive_code(200_000);
    }
    assert!(!spot.may_leave_out());
}

#[test]
fn each_further_improvement_needs_a_run_twice_as_long() {
    let at_age = |age| Situation { age, lacks_credit: true, ..with_spare_thread() };
    assert_eq!(adaptive(&compiled(2, 1000), at_age(0)), Action::Observe);
    for (versions, age) in [(3, 1000), (4, 2000), (10, 128_000)] {
        assert_eq!(adaptive(&compiled(versions, 1000), at_age(age)), Action::Renew);
        assert_eq!(adaptive(&compiled(versions, 1000), at_age(2 * age)), Action::Observe);
    }
}

#[test]
fn credit_doubles_and_never_overflows() {
    let rules = rules(Policy::Adaptive);
    let mut spot = compiled(1, 0);
    spot.renew_credit();
    assert_eq!(spot.credit(&rules), 2 * rules.first_credit);
    for _ in 0..300 {
        spot.renew_credit();
    }
    assert_eq!(spot.credit(&rules), i32::MAX);
}
