//! What a run was doing at each time, in bounded space however often that changes.
//!
//! Time is cut into equal slices, and each keeps a total for each activity. When there are too many,
//! neighbours are merged in pairs. The space is taken at the start, since memory may be short later.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::probe::{Activity, Probe};

const MOST_SLICES: usize = 400;
const FIRST_SLICE: Duration = Duration::from_nanos(500);

/// The time spent on each [`Activity`], in the order of their declaration.
pub type Slice = [Duration; 5];

/// The default records nothing. Clones add to one recording, until one of them finishes it.
#[derive(Clone, Default)]
pub struct Timeline {
    recording: Option<Rc<RefCell<Option<Recording>>>>,
    /// This too is told of each change of activity.
    pub probe: Option<Arc<Probe>>,
}

struct Recording {
    started: Instant,
    /// How much time the slices account for.
    recorded: Duration,
    current: Activity,
    width: Duration,
    slices: Vec<Slice>,
}

impl Timeline {
    pub fn start() -> Self {
        let recording = Recording {
            started: Instant::now(),
            recorded: Duration::ZERO,
            current: Activity::Interpreting,
            width: FIRST_SLICE,
            slices: Vec::with_capacity(MOST_SLICES),
        };
        Timeline { recording: Some(Rc::new(RefCell::new(Some(recording)))), probe: None }
    }

    /// Notes a change of activity, and gives the one before.
    #[inline]
    pub fn switch(&self, next: Activity) -> Activity {
        let before = self.probe.as_ref().map_or(next, |probe| probe.switch(next));
        let Some(shared) = &self.recording else { return before };
        let Some(recording) = &mut *shared.borrow_mut() else { return before };
        let now = recording.started.elapsed();
        recording.extend_to(now);
        std::mem::replace(&mut recording.current, next)
    }

    /// Counts the time that `work` takes as `activity`.
    #[inline]
    pub fn during<T>(&self, activity: Activity, work: impl FnOnce() -> T) -> T {
        let before = self.switch(activity);
        let result = work();
        self.switch(before);
        result
    }

    /// Nothing more is recorded afterwards.
    pub fn finish(&self) -> Vec<Slice> {
        self.switch(Activity::Interpreting);
        let recording = self.recording.as_ref().and_then(|shared| shared.take());
        recording.map(|recording| recording.slices).unwrap_or_default()
    }
}

impl Recording {
    fn extend_to(&mut self, now: Duration) {
        while now > self.width * MOST_SLICES as u32 {
            let pairs = self.slices.len().div_ceil(2);
            for position in 0..pairs {
                let pair = self.slices[2 * position..].iter().take(2);
                self.slices[position] =
                    std::array::from_fn(|n| pair.clone().map(|slice| slice[n]).sum());
            }
            self.slices.truncate(pairs);
            self.width *= 2;
        }
        while self.recorded < now {
            if self.recorded == self.width * self.slices.len() as u32 {
                self.slices.push(Slice::default());
            }
            let last = self.slices.len() - 1;
            let until = now.min(self.width * self.slices.len() as u32);
            self.slices[last][self.current as usize] += until - self.recorded;
            self.recorded = until;
        }
    }
}

#[test]
fn slices_stay_few_and_lose_no_time() {
    let mut recording = Timeline::start().recording.unwrap().take().unwrap();
    for (step, activity) in
        (1..=3000).zip([Activity::WaitingForCompiler, Activity::Collecting].into_iter().cycle())
    {
        recording.current = activity;
        recording.extend_to(Duration::from_millis(step));
    }
    let total =
        |n: usize| recording.slices.iter().map(|slice| slice[n]).sum::<Duration>().as_millis();
    assert_eq!([0, 1, 2, 3].map(total), [0, 1500, 0, 1500]);
    assert!((MOST_SLICES / 2..=MOST_SLICES).contains(&recording.slices.len()));
}
