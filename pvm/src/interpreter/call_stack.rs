//! The instructions at which a run's frames were when it stopped.
//!
//! A stack may have millions of frames, and memory may be short by then. So only its two ends are kept.

/// At least this many runs are kept at each end.
const KEPT_RUNS: usize = 1024;

/// Some frames in a row that are all at one instruction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Frames {
    pub at: usize,
    pub count: usize,
}

/// The instruction that was running, and then each call that led to it.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct CallStack(Vec<Frames>);

impl CallStack {
    /// Adds a frame further out.
    pub fn push(&mut self, at: usize) {
        if let Some(last) = self.0.last_mut().filter(|last| last.at == at) {
            last.count += 1;
            return;
        }
        self.0.push(Frames { at, count: 1 });
        if self.0.len() > 3 * KEPT_RUNS {
            let dropped: usize =
                self.0.drain(KEPT_RUNS + 1..=2 * KEPT_RUNS).map(|frames| frames.count).sum();
            self.0[KEPT_RUNS].count += dropped;
        }
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The instruction that was running.
    pub fn innermost(&self) -> usize {
        self.0[0].at
    }

    /// Innermost first. In a very long list, one run stands for all those in the middle.
    pub fn runs(&self) -> &[Frames] {
        &self.0
    }
}
