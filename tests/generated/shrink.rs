//! Makes a failing program as short as it can, by deleting lines and blocks.

use crate::case::Case;

pub fn shrink(mut case: Case, still_fails: impl Fn(&Case) -> bool) -> Case {
    loop {
        let before = case.source.len();
        for start in (0..case.source.lines().count()).rev() {
            let mut smaller = smaller_at(&case.source, start)
                .into_iter()
                .map(|source| Case { source, ..case.clone() });
            case = smaller.find(&still_fails).unwrap_or_else(|| case.clone());
        }
        if case.source.len() == before {
            return case;
        }
    }
}

/// The program without what starts at a line: a block, its braces alone, or one to four lines.
fn smaller_at(source: &str, start: usize) -> Vec<String> {
    let lines: Vec<_> = source.lines().collect();
    let without = |dropped: &dyn Fn(usize) -> bool| {
        let kept = lines.iter().enumerate().filter(|&(n, _)| !dropped(n));
        kept.map(|(_, line)| format!("{line}\n")).collect()
    };
    let mut depth = 0;
    let end = lines.iter().skip(start).position(|line| {
        depth += line.matches('{').count() as isize - line.matches('}').count() as isize;
        depth <= 0
    });
    match end {
        None => Vec::new(),
        Some(0) => {
            (1..=4).rev().map(|count| without(&|n| (start..start + count).contains(&n))).collect()
        }
        Some(length) => vec![
            without(&|n| (start..=start + length).contains(&n)),
            without(&|n| n == start || n == start + length),
        ],
    }
}
