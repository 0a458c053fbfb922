//! Which cells a formula rests on. Its stored value is *stale* if one of them is a gap, since it was
//! worked out as if that were zero or absent.

use std::collections::{BTreeMap, BTreeSet};

use super::area::{Area, Place};

/// What a formula refers to. A cell of another sheet counts as that cell of its own.
#[derive(Debug, Default, PartialEq)]
pub struct Formula {
    areas: Vec<Area>,
    /// It has names or computed references too, which are taken to mean its own row.
    is_opaque: bool,
}

impl Formula {
    pub fn parse(text: &str) -> Self {
        let mut formula = Self::default();
        let text = text.trim_start_matches("of:").replace("#N/A", "");
        let is_inside = |c: char| c.is_alphanumeric() || "_$.:(".contains(c);
        let code = text.split('"').step_by(2);
        let words = code.flat_map(|code| code.split(|c| !is_inside(c)));
        for word in words.flat_map(|word| word.split_inclusive('(')) {
            match (word.strip_suffix('('), Area::parse(word)) {
                (Some(function), _) => {
                    formula.is_opaque |= ["INDIRECT", "OFFSET"].contains(&function)
                }
                (_, Some(area)) => formula.areas.push(area),
                _ => {
                    formula.is_opaque |=
                        word.parse::<f64>().is_err() && !["TRUE", "FALSE"].contains(&word)
                }
            }
        }
        formula
    }

    /// Whether it refers to nothing, as `NA()` and `1/0` do.
    pub fn is_constant(&self) -> bool {
        self.areas.is_empty() && !self.is_opaque
    }
}

/// The `formulas` that rest on one of the `gaps`, directly or through each other.
pub fn stale(
    formulas: &BTreeMap<Place, Formula>,
    gaps: impl Iterator<Item = Place>,
) -> BTreeSet<Place> {
    let (mut stale, mut left) = (BTreeSet::new(), Vec::from_iter(formulas));
    // Per column, the rows that are gaps or stale.
    let mut unknown = BTreeMap::<u32, BTreeSet<u32>>::new();
    for (row, column) in gaps.take_while(|_| !formulas.is_empty()) {
        unknown.entry(column).or_default().insert(row);
    }
    loop {
        let before = stale.len();
        left.retain(|&(&(row, column), formula)| {
            let own_row = formula.is_opaque.then_some(Area((row, 0), (row, u32::MAX)));
            let is_stale = formula
                .areas
                .iter()
                .chain(&own_row)
                .any(|&Area(first, last)| {
                    let columns = unknown
                        .range(first.1..)
                        .take_while(|(at, _)| **at <= last.1);
                    let mut next = columns.filter_map(|(_, rows)| rows.range(first.0..).next());
                    next.any(|&row| row <= last.0)
                });
            if is_stale {
                unknown.entry(column).or_default().insert(row);
                stale.insert((row, column));
            }
            !is_stale
        });
        if stale.len() == before {
            return stale;
        }
        // A chain of formulas may run up the sheet as well as down.
        left.reverse();
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::files::read::workbook::area::spell;

    #[test]
    fn a_formula_is_stale_if_it_rests_on_a_gap_by_any_way() {
        let place = |text| Area::parse(text).unwrap().0;
        let formulas = [
            ("D1", "D2*2"),
            ("D2", "SUM(A2:C2)"),
            ("E2", "LOG10(A2)+1.5E3&\"B2\""),
            ("F2", "Sales[@mass]"),
            ("F4", "Sales[@mass]"),
            ("G3", "of:=AVERAGE([.$B$1:.B9])"),
            ("H3", "MAX(B:B)"),
            ("I3", "SUM(B3:C9)"),
        ];
        let formulas = formulas.map(|(at, text)| (place(at), Formula::parse(text)));
        let stale = stale(&formulas.into(), [place("B2")].into_iter());
        assert!(
            stale
                .into_iter()
                .map(spell)
                .eq(["D1", "D2", "F2", "G3", "H3"])
        );
        for constant in ["NA()", "of:=1/0", "#N/A", "IF(TRUE,1.5,\"A1\")"] {
            assert!(Formula::parse(constant).is_constant(), "{constant}");
        }
    }
}
