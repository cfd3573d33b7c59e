//! Draws the timeline: time runs to the right, and each slice is a stack of what was done in it.

use std::fmt::Write;
use std::time::Duration;

use parva_pvm::runtime::Slice;

use crate::views::stats::milliseconds;

/// In the order of [`parva_pvm::runtime::Activity`].
const ACTIVITIES: [&str; 4] = ["interpreting", "compiling", "compiled code", "collecting garbage"];

/// One activity. The drawing is as wide as there are slices, and 1 high.
pub struct Band {
    pub name: &'static str,
    pub time: String,
    /// In SVG's path notation.
    pub path: String,
}

pub fn bands(slices: &[Slice]) -> Vec<Band> {
    let band = |(n, name)| {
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
        Band { name, time: milliseconds(slices.iter().map(|slice| slice[n]).sum()), path }
    };
    ACTIVITIES.into_iter().enumerate().map(band).collect()
}
