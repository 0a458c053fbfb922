//! What earlier releases stored. The files in `tests/data` are never made again.

use matreg::{Backend, FillOptions, Imputer};

use crate::support::assert_close;
use crate::support::shell::Folder;
use crate::support::tables::{Gappy, mean, on};

/// Six columns of employment, with every seventh cell hidden.
fn employment() -> Gappy {
    let whole = Gappy::of_csv(include_str!("../../data/employment.csv"));
    let truth = Vec::from_iter(
        whole
            .truth
            .chunks(whole.columns)
            .flat_map(|row| &row[..6])
            .copied(),
    );
    let table = Gappy {
        columns: 6,
        given: truth.clone(),
        truth,
    };
    table.with_gaps(|row, column, _| (6 * row + column) % 7 == 3)
}

fn pinned(text: &str) -> Vec<Vec<f64>> {
    let numbers = |line: &str| line.split(',').map(|cell| cell.parse().unwrap()).collect();
    text.lines().skip(1).map(numbers).collect()
}

#[test]
fn format_1_fills_as_well_as_it_did() {
    let (table, then) = (employment(), pinned(include_str!("../data/imputer-1.csv")));
    let opened = Imputer::from_bytes(include_bytes!("../data/imputer-1.bin")).unwrap();
    for imputer in [Imputer::from_bytes(&opened.to_bytes()).unwrap(), opened] {
        assert_eq!((imputer.fit().rank, imputer.fit().held_out_cells), (4, 270));
        let mut filled = imputer.fill(&table.given, &on(Backend::Cpu)).unwrap();
        let (error, found) = (table.error(&filled), &mut filled.estimates);
        assert_eq!(found.estimate.len(), then.len());
        let ratios = found
            .std_error
            .iter()
            .zip(&then)
            .map(|(now, then)| now / then[1]);
        assert_close(mean(ratios), 1.0, 0.03);
        found.estimate = then.iter().map(|then| then[0]).collect();
        assert!(error <= 1.02 * table.error(&filled), "{error}");
    }
}

#[test]
fn format_2_fills_as_it_did() {
    let imputer = Imputer::from_bytes(include_bytes!("../data/imputer-2.bin")).unwrap();
    let (nan, mut settings) = (f64::NAN, FillOptions::default());
    settings.complete = true;
    // It was fitted to `mixed::arms`.
    let rows = [
        3.0, 50.0, nan, 8.0, 50.0, nan, nan, 50.0, 10.0, nan, 50.0, 20.0,
    ];
    let filled = imputer
        .fill_only(&rows, &settings, &on(Backend::Cpu))
        .unwrap();
    for (&value, expected) in filled.values.iter().zip([10.0, 15.0, 3.0, 1.0]) {
        assert_close(value, expected, 0.5);
    }
    assert_eq!(filled.values.len(), 4);
}

/// It was saved from 90 rows in which `y` is near 0, 10 or 20 by `arm`, with `--below-limit trace`.
#[test]
fn format_2_keeps_its_names_its_levels_and_its_limits() {
    let folder = Folder::with(&[("new.csv", "trace,y,arm\n2.7,20,\n1,,mid\n,0,low\n")]);
    let model = include_bytes!("../data/model-2.matreg");
    std::fs::write(folder.path("m.matreg"), model).unwrap();
    let outcome = folder.run("fill new.csv --load m.matreg --complete");
    assert_eq!(outcome.column("arm"), ["high", "mid", "low"]);
    outcome.has("y", &[20.0, 10.0, 0.0], 0.5);
    outcome.has("trace", &[2.7, 1.0, 0.28], 0.07);
}
