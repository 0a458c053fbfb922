//! Multiple imputation, on tables whose distribution is known.

use matreg::{Backend, Bounds, Choice, FillOptions, Kind, Options, Pooled, pool};
use nalgebra::{DMatrix, DVector};

use crate::support::assert_close;
use crate::support::shell::Folder;
use crate::support::tables::{Gappy, gaussian, mean, on};

fn draw(table: &Gappy, count: usize, settings: &FillOptions) -> Vec<Vec<f64>> {
    table.draw(count, settings, &on(Backend::Cpu))
}

/// Least squares in each of the `tables`, pooled. `terms` gives a row's outcome and then its predictors.
/// Errors are clustered by runs of `cluster` rows.
fn regress<const N: usize>(
    tables: &[Vec<f64>],
    [columns, cluster]: [usize; 2],
    terms: impl Fn(&[f64]) -> (f64, [f64; N]),
) -> Vec<Pooled> {
    let (rows, groups) = (
        tables[0].len() / columns,
        tables[0].len() / columns / cluster,
    );
    let fit = |table: &Vec<f64>| {
        let row = |row: usize| terms(&table[row * columns..][..columns]);
        let (x, y) = (
            DMatrix::from_fn(rows, N, |i, j| row(i).1[j]),
            DVector::from_fn(rows, |i, _| row(i).0),
        );
        let solver = x.tr_mul(&x).try_inverse().unwrap() * x.transpose();
        let (estimates, mut variances) = (&solver * &y, DVector::zeros(N));
        let left = y - x * &estimates;
        for first in (0..rows).step_by(cluster) {
            let pull = solver.columns(first, cluster) * left.rows(first, cluster);
            variances += pull.component_mul(&pull) * groups as f64 / (groups - N) as f64;
        }
        (Vec::from(estimates.data), Vec::from(variances.data))
    };
    let (estimates, variances): (Vec<_>, Vec<_>) = tables.iter().map(fit).unzip();
    pool(&estimates, &variances, Some((groups - N) as f64), 0.95).unwrap()
}

/// The share of 200 intervals that hold the `truth`, which is good to 0.015.
fn held(truth: f64, term: impl Fn(u64, &FillOptions) -> Pooled) -> f64 {
    mean((0..200).map(|seed| {
        let mut settings = FillOptions::default();
        settings.seed = seed;
        let Pooled { lower, upper, .. } = term(seed, &settings);
        f64::from((lower..upper).contains(&truth))
    }))
}

#[test]
fn pooled_intervals_hold_where_gaps_depend_on_the_outcome() {
    let share = held(1.0, |seed, settings| {
        let lots = gaussian(80, 3, seed);
        let truth = DMatrix::from_fn(80, 2, |row, column| {
            lots[(row, 0)] + column as f64 * lots[(row, 1)]
        });
        let is_gap = |row, column, _| column == 0 && truth[(row, 1)] + 2.0 * lots[(row, 2)] > 0.0;
        let tables = draw(&Gappy::of(&truth, 0.0).with_gaps(is_gap), 6, settings);
        regress(&tables, [2, 1], |row| (row[1], [1.0, row[0]]))[1]
    });
    assert!((0.91..0.99).contains(&share), "{share}");
}

/// Subjects, their visits, and an x and a y that both have a level for each subject. y has a trend.
pub fn subjects(count: usize, seed: u64) -> (Gappy, FillOptions) {
    let (levels, lots) = (
        gaussian(count, 2, seed),
        gaussian(6 * count, 2, seed + 1000),
    );
    let cell = |row: usize, column: usize| {
        let (visit, x) = ((row % 6) as f64, levels[(row / 6, 0)] + lots[(row, 0)]);
        let y = 0.5 * x + 0.3 * visit + 2.0 * levels[(row / 6, 1)] + lots[(row, 1)];
        [(row / 6) as f64, visit, x, y][column]
    };
    let mut settings = FillOptions::default();
    (settings.group, settings.time) = (Choice::Given(vec![0]), Choice::Given(1));
    let table = Gappy::of(&DMatrix::from_fn(6 * count, 4, cell), 0.3);
    (
        table.with_gaps(|_, column, is_gap| is_gap && column > 1),
        settings,
    )
}

#[test]
#[ignore = "slow"]
fn slow_pooled_intervals_hold_in_a_panel() {
    let share = held(0.5, |seed, _| {
        let (table, mut settings) = subjects(40, seed);
        settings.seed = seed;
        regress(&draw(&table, 5, &settings), [4, 6], |row| {
            (row[3], [1.0, row[1], row[2]])
        })[2]
    });
    assert!((0.91..0.99).contains(&share), "{share}");
}

#[test]
fn a_subjects_rows_stay_alike() {
    let (table, settings) = subjects(150, 1);
    // Some subjects have no y at all.
    let table = table.with_gaps(|row, column, is_gap| is_gap || column == 3 && row / 6 % 5 == 0);
    let within = |table: &[f64]| {
        let left =
            |row: usize| table[4 * row + 3] - 0.5 * table[4 * row + 2] - 0.3 * table[4 * row + 1];
        let pairs = (0..900).filter(|row| row % 6 > 0 && row / 6 % 5 == 0);
        mean(pairs.map(|row| (left(row) - left(row - 1)).powi(2) / 2.0))
    };
    // Rows that were drawn one by one would have a variance of 5.
    assert_close(
        mean(draw(&table, 10, &settings).iter().map(|own| within(own))),
        1.0,
        0.25,
    );
}

#[test]
fn a_constant_of_a_subject_is_drawn_once() {
    let (table, settings) = subjects(60, 2);
    let born = |row: usize| 1950.0 + (row / 6 * 7 % 40) as f64;
    let cell = |row: usize, column: usize| {
        if column == 2 {
            born(row)
        } else {
            table.truth[4 * row + column]
        }
    };
    let table = Gappy::of(&DMatrix::from_fn(360, 4, cell), 0.0);
    let table = table.with_gaps(|row, column, _| column == 2 && (row < 6 || row % 4 == 0));
    let tables = draw(&table, 6, &settings);
    for own in &tables {
        assert!((0..360).all(|row| own[4 * row + 2] == if row < 6 { own[2] } else { born(row) }));
    }
    assert!(tables.iter().any(|own| own[2] != tables[0][2]));
}

/// A random walk with steps of SD 1, and outages of 49 rows.
pub fn walk(rows: usize) -> (Gappy, FillOptions) {
    let mut walk = gaussian(rows, 1, 5);
    (1..rows).for_each(|row| walk[row] += walk[row - 1]);
    let mut settings = FillOptions::default();
    settings.keys = vec![matreg::Key::numbers(
        "step",
        (0..rows).map(|row| row as f64).collect(),
    )];
    settings.time = Choice::Given(1);
    (
        Gappy::of(&walk, 0.0).with_gaps(|row, _, _| (101..150).contains(&(row % 200))),
        settings,
    )
}

#[test]
fn a_draw_through_an_outage_is_a_brownian_bridge() {
    let (table, settings) = walk(2000);
    let tables = draw(&table, 20, &settings);
    let outages = || {
        tables
            .iter()
            .flat_map(|own| own.chunks(200).map(|own| &own[100..=150]))
    };
    let steps = outages().flat_map(|own| own.windows(2).map(|pair| (pair[1] - pair[0]).powi(2)));
    assert_close(mean(steps), 1.0, 0.15);
    // The middle of a bridge of n steps has a variance of n / 4.
    let middles = outages().map(|own| (own[25] - own[0].midpoint(own[50])).powi(2));
    assert_close(mean(middles) / 12.5, 1.0, 0.35);
}

#[test]
fn levels_last_through_an_outage() {
    let (table, mut settings) = walk(2000);
    let lots = gaussian(2000, 1, 6);
    let levels = (0..2000).scan(0, |level, row| {
        *level += usize::from(lots[row] > 1.65);
        Some((*level % 3) as f64)
    });
    let truth = DMatrix::from_iterator(2000, 1, levels);
    let table = Gappy::of(&truth, 0.0).with_gaps(|row, _, _| table.given[row].is_nan());
    settings.kinds = vec![(0, Kind::Category)];
    let tables = draw(&table, 10, &settings);
    let outages = tables
        .iter()
        .flat_map(|own| own.chunks(200).map(|own| &own[100..=150]));
    let changes =
        mean(outages.flat_map(|own| own.windows(2).map(|pair| f64::from(pair[0] != pair[1]))));
    assert_close(changes, 0.05, 0.025);
}

#[test]
fn the_gaps_of_a_row_are_drawn_together() {
    let lots = gaussian(600, 3, 7);
    let cell = |row, column| {
        if column == 1 {
            lots[(row, 0)] + 0.2 * lots[(row, 1)]
        } else {
            lots[(row, column)]
        }
    };
    let table = Gappy::of(&DMatrix::from_fn(600, 3, cell), 0.0)
        .with_gaps(|row, column, _| column < 2 && row % 3 == 0);
    let tables = draw(&table, 10, &FillOptions::default());
    let rows = || tables.iter().flat_map(|own| own.chunks(3).step_by(3));
    assert_close(mean(rows().map(|row| row[0].powi(2))), 1.0, 0.2);
    assert_close(
        mean(rows().map(|row| (row[1] - row[0]).powi(2))),
        0.04,
        0.01,
    );
}

#[test]
fn an_interaction_survives() {
    let lots = gaussian(3000, 4, 8);
    let cell = |row, column| {
        let [a, b, c, noise] = [0, 1, 2, 3].map(|k| lots[(row, k)]);
        [a, b, c, a + b + a * b + c + noise][column]
    };
    let table = Gappy::of(&DMatrix::from_fn(3000, 4, cell), 0.2)
        .with_gaps(|_, column, is_gap| is_gap && column != 2);
    let tables = draw(&table, 5, &FillOptions::default());
    let terms = regress(&tables, [4, 1], |row| {
        (row[3], [1.0, row[0], row[1], row[2], row[0] * row[1]])
    });
    // Linear draws give about 0.6.
    assert_close(terms[4].estimate, 1.0, 0.08);
}

/// A level, a whole number, a debt that is mostly zero, a share with two decimals, and an angle.
fn of_all_kinds() -> (Gappy, FillOptions) {
    let lots = gaussian(400, 5, 9);
    let cell = |row, column: usize| {
        let x: f64 = lots[(row, 0)] + 0.5 * lots[(row, column)];
        let share = (100.0 / (1.0 + (-x).exp())).round() / 100.0;
        [
            7.0 * x.signum(),
            (3.0 + x).round().clamp(1.0, 5.0),
            (x - 0.5).max(0.0),
            share,
            (40.0 * x).rem_euclid(360.0),
        ][column]
    };
    let mut settings = FillOptions::default();
    settings.kinds = vec![(0, Kind::Category), (4, Kind::Angle)];
    settings.column_bounds = vec![(3, Bounds::Between(0.0, 1.0))];
    let table = Gappy::of(&DMatrix::from_fn(400, 5, cell), 0.25);
    (
        table.with_gaps(|row, column, is_gap| is_gap && column != row % 5),
        settings,
    )
}

#[test]
fn every_value_is_one_that_its_column_could_hold() {
    let (table, settings) = of_all_kinds();
    let tables = draw(&table, 10, &settings);
    for row in tables.iter().flat_map(|own| own.chunks(5)) {
        assert!(
            row[0].abs() == 7.0 && [1.0, 2.0, 3.0, 4.0, 5.0].contains(&row[1]),
            "{row:?}"
        );
        assert!(
            row[2] >= 0.0 && (0.0..=1.0).contains(&row[3]) && (0.0..=360.0).contains(&row[4]),
            "{row:?}"
        );
        assert_eq!((100.0 * row[3]).round() / 100.0, row[3]);
    }
    let zeros = |own: &Vec<f64>| {
        let gaps = (2..2000).step_by(5).filter(|&at| table.given[at].is_nan());
        mean(gaps.map(|at| f64::from(own[at] == 0.0)))
    };
    assert_close(mean(tables.iter().map(zeros)), zeros(&table.truth), 0.08);
}

#[test]
fn a_draw_depends_on_its_number_and_the_seed_alone() {
    for (table, mut settings) in [of_all_kinds(), subjects(30, 3)] {
        let with = |count, threads, settings: &FillOptions| {
            let mut options: Options = on(Backend::Cpu);
            options.threads = Some(threads);
            table.draw(count, settings, &options)
        };
        let first = with(2, 1, &settings);
        assert!(first == with(5, 3, &settings)[..2] && first[0] != first[1]);
        settings.seed = 1;
        assert!(!first.contains(&with(1, 1, &settings)[0]));
    }
}

#[test]
fn odd_tables_are_drawn_or_left_as_a_fill_would() {
    let nan = f64::NAN;
    let wide = Gappy::of_factors(12, &gaussian(2, 60, 10), 0.1).given;
    let names = Vec::from_iter((0..600).flat_map(|row| [f64::from(row % 300), f64::from(row % 7)]));
    let tables = [
        (vec![1.0, 2.0, nan, 4.0, 3.0, nan], 2, None),
        (
            vec![1.0, 5.0, nan, 2.0, nan, nan, nan, nan, nan, 3.0, 5.0, nan],
            3,
            None,
        ),
        (vec![1.0, 2.0, 3.0, 4.0], 2, None),
        (wide, 60, None),
        (
            [names, vec![nan, 3.0]].concat(),
            2,
            Some((0, Kind::Category)),
        ),
    ];
    for (values, columns, kind) in tables {
        let mut settings = FillOptions::default();
        settings.kinds.extend(kind);
        let draws = matreg::draw(&values, columns, 3, &settings, &on(Backend::Cpu)).unwrap();
        let filled = draws.filled().values.clone();
        for own in draws.map(Result::unwrap) {
            assert!(
                own.iter()
                    .map(|x| x.is_finite())
                    .eq(filled.iter().map(|x| x.is_finite()))
            );
        }
    }
}

/// The figures are those of `pool.scalar` in mice 3.15.
#[test]
fn pooling_agrees_with_mice() {
    let estimates = [1.2, 0.7, 1.9, 1.1, 1.4].map(|estimate| [estimate, 1.5]);
    let variances = [0.25, 0.3, 0.22, 0.28, 0.35].map(|variance| [variance; 2]);
    let expected = [
        (
            Some(28.0),
            0,
            [
                0.715_262_189_69,
                8.265_201_05,
                0.549_864_364,
                0.114_958_295,
                -0.380_230_8,
            ],
        ),
        (
            Some(28.0),
            1,
            [
                0.529_150_262_21,
                26.190_927_32,
                0.068_514_439,
                0.008_721_695,
                0.412_701_833,
            ],
        ),
        (
            None,
            0,
            [
                0.715_262_189_69,
                19.518_388_26,
                0.501_306_812,
                0.093_795_396,
                -0.234_374_415,
            ],
        ),
        (
            None,
            1,
            [0.529_150_262_21, 4e8, 5e-9, 0.004_586_392, 0.462_884_541],
        ),
    ];
    for (df, term, expected) in expected {
        let own = pool(&estimates, &variances, df, 0.95).unwrap()[term];
        let found = [
            own.std_error,
            own.df,
            own.missing_information,
            own.p_value,
            own.lower,
        ];
        (0..5).for_each(|k| assert_close(found[k], expected[k], 1e-7 * expected[k].max(1.0)));
    }
    assert!(pool(&estimates[..1], &variances[..1], None, 0.95).is_err());
    assert!(pool(&[[1.0], [f64::NAN]], &[[1.0], [1.0]], None, 0.95).is_err());
}

#[test]
fn the_file_has_the_tables_one_below_the_other() {
    let line = |k: usize| match k {
        3 => "r3;99;\n".into(),
        _ => format!("r{k};{k},5;{}\n", ["\"a;b\"", "c"][k % 2]),
    };
    let text = format!(
        "A title\n\nname;x;kind\n{}",
        String::from_iter((0..30).map(line))
    );
    let folder = Folder::with(&[("in.csv", &text), ("taken.csv", ".id,x\n1,2\n2,\n3,5\n")]);
    let words = "fill in.csv --missing x=99 --order rows --draws 4 --with-original";
    let out = folder.warns(words, &["1 line of titles"]).out;
    let lines = Vec::from_iter(out.lines());
    assert_eq!(
        (lines.len(), lines[0], lines[4]),
        (151, ".imp;.id;name;x;kind", "0;4;r3;;")
    );
    for (at, found) in lines[1..].iter().enumerate() {
        let own = found
            .strip_prefix(&format!("{};{};", at / 30, at % 30 + 1))
            .unwrap();
        match at % 30 {
            3 => assert!(
                at < 30 || !own.contains(";;") && own.ends_with(['c', '"']),
                "{own}"
            ),
            row => assert_eq!(own, line(row).trim_end()),
        }
    }
    for format in ["xlsx", "parquet"] {
        folder.run(&format!("{words} -o out.{format}"));
        let back = folder.run(&format!(
            "fill out.{format} --only .imp --order none -o back.csv"
        ));
        back.says("150 rows");
        assert!(
            folder
                .read("back.csv")
                .starts_with(".imp,.id,name,x,kind\n0,1,r0,0.5,a;b\n")
        );
    }
    folder.warns(
        "fill in.csv --missing x=99 --draws 2",
        &["take 3 draws or more"],
    );
    folder.refuses("fill in.csv --draws 0", &["1 or more"]);
    folder.refuses(
        "fill in.csv --draws 2 --model additive",
        &["makes no draws"],
    );
    folder.refuses("fill in.csv --with-original", &["--draws"]);
    folder.refuses("fill taken.csv --draws 2", &["`.id`", "rename"]);
}
