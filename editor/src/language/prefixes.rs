//! Asks every question of every prefix of the examples, as if each were being typed in.
//!
//! There are 33 million positions in all. So the test takes the last two in each prefix and one in
//! `PARVA_STRIDE` of the rest, and leaves out the JSON. A stride of 1 takes them all.

use std::path::Path;
use std::{fs, thread};

use parva_frontend::Language;
use parva_pvm::text::Span;

use super::assistant::Assistant;
use super::document::Document;
use super::{assembly, messages, navigation, rename};
use crate::positions;

const THREADS: usize = 2;

/// Gives how many of the questions had something for an answer.
fn ask_everything(document: &Document, offsets: impl Iterator<Item = u32>) -> usize {
    let mut found = messages::diagnostics(document).len() + navigation::outline(document).len();
    let mut renamed = vec![false; document.analysis().index.definitions.len()];
    let Assistant { hover, completions, signature } = Assistant::of(document);
    for offset in offsets {
        assert_eq!(
            positions::offset(&document.source, positions::position(&document.source, offset)),
            offset
        );
        let cursor = Span { start: offset, end: offset };
        let hover = hover(document, offset);
        let completions = completions(document, offset);
        let signature = signature(document, offset);
        found += hover.iter().count() + completions.len() + signature.iter().count();
        found +=
            messages::fixes(document, cursor).len() + assembly::addresses(document, cursor).len();
        let definition = navigation::definition(document, offset);
        let references = navigation::references(document, offset, true);
        assert_eq!(rename::prepare(document, offset).is_some(), !references.is_empty());
        // A rename depends only on the definition, and takes as long as compiling.
        if let Some((mention, _)) = document.name_at(offset) {
            assert!(definition.is_some_and(|definition| references.contains(&definition)));
            if !std::mem::replace(&mut renamed[mention.definition], true) {
                found += rename::rename(document, offset, "fresh").iter().count();
            }
        }
    }
    found
}

#[test]
fn every_prefix_of_the_examples_gets_answers() {
    let stride = std::env::var("PARVA_STRIDE").map_or(1000, |stride| stride.parse().unwrap());
    let paths = fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("../examples"))
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let programs = Vec::from_iter(
        paths.filter(|path| path.extension().is_some_and(|found| found == "pav" || found == "pvm")),
    );
    assert!(!programs.is_empty());
    for path in &programs {
        let text = &fs::read_to_string(path).unwrap();
        let share = |first: usize| {
            let ends =
                (first..=text.len()).step_by(THREADS).filter(|&end| text.is_char_boundary(end));
            let answers = ends.map(|end| {
                let document = Document::new("file:///p".into(), Language::of(path), &text[..end]);
                let text = document.source.text();
                let is_chosen = |&at: &usize| {
                    text.is_char_boundary(at)
                        && (at + 2 > text.len() || (at + 7 * end).is_multiple_of(stride))
                };
                ask_everything(&document, (0..=text.len()).filter(is_chosen).map(|at| at as u32))
            });
            answers.sum::<usize>()
        };
        let answers = thread::scope(|scope| {
            let workers =
                Vec::from_iter((0..THREADS).map(|first| scope.spawn(move || share(first))));
            workers.into_iter().map(|worker| worker.join().unwrap()).sum::<usize>()
        });
        assert!(answers > text.len(), "{path:?}");
    }
}
