//! Finds the columns and the levels of a saved model in another table.

use hashbrown::HashMap;

/// The place of each of the `wanted` texts among those that are `there`: as it is, or else in any
/// letter case and without spaces around it. Equal texts pair off in order.
pub fn match_levels(wanted: &[impl AsRef<str>], there: &[impl AsRef<str>]) -> Vec<Option<usize>> {
    let (mut places, mut is_taken) = (vec![None; wanted.len()], vec![false; there.len()]);
    let spellings: [fn(&str) -> String; 2] = [str::to_owned, |text| text.trim().to_lowercase()];
    for spell in spellings {
        if !places.contains(&None) {
            break;
        }
        let mut free = HashMap::<_, Vec<_>>::new();
        for at in (0..there.len()).rev().filter(|&at| !is_taken[at]) {
            free.entry(spell(there[at].as_ref())).or_default().push(at);
        }
        for (place, text) in places.iter_mut().zip(wanted).filter(|own| own.0.is_none()) {
            *place = free.get_mut(&spell(text.as_ref())).and_then(Vec::pop);
            place.iter().for_each(|&at| is_taken[at] = true);
        }
    }
    places
}

/// The same for columns. Python numbers those without names from 0, and the command line from 1.
pub fn match_names(wanted: &[impl AsRef<str>], there: &[impl AsRef<str>]) -> Vec<Option<usize>> {
    fn are_numbered(names: &[impl AsRef<str>]) -> bool {
        let count_from = |first: usize| {
            names
                .iter()
                .zip(first..)
                .all(|own| own.0.as_ref().parse() == Ok(own.1))
        };
        count_from(0) || count_from(1)
    }
    match wanted.len() == there.len() && are_numbered(wanted) && are_numbered(there) {
        true => (0..wanted.len()).map(Some).collect(),
        false => match_levels(wanted, there),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn exact_names_come_first_and_twins_pair_off() {
        let found = match_names(&["A", "a", "x", "x", "b", "z"], &["a", "x", " B", "A", "x"]);
        assert_eq!(found, [Some(3), Some(0), Some(1), Some(4), Some(2), None]);
        assert_eq!(match_names(&["0", "1"], &["1", "2"]), [Some(0), Some(1)]);
    }
}
