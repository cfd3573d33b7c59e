//! Draws the timeline: time runs to the right, and each slice is a stack of what was done in it.

use std::fmt::Write;
use std::time::Duration;

use crate::run::Run;
use crate::views::stats::{ACTIVITIES, milliseconds, time_of};

/// One activity. The drawing is as wide as there are slices, and 1 high.
pub struct Band {
    pub name: &'static str,
    pub time: String,
    /// In SVG's path notation.
    pub path: String,
}

pub fn bands(run: &Run) -> Vec<Band> {
    let slices = &run.timeline;
    let band = |(activity, name)| {
        let n = activity as usize;
        let mut path = String::new();
        for (x, slice) in slices.iter().enumerate().filter(|(_, slice)| slice[n] > Duration::ZERO) {
            let share = |part: &[Duration]| {
                part.iter().sum::<Duration>().div_duration_f64(slice.iter().sum())
            };
            let _ = write!(
                path,
                "M{x} {:.3}h1v-{:.3}h-1z",
                1.0 - share(&slice[..n]),
                share(&slice[n..=n])
            );
        }
        Band { name, time: milliseconds(time_of(activity, run)), path }
    };
    ACTIVITIES.into_iter().map(band).collect()
}

/// When the compiler's threads were at work, to the same scale.
pub fn compiling(run: &Run) -> Band {
    let length: Duration = run.timeline.iter().flatten().sum();
    let scaled = |time: Duration| time.div_duration_f64(length) * run.timeline.len() as f64;
    let mut path = String::new();
    for compilation in &run.jit.compilations {
        let width = scaled(compilation.time);
        let _ = write!(path, "M{:.2} 0h{width:.2}v1h-{width:.2}z", scaled(compilation.began));
    }
    Band { name: "compiling, on other threads", time: milliseconds(run.jit.compile_time()), path }
}
