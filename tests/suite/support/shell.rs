//! Runs the binary in a folder of its own.

use std::fmt::Write;
use std::path::PathBuf;
use std::process::Command;

use super::graphs::Case;

pub struct Folder(tempfile::TempDir);

pub struct Outcome {
    pub code: Option<i32>,
    pub out: String,
    pub err: String,
}

/// A child would inherit what `nohup` or a background job has told the tests to ignore.
#[allow(unsafe_code)]
pub fn heeding_signals(command: &mut Command) -> &mut Command {
    #[cfg(unix)]
    // SAFETY: `signal` is one of the calls that are allowed between a fork and its exec.
    unsafe {
        std::os::unix::process::CommandExt::pre_exec(command, || {
            for signal in [libc::SIGHUP, libc::SIGINT, libc::SIGTERM] {
                libc::signal(signal, libc::SIG_DFL);
            }
            Ok(())
        });
    }
    command
}

impl Folder {
    pub fn with(files: &[(&str, &str)]) -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        files
            .iter()
            .for_each(|(name, text)| folder.write(name, text));
        folder
    }

    /// The case as `in.csv` and the targets as `targets.csv`.
    pub fn of(case: &Case, targets: &[[u32; 2]]) -> Self {
        let (mut table, mut list) = (
            String::from("from,to,value,variance\n"),
            String::from("from,to\n"),
        );
        for (([a, b], value), variance) in case
            .observations
            .pairs
            .iter()
            .zip(&case.observations.values)
            .zip(&case.variances)
        {
            writeln!(table, "{a},{b},{value},{variance}").unwrap();
        }
        targets
            .iter()
            .for_each(|[a, b]| writeln!(list, "{a},{b}").unwrap());
        Self::with(&[("in.csv", &table), ("targets.csv", &list)])
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, text: &str) {
        std::fs::write(self.path(name), text).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn json(&self, name: &str) -> serde_json::Value {
        serde_json::from_str(&self.read(name)).unwrap()
    }

    /// `words` are separated by spaces.
    pub fn command(&self, words: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_matreg"));
        command
            .args(words.split_whitespace())
            .current_dir(self.0.path());
        command
    }

    /// However the run ends, it must advise no flag that its command lacks.
    #[track_caller]
    pub fn attempt(&self, words: &str) -> Outcome {
        fn flags(text: &str) -> impl Iterator<Item = &str> {
            let words = text.split(|letter: char| !letter.is_alphanumeric() && letter != '-');
            words.filter(|word| word.starts_with("--") && word.ends_with(char::is_alphabetic))
        }
        let outcome = Outcome::of(&mut self.command(words));
        // A line that names a command may be about another one.
        let lines = outcome.err.lines().filter(|line| !line.contains("matreg "));
        for flag in lines.flat_map(flags).filter(|flag| !words.contains(flag)) {
            let name = words.split(' ').next().unwrap();
            let help = Outcome::of(&mut self.command(&format!("{name} --help"))).out;
            assert!(
                flags(&help).any(|own| own == flag),
                "{words}: there is no {flag}, yet: {}",
                outcome.err
            );
        }
        outcome
    }

    /// The run must succeed.
    #[track_caller]
    pub fn run(&self, words: &str) -> Outcome {
        let outcome = self.attempt(words);
        assert_eq!(outcome.code, Some(0), "{words}: {}", outcome.err);
        outcome
    }

    /// The run must succeed with a warning that has all these `parts`, even if it is quiet, and
    /// must have it in its report.
    #[track_caller]
    pub fn warns(&self, words: &str, parts: &[&str]) -> Outcome {
        let outcome = self.run(&format!("{words} --quiet --report warned.json"));
        let is_it = |line: &&str| parts.iter().all(|part| line.contains(part));
        let warning = outcome.err.lines().find(is_it);
        let warning = warning.and_then(|line| line.strip_prefix("warning: "));
        let reported = self.json("warned.json")["warnings"].take();
        assert!(
            warning.is_some_and(|warning| reported.as_array().unwrap().contains(&warning.into())),
            "{words}: expected {parts:?} in {} and in {reported}",
            outcome.err
        );
        outcome
    }

    /// The run must succeed without a warning.
    #[track_caller]
    pub fn is_silent(&self, words: &str) -> Outcome {
        let outcome = self.run(&format!("{words} --quiet"));
        assert_eq!(outcome.err, "", "{words}");
        outcome
    }

    /// The run must end with status 2, no results, and a message that has all these `parts`.
    #[track_caller]
    pub fn refuses(&self, words: &str, parts: &[&str]) {
        let outcome = self.attempt(words);
        assert_eq!(
            (outcome.code, &*outcome.out),
            (Some(2), ""),
            "{words}: {}",
            outcome.err
        );
        parts.iter().for_each(|part| outcome.says(part));
    }
}

impl Outcome {
    pub fn of(command: &mut Command) -> Self {
        let output = command.output().unwrap();
        let [out, err] =
            [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Self {
            code: output.status.code(),
            out,
            err,
        }
    }

    #[track_caller]
    pub fn says(&self, part: &str) {
        assert!(
            self.err.contains(part),
            "expected {part:?} in: {}",
            self.err
        );
    }

    #[track_caller]
    pub fn column(&self, name: &str) -> Vec<&str> {
        let mut lines = self.out.lines().map(|line| line.split(','));
        let at = lines
            .next()
            .unwrap()
            .position(|header| header == name)
            .expect(name);
        lines.map(|mut line| line.nth(at).unwrap()).collect()
    }

    /// The column called `name` must hold these numbers.
    #[track_caller]
    pub fn has(&self, name: &str, expected: &[f64], tolerance: f64) {
        let found = self.numbers(name);
        let is_close = |(a, b): (&f64, &f64)| (a - b).abs() <= tolerance;
        assert!(
            found.len() == expected.len() && found.iter().zip(expected).all(is_close),
            "expected {name} {expected:?} in {}{}",
            self.out,
            self.err
        );
    }

    /// NaN for an empty cell.
    #[track_caller]
    pub fn numbers(&self, name: &str) -> Vec<f64> {
        self.column(name)
            .into_iter()
            .map(|cell| {
                if cell.is_empty() {
                    f64::NAN
                } else {
                    cell.parse().unwrap()
                }
            })
            .collect()
    }
}

/// A real matrix in Matrix Market's array form.
pub fn market<R: AsRef<[f64]>>(rows: &[R]) -> String {
    let width = rows[0].as_ref().len();
    let entries = (0..width).flat_map(|column| {
        rows.iter()
            .map(move |row| format!("{:e}\n", row.as_ref()[column]))
    });
    format!(
        "%%MatrixMarket matrix array real general\n{} {width}\n{}",
        rows.len(),
        String::from_iter(entries)
    )
}
