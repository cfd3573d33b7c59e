//! Finds the word that a misspelt one was meant to be.

/// The candidate nearest to `word`, if it is near enough to suggest. A difference of case alone
/// is nearest of all, and of equally near candidates the first wins.
pub fn closest<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    const LONGEST_COMPARED: usize = 64;
    if word.len() > LONGEST_COMPARED {
        return None;
    }
    let lower = word.to_lowercase();
    let allowed = (word.len() + 1) / 4;
    candidates
        .into_iter()
        .filter(|candidate| *candidate != word && candidate.len().abs_diff(word.len()) <= allowed)
        .map(|candidate| (distance(&lower, &candidate.to_lowercase()), candidate))
        .filter(|(distance, _)| *distance <= allowed)
        .min_by_key(|(distance, _)| *distance)
        .map(|(_, candidate)| candidate)
}

/// How many letters must be added, dropped, changed or swapped with their neighbours.
fn distance(word: &str, candidate: &str) -> usize {
    let edits = strsim::osa_distance(word, candidate);
    // Changing one letter in three makes another word, as with `str` and `sqr`, so that counts twice.
    let changes_short_word = word.len() <= 3 && strsim::hamming(word, candidate) == Ok(1);
    edits + usize::from(changes_short_word)
}
