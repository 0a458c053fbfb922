//! `--save` and `--load`.

use matreg::{Backend, FillOptions, Imputer};

use crate::support::shell::Folder;
use crate::support::tables::{gaussian, on};

/// An arm that decides `y`, and a `z` that is twice `x`.
fn saved() -> Folder {
    let lots = gaussian(300, 3, 1);
    let line = |row: usize| {
        let (arm, x) = ((lots[(row, 2)].abs() * 1e6) as usize % 3, lots[(row, 0)]);
        let (y, name) = (
            10.0 * arm as f64 + 0.2 * lots[(row, 1)],
            ["low", "mid", "\"high, or more\""][arm],
        );
        format!(
            "{name},{y:.3},{x:.3},{:.3}\n",
            2.0 * x + 0.01 * lots[(row, 2)]
        )
    };
    let text = format!("arm,y,x,z\n{}", String::from_iter((0..300).map(line)));
    let folder = Folder::with(&[("in.csv", &text)]);
    assert_eq!(folder.is_silent("fill in.csv --save m.matreg").out, text);
    folder
}

#[test]
fn columns_and_levels_are_matched_by_name() {
    let folder = saved();
    folder.write(
        "new.csv",
        "Z,note,y,arm,x\n,,,mid,0.5\n2,7,20.1,,\n-1,,0,new,\n",
    );
    let outcome = folder
        .is_silent("fill new.csv --load m.matreg --complete --errors e.csv --probabilities p.csv");
    let lines = Vec::from_iter(outcome.out.lines());
    assert!(
        lines[2].starts_with("2,7,20.1,\"high, or more\",")
            && lines[3].starts_with("-1,,0,new,-0."),
        "{lines:?}"
    );
    outcome.has("Z", &[1.0, 2.0, -1.0], 0.05);
    outcome.has("y", &[10.0, 20.1, 0.0], 0.3);
    assert_eq!(outcome.column("note"), ["", "7", ""]);
    assert!(
        folder.read("e.csv").contains("\n1,Z,")
            && folder.read("p.csv").contains("2,arm,\"high, or more\",0.9")
    );

    for format in ["xlsx", "parquet"] {
        folder.run(&format!(
            "fill new.csv --only y --kind arm=category --model factors -o new.{format}"
        ));
        folder.run(&format!(
            "fill new.{format} --load m.matreg --complete -o out.{format}"
        ));
        let back = folder.run(&format!("fill out.{format} --only y")).out;
        assert!(back.contains("20.1,\"high, or more\","), "{back}");
    }
}

#[test]
fn a_missing_column_is_all_gaps() {
    let folder = saved();
    folder.write("empty.csv", "y,x,z,arm\n,1,,\n10,,3,\n");
    folder.write("absent.csv", "y,x,z\n,1,\n10,,3\n");
    let empty = folder.run("fill empty.csv --load m.matreg");
    let absent = folder.warns(
        "fill absent.csv --load m.matreg",
        &["the table lacks", "`arm`"],
    );
    assert!(
        ["y", "x", "z"]
            .iter()
            .all(|name| empty.numbers(name) == absent.numbers(name))
    );
    folder.write("other.csv", "p,q\n1,2\n");
    folder.refuses(
        "fill other.csv --load m.matreg",
        &["none of the model's columns"],
    );
}

#[test]
fn the_library_opens_the_same_file() {
    let folder = saved();
    folder.write("new.csv", "arm,y,x,z\nmid,,0.5,1\n");
    let expected = folder
        .run("fill new.csv --load m.matreg -o out.csv --errors -")
        .numbers("estimate");
    let imputer = Imputer::from_bytes(&std::fs::read(folder.path("m.matreg")).unwrap()).unwrap();
    let mut settings = FillOptions::default();
    settings.names = ["z", "x", "y", "arm"].map(String::from).into();
    settings.levels = vec![(3, vec!["mid".into()])];
    // The second time, the searches have been kept.
    for _ in 0..2 {
        let filled = imputer
            .fill_by_name(&[1.0, 0.5, f64::NAN, 0.0], &settings, &on(Backend::Cpu))
            .unwrap();
        assert_eq!(
            (&filled.cells[..], &filled.values),
            (&[[0, 2]][..], &expected)
        );
    }
}

#[test]
fn a_model_keeps_its_time_its_group_and_its_limits() {
    let lots = gaussian(400, 2, 2);
    let mut walk = 0.0;
    let line = |row: usize| {
        walk += lots[(row, 0)] + if row.is_multiple_of(25) { 100.0 } else { 0.0 };
        let trace = Some(lots[(row, 1)].exp())
            .filter(|&trace| trace > 0.5)
            .map_or(String::new(), |trace| format!("{trace:.2}"));
        format!(
            "s{},2024-01-{:02},{walk:.2},{trace}\n",
            row / 25,
            row % 25 + 1
        )
    };
    let text = format!(
        "site,date,level,trace\n{}",
        String::from_iter((0..400).map(line))
    );
    let new = "date,site,trace,level\n2025-03-03,n,1,502\n2025-03-02,m,1,900\n2025-03-01,n,1,500\n2025-03-02,n,,\n";
    let folder = Folder::with(&[("in.csv", &text), ("new.csv", new)]);
    folder.run("fill in.csv --below-limit trace --save m.matreg");
    let outcome = folder.run("fill new.csv --load m.matreg");
    outcome.has("level", &[502.0, 900.0, 500.0, 501.0], 1.5);
    outcome.has("trace", &[1.0, 1.0, 1.0, 0.3], 0.2);
}

#[test]
fn a_damaged_model_is_refused() {
    let folder = saved();
    let bytes = std::fs::read(folder.path("m.matreg")).unwrap();
    let mut flipped = bytes.clone();
    flipped[bytes.len() / 2] ^= 1;
    for damaged in [&flipped[..], &bytes[..bytes.len() - 1], b"", b"a,b\n1,2\n"] {
        std::fs::write(folder.path("bad.matreg"), damaged).unwrap();
        folder.refuses("fill in.csv --load bad.matreg", &["bad.matreg", "damaged"]);
    }
    folder.refuses("fill in.csv --load m.matreg --rank 3", &["--rank"]);
    folder.refuses(
        "fill in.csv --load m.matreg --errors m.matreg",
        &["overwrite"],
    );
    folder.refuses("fill in.csv --save m.csv", &[".matreg"]);
}

#[test]
fn a_rank_one_model_is_not_saved() {
    let folder = Folder::with(&[("in.csv", "a,b\n1,2\n2,\n3,6\n")]);
    let words = "fill in.csv --model additive --save m.matreg";
    folder.refuses(words, &["cannot go with --model additive"]);
    assert!(!folder.path("m.matreg").exists());
}
