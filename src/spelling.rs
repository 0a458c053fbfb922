//! One message, three spellings of the options that it names.
//!
//! The library writes ``option `noise_sd` `` or ``option `method = exact` ``. The command line shows
//! these as `--noise-sd` and `--method exact`, and Python as `noise_sd` and `method="exact"`.

const OPENING: &str = "option `";

/// How a front end writes an option.
#[derive(Clone, Copy, Debug)]
pub enum Spelling {
    /// As on the command line.
    Flag,
    /// As an argument in Python.
    Keyword,
}

impl Spelling {
    fn write(self, option: &str) -> String {
        match (self, option.split_once(" = ")) {
            (Self::Flag, None) => format!("--{}", option.replace('_', "-")),
            (Self::Flag, Some((name, value))) => format!("{} {value}", self.write(name)),
            (Self::Keyword, None) => option.to_owned(),
            (Self::Keyword, Some((name, value))) => match value.parse::<f64>() {
                Ok(_) => format!("{name}={value}"),
                Err(_) => format!("{name}=\"{value}\""),
            },
        }
    }
}

/// `message`, with its options written as a front end's users know them.
pub fn respell(message: &str, spelling: Spelling) -> String {
    let mut pieces = message.split(OPENING);
    let mut result = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        result += &match piece.split_once('`') {
            Some((option, rest)) => spelling.write(option) + rest,
            None => format!("{OPENING}{piece}"),
        };
    }
    result
}

/// `message` without the advice that names an option other than the `offered` ones. Advice follows
/// the cause after a semicolon, and its alternatives are joined by ", or ".
pub(crate) fn keep_advice(message: &str, offered: &[&str]) -> String {
    let can_follow = |advice: &&str| {
        let mut options = advice.split(OPENING).skip(1);
        options.all(|rest| offered.contains(&rest.split([' ', '`']).next().unwrap_or_default()))
    };
    let mut clauses = message.split("; ");
    let mut kept = Vec::from_iter(clauses.next().map(str::to_owned));
    kept.extend(
        clauses.map(|own| Vec::from_iter(own.split(", or ").filter(can_follow)).join(", or ")),
    );
    kept.retain(|clause| !clause.is_empty());
    kept.join("; ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn options_are_respelled_and_quoted_data_are_not() {
        let message = "`noise_sd` is an ID; use option `noise_sd = estimate`, option `rank = 2` or option `max_memory`";
        assert_eq!(
            respell(message, Spelling::Flag),
            "`noise_sd` is an ID; use --noise-sd estimate, --rank 2 or --max-memory"
        );
        assert_eq!(
            respell(message, Spelling::Keyword),
            "`noise_sd` is an ID; use noise_sd=\"estimate\", rank=2 or max_memory"
        );
        assert_eq!(respell("option `open", Spelling::Flag), "option `open");
    }
}
