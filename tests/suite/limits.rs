//! Detection limits, on log-normal tables whose tails are known.

use matreg::{Backend, FillOptions, Imputer, Limit};

use crate::support::assert_close;
use crate::support::shell::Folder;
use crate::support::tables::{Gappy, gaussian, mean, on};

/// Amounts with two factors. Two columns have limits below that differ from row to row, and one a limit above.
fn amounts(rows: usize) -> (Gappy, FillOptions) {
    let loadings = gaussian(2, 8, 1).map(|x| 0.6 * x.signum());
    let logs = gaussian(rows, 2, 2) * loadings + gaussian(rows, 8, 3) * 0.3;
    let (mut table, mut settings) = (Gappy::of(&logs.map(f64::exp), 0.05), FillOptions::default());
    for (at, value) in table.given.iter_mut().enumerate() {
        let (cell, low) = ([at / 8, at % 8].map(|k| k as u32), [0.5, 0.8][at / 8 % 2]);
        settings.limits.push(match cell[1] {
            0 | 1 if *value < low => Limit::below(cell, low),
            2 if *value > 2.0 => Limit::above(cell, 2.0),
            _ => continue,
        });
        *value = f64::NAN;
    }
    (table, settings)
}

fn place(limit: &Limit) -> usize {
    8 * limit.cell[0] as usize + limit.cell[1] as usize
}

fn is_beyond(limit: &Limit, value: f64) -> bool {
    value > 0.0 && value != limit.value && (value < limit.value) == limit.is_below
}

#[test]
fn fills_lie_beyond_their_limits_and_their_intervals_hold() {
    let (table, settings) = amounts(1000);
    let imputer = Imputer::new(&table.given, 8, &settings, &on(Backend::Cpu)).unwrap();
    let as_new = imputer
        .fill_only(&table.given, &settings, &on(Backend::Cpu))
        .unwrap();
    for filled in [table.fill_with(&settings, &on(Backend::Cpu)), as_new] {
        let errors = Vec::from_iter(settings.limits.iter().map(|limit| {
            let (k, found) = (
                filled.cells.binary_search(&limit.cell).unwrap(),
                &filled.estimates,
            );
            assert!(
                [found.lower[k], found.estimate[k], found.upper[k]]
                    .iter()
                    .all(|&x| is_beyond(limit, x))
            );
            let truth = table.truth[place(limit)];
            (
                (found.estimate[k] / truth).ln(),
                (found.lower[k]..found.upper[k]).contains(&truth),
            )
        }));
        assert_close(mean(errors.iter().map(|own| own.0)), 0.0, 0.05);
        // The noise alone has an SD of 0.3, and a limit tells a little of that too.
        assert!(mean(errors.iter().map(|own| own.0.powi(2))).sqrt() < 0.33);
        assert_close(mean(errors.iter().map(|own| f64::from(own.1))), 0.95, 0.03);
        assert_close(table.held(&filled), 0.95, 0.03);
        assert!(
            filled
                .report
                .notes
                .iter()
                .any(|note| note.contains("model's tail"))
        );
    }
}

#[test]
fn draws_restore_the_tail() {
    let (table, settings) = amounts(1000);
    let tables = table.draw(5, &settings, &on(Backend::Cpu));
    for own in &tables {
        assert!(
            settings
                .limits
                .iter()
                .all(|limit| is_beyond(limit, own[place(limit)]))
        );
    }
    let variance = |own: &Vec<f64>| mean(own.iter().step_by(8).map(|value| value.ln().powi(2)));
    assert_close(
        mean(tables.iter().map(variance)) / variance(&table.truth),
        1.0,
        0.07,
    );
}

#[test]
fn wrong_limits_are_refused() {
    let values = [1.0, 2.0, f64::NAN, 4.0, 5.0, 6.0];
    for (limit, cause) in [
        (Limit::below([0, 0], 1.0), "must be NaN"),
        (Limit::below([3, 0], 1.0), "does not have"),
        (Limit::above([1, 0], f64::NAN), "finite"),
    ] {
        let mut settings = FillOptions::default();
        settings.limits = vec![limit];
        let error = matreg::fill(&values, 2, &settings, &on(Backend::Cpu)).unwrap_err();
        assert!(error.to_string().contains(cause), "{error}");
    }
}

/// 90 lines in which `a` is about half of `b`, and `spell` gives its cell.
fn file(spell: impl Fn(f64) -> String) -> String {
    let lots = gaussian(90, 2, 4);
    let line = |row| {
        let b = (2.0_f64 + lots[(row, 0)] / 2.0).exp();
        format!(
            "{},{b:.2}\n",
            spell(b / 2.0 * (lots[(row, 1)] / 20.0_f64).exp())
        )
    };
    format!("a,b\n{}", String::from_iter((0..90).map(line)))
}

fn below_3(mark: &str) -> String {
    file(|a| {
        if a < 3.0 {
            mark.into()
        } else {
            format!("{a:.2}")
        }
    })
}

#[test]
fn limits_are_read_in_any_spelling_and_format() {
    let truth = Folder::with(&[("in.csv", &file(|a| format!("{a:.2}")))])
        .run("fill in.csv")
        .numbers("a");
    let folder = Folder::with(&[("in.csv", &below_3("<3"))]);
    let first = folder.run("fill in.csv");
    first.has("a", &truth, 0.5);
    first.says("no held-out cell can check");
    for mark in ["< 3.0", "<=3", "\u{2264}3", "\"<3\""] {
        folder.write("other.csv", &below_3(mark));
        assert_eq!(
            folder.is_silent("fill other.csv").out.replace('"', ""),
            first.out,
            "{mark}"
        );
    }
    folder.write(
        "other.csv",
        &below_3("<3.0").replace(',', ";").replace('.', ","),
    );
    assert_eq!(
        folder
            .is_silent("fill other.csv")
            .out
            .replace(',', ".")
            .replace(';', ","),
        first.out
    );
    for format in ["xlsx", "parquet"] {
        folder.run(&format!("fill in.csv --ignore a -o in.{format}"));
        folder.run(&format!("fill in.{format} -o out.{format}"));
        assert_eq!(
            folder.run(&format!("fill out.{format}")).numbers("a"),
            first.numbers("a")
        );
    }
    assert_eq!(folder.run("fill in.csv --only b").out, below_3("<3"));
    folder.warns(
        "fill in.csv --only b -o out.parquet",
        &["the limits in columns"],
    );
    folder.refuses(
        "fill in.csv --bounds a=3,9",
        &["line", "column `a`", "--bounds"],
    );
    folder.refuses("fill in.csv --model additive", &["detection limits"]);

    folder.write("other.csv", &below_3(""));
    folder
        .is_silent("fill other.csv --below-limit a")
        .has("a", &truth, 0.5);
    folder.write("other.csv", &below_3("<LOD"));
    folder.refuses("fill other.csv", &["--missing", "--below-limit"]);
    folder
        .is_silent("fill other.csv --missing <LOD --below-limit a")
        .has("a", &truth, 0.5);
    folder.warns(
        "fill in.csv --missing <3",
        &["`<3` looks like a detection limit"],
    );
}

#[test]
fn whole_fills_stay_beyond_their_limits_and_bands_stay_levels() {
    let counts = file(|a| {
        if a >= 4.5 {
            ">4".into()
        } else {
            format!("{a:.0}")
        }
    });
    let folder = Folder::with(&[("in.csv", &counts)]);
    let filled = folder.run("fill in.csv --complete").numbers("a");
    for (line, value) in counts.lines().skip(1).zip(filled) {
        assert!(
            value.fract() == 0.0 && (value > 4.0) == line.starts_with('>'),
            "{line}: {value}"
        );
    }
    for bands in [["<3", "3-5", ">5"], ["<3", ">=3", ">=3"]] {
        let text = file(|a| bands[usize::from(a > 3.0) + usize::from(a > 5.0)].into());
        folder.write("in.csv", &text);
        assert_eq!(folder.run("fill in.csv --complete").out, text);
    }
    folder.refuses("fill in.csv --kind a=number", &["no values"]);
    folder.write(
        "in.csv",
        &file(|a| {
            if a < 5.0 {
                "<5".into()
            } else {
                format!("{a:.2}")
            }
        }),
    );
    folder.warns(
        "fill in.csv",
        &["most cells of column `a` lie beyond a limit"],
    );
}
