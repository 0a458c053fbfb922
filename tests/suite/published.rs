//! Published results, to their printed digits. `../shared/data/README.md` names the sources.

use matreg::{Fixed, Method, Model, Network, Noise, NoiseSd, Observations, Options, fixed_nodes};

use crate::global::assert_near_exact;
use crate::support::graphs::scattered;
use crate::support::shell::{Folder, Outcome, market};
use crate::support::{all_backends, assert_close, normal, seeded};

fn shared(name: &str) -> String {
    std::fs::read_to_string(format!(
        "{}/../shared/data/{name}",
        env!("CARGO_MANIFEST_DIR")
    ))
    .unwrap()
}

fn records(name: &str) -> Vec<Vec<String>> {
    shared(name)
        .lines()
        .skip(1)
        .map(|line| line.split(',').map(String::from).collect())
        .collect()
}

/// The default method, and a full kernel on every back end.
fn ways() -> Vec<String> {
    let circuits = all_backends()
        .into_iter()
        .map(|backend| format!("--method circuits --circuits 64 --backend {backend}"));
    circuits.chain([String::new()]).collect()
}

#[test]
#[ignore = "reads ../shared"]
fn shared_ghilani_levelling() {
    let folder = Folder::with(&[("in.csv", &shared("ghilani-levelling.csv"))]);
    for way in ways() {
        let result = folder.run(&format!(
            "potentials in.csv --reference A --noise-sd estimate {way}"
        ));
        for (slot, (height, sd)) in [(448.1087, 2.30), (453.4685, 2.64), (444.9436, 1.76)]
            .into_iter()
            .enumerate()
        {
            assert_close(437.596 + result.numbers("estimate")[slot], height, 0.5e-4);
            assert_close(1e3 * result.numbers("std_error")[slot], sd, 0.5e-2);
        }
    }
}

#[test]
#[ignore = "reads ../shared"]
fn shared_xl_triangle() {
    let folder = Folder::with(&[
        ("in.csv", &shared("xl-triangle.csv")),
        ("targets.csv", "1997,1\n"),
    ]);
    let result = folder.run("impute in.csv --targets targets.csv --report report.json");
    assert_close(result.numbers("estimate")[0].ln(), 7.660_055, 0.5e-6);
    assert_close(result.numbers("log_std_error")[0], 0.137_795_1, 0.5e-7);
    let report = folder.json("report.json");
    assert_close(
        report["noise_sd"].as_f64().unwrap().powi(2),
        0.169_331_6,
        0.5e-7,
    );
    assert_eq!(report["degrees_of_freedom"], 171);
}

/// The first three columns of a file, with each ID numbered by `number`.
fn observations(name: &str, number: impl Fn(usize, &str) -> u32) -> Observations {
    let record = |fields: Vec<String>| {
        (
            [0, 1].map(|side| number(side, &fields[side])),
            fields[2].parse::<f64>().unwrap(),
        )
    };
    let (pairs, values) = records(name).into_iter().map(record).unzip();
    Observations::new(pairs, values)
}

#[test]
#[ignore = "reads ../shared"]
fn shared_ghilani_heights_from_a_fixed_node() {
    let mut legs = observations("ghilani-levelling.csv", |_, id| {
        u32::from(id.as_bytes()[0] - b'A')
    });
    legs.noise = Noise::Sd(
        records("ghilani-levelling.csv")
            .iter()
            .map(|fields| fields[3].parse().unwrap())
            .collect(),
    );
    let mut options = Options::default();
    options.noise_sd = NoiseSd::Estimate;
    let (found, _) = fixed_nodes(&legs, &[Fixed::new(0, 437.596, 0.0)], &options).unwrap();
    for (node, (height, sd)) in [
        (437.596, 0.0),
        (448.1087, 2.30),
        (453.4685, 2.64),
        (444.9436, 1.76),
    ]
    .into_iter()
    .enumerate()
    {
        assert_close(found.estimate[node], height, 0.5e-4);
        assert_close(1e3 * found.std_error[node], sd, 0.5e-2);
    }
}

#[test]
#[ignore = "reads ../shared"]
fn shared_xl_parameters_follow_from_the_effects() {
    let cells = observations("xl-triangle.csv", |side, id| {
        id.parse::<u32>().unwrap() - [1997, 1][side]
    });
    let effects = Network::new(Model::Multiplicative, &cells, &Options::default())
        .unwrap()
        .effects()
        .unwrap();
    let logs: Vec<f64> = effects.estimate.iter().map(|effect| effect.ln()).collect();
    let (origins, delays) = logs.split_at(20);
    let steps = delays
        .windows(2)
        .chain(origins.windows(2))
        .map(|pair| pair[1] - pair[0]);
    let found: Vec<f64> = [origins[0] + delays[0]].into_iter().chain(steps).collect();
    let published = records("xl-triangle-published.csv");
    assert_eq!(found.len(), published.len());
    for (found, fields) in found.into_iter().zip(published) {
        assert_close(found, fields[1].parse().unwrap(), 1e-9);
    }
}

#[test]
#[ignore = "reads ../shared"]
fn shared_insteval_by_the_global_method() {
    let mut cells = observations("insteval.csv", |_, id| id.parse().unwrap());
    let random = &mut seeded(1);
    let uneven = cells.pairs.iter().map(|_| normal(random).exp()).collect();
    for noise in [Noise::Equal, Noise::Sd(uneven)] {
        cells.noise = noise;
        let targets = scattered(random, [2973, 2161], 40_000);
        let [found, exact] = [Method::Global, Method::Exact].map(|method| {
            let mut options = Options::default();
            options.method = method;
            Network::new(Model::Additive, &cells, &options)
                .unwrap()
                .estimate(&targets)
                .unwrap()
        });
        assert_near_exact(&found, &exact, 0.05);
    }
}

#[track_caller]
fn assert_senn(result: &Outcome, tolerance: f64) {
    assert_eq!(result.column("to"), SENN.map(|row| row.0));
    for (slot, (_, estimate, error)) in SENN.into_iter().enumerate() {
        assert_close(result.numbers("estimate")[slot], estimate, tolerance);
        assert_close(result.numbers("std_error")[slot], error, tolerance);
    }
}

const SENN: [(&str, f64, f64); 9] = [
    ("acarbose", -0.8273, 0.1085),
    ("benfluorex", -0.9051, 0.1271),
    ("metformin", -1.1140, 0.0596),
    ("miglitol", -0.9438, 0.1269),
    ("pioglitazone", -1.0663, 0.0758),
    ("rosiglitazone", -1.2019, 0.0477),
    ("sitagliptin", -0.5700, 0.1291),
    ("sulfonylurea", -0.4394, 0.0915),
    ("vildagliptin", -0.7000, 0.1273),
];

#[test]
#[ignore = "reads ../shared"]
fn shared_senn_by_arms() {
    let arm = |row: &Vec<String>| {
        format!(
            "{},{},{},{}\n",
            row[0],
            row[1],
            row[2],
            row[3].parse::<f64>().unwrap().powi(2) / row[4].parse::<f64>().unwrap()
        )
    };
    let table = String::from_iter(records("senn2013-arms.csv").iter().map(arm));
    let targets = String::from_iter(SENN.map(|row| format!("placebo,{}\n", row.0)));
    let folder = Folder::with(&[
        ("in.csv", &format!("from,to,value,variance\n{table}")),
        ("targets.csv", &targets),
    ]);
    for way in ways() {
        assert_senn(
            &folder.run(&format!("potentials in.csv --targets targets.csv {way}")),
            0.5e-4,
        );
    }
}

#[test]
#[ignore = "reads ../shared"]
fn shared_senn_by_contrasts_with_a_singular_covariance() {
    let rows = records("senn2013-contrasts.csv");
    let variance = |study: &str, a: &str, b: &str| {
        let row = rows.iter().find(|row| {
            row[4] == study && (row[0] == a && row[1] == b || row[0] == b && row[1] == a)
        });
        row.map_or(0.0, |row| row[3].parse::<f64>().unwrap().powi(2))
    };
    // Within a study, Cov(b − a, d − c) = (V_ad + V_bc − V_ac − V_bd) / 2.
    let covariance = |x: &Vec<String>, y: &Vec<String>| {
        let v = |i: usize, j: usize| variance(&x[4], &x[i], &y[j]);
        if x[4] == y[4] {
            (v(0, 1) + v(1, 0) - v(0, 0) - v(1, 1)) / 2.0
        } else {
            0.0
        }
    };
    let sigma: Vec<Vec<f64>> = rows
        .iter()
        .map(|x| rows.iter().map(|y| covariance(x, y)).collect())
        .collect();
    let folder = Folder::with(&[
        ("in.csv", &shared("senn2013-contrasts.csv")),
        ("sigma.mtx", &market(&sigma)),
    ]);
    for way in ways() {
        assert_senn(
            &folder.run(&format!(
                "potentials in.csv --reference placebo --covariance sigma.mtx {way}"
            )),
            2e-4,
        );
    }
}

#[test]
#[ignore = "reads ../shared"]
fn shared_longley_and_norris_to_eight_digits() {
    for name in ["Longley", "Norris"] {
        let text = shared(&format!("systems/{name}.dat"));
        let numbers = |line: &str| {
            line.split_whitespace()
                .filter_map(|word| word.parse().ok())
                .collect::<Vec<f64>>()
        };
        let is_certified = |line: &&str| {
            line.trim()
                .strip_prefix('B')
                .is_some_and(|rest| rest.starts_with(char::is_numeric))
        };
        let certified: Vec<_> = text.lines().filter(is_certified).map(numbers).collect();
        let data: Vec<_> = text
            .lines()
            .skip(60)
            .map(numbers)
            .filter(|row| !row.is_empty())
            .collect();
        let a: Vec<_> = data
            .iter()
            .map(|row| [&[1.0], &row[1..]].concat())
            .collect();
        let b: Vec<_> = data.iter().map(|row| [row[0]]).collect();
        let result = Folder::with(&[("a.mtx", &market(&a)), ("b.mtx", &market(&b))])
            .run("solve a.mtx b.mtx");
        assert_eq!(certified.len(), a[0].len());
        for (slot, row) in certified.iter().enumerate() {
            assert_close(
                result.numbers("estimate")[slot],
                row[0],
                1e-9 * row[0].abs(),
            );
            assert_close(result.numbers("std_error")[slot], row[1], 1e-9 * row[1]);
        }
    }
}

#[test]
#[ignore = "reads ../shared"]
fn shared_well1850() {
    let folder = Folder::with(&[
        ("a.mtx", &shared("systems/well1850.mtx")),
        ("b.mtx", &shared("systems/well1850_b.mtx")),
    ]);
    let result = folder.run("solve a.mtx b.mtx --report report.json");
    let published = [
        (823.3613, 0.1274),
        (340.1156, 0.1711),
        (472.9760, 0.1379),
        (349.3175, 0.1743),
        (187.5595, 0.2100),
    ];
    for (slot, (estimate, error)) in published.into_iter().enumerate() {
        assert_close(result.numbers("estimate")[slot], estimate, 0.5e-4);
        assert_close(result.numbers("std_error")[slot], error, 0.5e-4);
    }
    let report = folder.json("report.json");
    assert_close(report["noise_sd"].as_f64().unwrap(), 0.03789, 0.5e-5);
    assert_eq!(report["degrees_of_freedom"], 1138);
}
