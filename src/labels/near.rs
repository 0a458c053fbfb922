//! IDs that are distinct to a program and the same to a person.

use std::hash::BuildHasher;

use hashbrown::DefaultHashBuilder;
use rayon::prelude::*;
use unicode_normalization::UnicodeNormalization;

use super::words::quote;

/// Edit distances take time in the square of the length, and people mistype only short IDs.
const LONGEST_TYPED: usize = 64;
/// What spreadsheets call a row or column that adds up the others.
const TOTALS: [&str; 4] = ["total", "totals", "grand total", "sum"];

/// The `known` ID that `id` was most likely meant to be.
pub fn near_match<'a>(known: impl Iterator<Item = &'a str> + Clone, id: &str) -> Option<&'a str> {
    let (number, folded) = (id.trim().parse::<f64>().ok(), fold(id));
    let is_same =
        |known: &&str| number.is_some() && known.parse().ok() == number || fold(known) == folded;
    known.clone().find(is_same).or_else(|| {
        let short = known.filter(|known| known.len().max(id.len()) <= LONGEST_TYPED);
        let (distance, best) = short
            .map(|known| (strsim::levenshtein(known, id), known))
            .min()?;
        (2 * distance < id.len().max(best.len())).then_some(best)
    })
}

/// Warnings about distinct `ids`: some nearly match, or one seems to be a total.
pub fn id_warnings(ids: &[&str]) -> Vec<String> {
    let totals = ids.iter().copied().filter_map(total_warning);
    totals.chain(twins_warning("IDs", ids)).collect()
}

/// Whether an ID seems to be that of a total.
pub fn is_total(id: &str) -> bool {
    TOTALS.iter().any(|total| total.eq_ignore_ascii_case(id))
}

/// The warning about such an ID.
pub fn total_warning(id: &str) -> Option<String> {
    is_total(id).then(|| format!("`{id}` is read as an ID; remove it if it adds up the others"))
}

/// The warning that some distinct `ids`, which it calls by this `plural`, nearly match.
pub fn twins_warning(plural: &str, ids: &[&str]) -> Option<String> {
    let is_folded = |id: &&str| {
        id.bytes()
            .all(|b| b.is_ascii_graphic() && !b.is_ascii_uppercase())
    };
    if ids.iter().all(is_folded) {
        return None;
    }
    let hasher = DefaultHashBuilder::default();
    let hashes = ids.par_iter().map(|id| hasher.hash_one(fold(id)));
    let mut hashes: Vec<(u64, usize)> = hashes.zip(0..ids.len()).collect();
    hashes.par_sort_unstable();
    let pairs = hashes.windows(2).filter(|pair| pair[0].0 == pair[1].0);
    let pairs = pairs.map(|pair| [pair[0].1, pair[1].1]);
    let twins = pairs.filter(|&[one, other]| fold(ids[one]) == fold(ids[other]));
    let [one, other] = twins.clone().min()?.map(|at| ids[at]);
    let difference = match one.nfc().eq(other.nfc()) {
        true => "in how their accents are encoded",
        false => "in letter case or spacing",
    };
    let more = match twins.count() {
        1 => String::new(),
        count => format!(" ({count} such pairs)"),
    };
    let [one, other] = [one, other].map(quote);
    Some(format!(
        "the {plural} {one} and {other} differ only {difference}, and are kept apart{more}; \
         spell them alike if they are one"
    ))
}

/// `id` in lower case, with composed accents and single spaces between its words.
fn fold(id: &str) -> String {
    if id.bytes().all(|byte| byte.is_ascii_graphic()) {
        return id.to_ascii_lowercase();
    }
    let composed = id.nfc().collect::<String>().to_lowercase();
    Vec::from_iter(composed.split_whitespace()).join(" ")
}
