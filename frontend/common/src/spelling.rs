//! Guesses which name was meant.

/// Longer names get no guess, since comparing two takes quadratic time.
const MAX_NAME_BYTES: usize = 64;

/// The candidate nearest to a misspelt name, if any is near enough. Ties go to the first in alphabetical order.
pub fn closest<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let allowed = name.len() / 3;
    let lower = name.to_lowercase();
    candidates
        .into_iter()
        .filter(|&other| {
            other != name
                && other.len() <= MAX_NAME_BYTES
                && other.len().abs_diff(name.len()) <= allowed
        })
        .map(|other| (strsim::osa_distance(&lower, &other.to_lowercase()), other))
        .filter(|&(distance, _)| distance <= allowed)
        .min()
        .map(|(_, other)| other)
}
