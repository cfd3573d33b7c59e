//! Makes a callee's first tests in the caller, so that a call which would return at once is not made.
//!
//! ```text
//! x = fib(n - 1);     =>     if (n - 1 < 2) x = n - 1; else x = fib(n - 1);
//! ```
//!
//! Cranelift saves registers before a function's first instruction, so such a call is nearly all
//! overhead. This handles the calls that inlining has left. It is sound because the tests have no
//! effect, so the call may repeat them, and they keep the callee's stack check and place in the call chain.

use super::Context;
use super::calls::Splicer;
use crate::ir::Function;
use crate::passes::budgets::MOST_CALLS;
use crate::rewrites::Rewrite;

pub fn run(f: &mut Function, context: &Context) -> bool {
    let (mut splicer, mut calls) = Splicer::new(f, context);
    calls.retain(|&call| {
        call.is_hot(f, context) && !context.facts.early_exits(call.callee).is_empty()
    });
    calls.truncate(MOST_CALLS);
    if calls.is_empty() {
        return false;
    }
    for call in calls {
        f.note(Rewrite::EarlyExit);
        for call_in_test in splicer.splice(f, call, true) {
            f.note(Rewrite::EarlyExitThroughCall);
            splicer.splice(f, call_in_test, false);
        }
    }
    splicer.finish(f);
    true
}
