//! Finds what is to be compared, in the files and folders that were named.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use crate::command::console::warn;
use crate::command::names::{Kind, Name, natural_path_order};
use crate::command::{Trouble, cases};

/// Each source with each listing of the same name. A program that has no partner gets a warning.
pub fn pairs(paths: &[PathBuf]) -> Result<Vec<(PathBuf, PathBuf)>, Trouble> {
    if let Some(pair) = named_pair(paths) {
        return Ok(vec![pair]);
    }
    let mut folders = BTreeMap::new();
    let mut pairs = BTreeSet::new();
    for path in paths {
        for file in cases::files_under(path)? {
            let name = Name::of(&file);
            if !name.kind.is_program() && file != *path {
                continue;
            }
            let key = name.folded_stem();
            let neighbours = folders.entry(key.0.clone()).or_insert_with(|| programs_in(&key.0));
            let is_source = name.kind == Kind::Source;
            let alike = neighbours.get(&key.1).into_iter().flatten();
            let partners = Vec::from_iter(
                alike.filter(|other| (Kind::of(other) == Kind::Source) != is_source),
            );
            if partners.is_empty() || !name.kind.is_program() {
                let wanted = if is_source { "NAME.cod or NAME.pvm" } else { "NAME.pav" };
                warn(&format!(
                    "{} is not compared: it is not a program with a {wanted} beside it",
                    file.display()
                ));
                continue;
            }
            for partner in partners {
                pairs.insert(if is_source {
                    (file.clone(), partner.clone())
                } else {
                    (partner.clone(), file.clone())
                });
            }
        }
    }
    let mut pairs = Vec::from_iter(pairs);
    pairs.sort_by(|a, b| natural_path_order(&a.0, &b.0));
    Ok(pairs)
}

/// The programs in a folder, by their stems in lower case.
fn programs_in(folder: &Path) -> BTreeMap<String, Vec<PathBuf>> {
    let mut programs = BTreeMap::<_, Vec<_>>::new();
    for file in cases::files_in(folder, Kind::is_program) {
        programs.entry(Name::of(&file).folded_stem().1).or_default().push(file);
    }
    programs
}

/// A source and a listing that are named together are a pair, unless they are plainly halves of two pairs.
fn named_pair(paths: &[PathBuf]) -> Option<(PathBuf, PathBuf)> {
    let [first, second] = paths else { return None };
    let (source, listing) = if is_source(first) { (first, second) } else { (second, first) };
    let is_listing = Kind::of(listing).is_program() && !is_source(listing);
    let are_named_alike = Name::of(source).folded_stem().1 == Name::of(listing).folded_stem().1;
    let are_two_halves = !are_named_alike && has_partner(source) && has_partner(listing);
    let is_pair = is_source(source) && is_listing && source.is_file() && listing.is_file();
    (is_pair && !are_two_halves).then(|| (source.clone(), listing.clone()))
}

fn is_source(file: &Path) -> bool {
    Kind::of(file) == Kind::Source
}

/// Whether a source has a listing of the same name beside it, or a listing has a source.
fn has_partner(file: &Path) -> bool {
    namesakes(file).iter().any(|other| is_source(other) != is_source(file))
}

fn namesakes(file: &Path) -> Vec<PathBuf> {
    let (folder, stem) = Name::of(file).folded_stem();
    programs_in(&folder).remove(&stem).unwrap_or_default()
}

/// The programs to give to a student's own compiler or machine. Only a machine takes assembly.
///
/// In a folder, a listing beside the file that it was made from is passed over. Any other program that is left out gets a warning.
pub fn programs(paths: &[PathBuf], takes_assembly: bool) -> Result<Vec<PathBuf>, Trouble> {
    let mut programs = Vec::new();
    for path in paths {
        for file in cases::files_under(path)? {
            let kind = Kind::of(&file);
            let is_listing_of_another = || {
                kind == Kind::Listing
                    && namesakes(&file).iter().any(|other| Kind::of(other) != kind)
            };
            if file != *path && (!kind.is_program() || is_listing_of_another()) {
                continue;
            } else if kind == Kind::Source || kind.is_program() && takes_assembly {
                programs.push(file);
                continue;
            }
            let wanted = if takes_assembly { ".pav, .pvm or .cod" } else { ".pav" };
            warn(&format!("{} is not compared: it is not a {wanted} file", file.display()));
        }
    }
    programs.sort_by(|a, b| natural_path_order(a, b));
    programs.dedup();
    Ok(programs)
}
