//! The readers of matreg without its solver, and what the fuzz targets share.

#[path = "../../src/context.rs"]
#[allow(dead_code)]
mod context;
#[path = "../../src/error.rs"]
#[allow(dead_code)]
mod error;
#[path = "../../src/labels/mod.rs"]
pub mod labels;
#[path = "../../src/memory.rs"]
#[allow(dead_code)]
mod memory;
#[path = "../../src/options.rs"]
#[allow(dead_code)]
mod options;
#[path = "../../src/files/read/mod.rs"]
pub mod read;

/// Where the readers look for each other.
mod files {
    pub use crate::read;
}

pub use error::{Error, ErrorKind};
use read::{Dialect, Source};

/// The name of every input in messages.
pub const NAME: &str = "input";

/// Keeps all work on the fuzzer's thread, so that coverage repeats. The readers catch the panics of
/// two libraries, so only a panic that escapes them is a finding.
pub fn start() {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1);
    pool.use_current_thread().build_global().unwrap();
    let abort = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if !read::is_caught(panic) {
            abort(panic);
        }
    }));
}

/// What `read` makes of `bytes`, unless it refuses them as it should.
pub fn attempt<'a, T>(
    bytes: &'a [u8],
    read: impl FnOnce(Source<'a>) -> Result<T, Error>,
) -> Option<T> {
    let outcome = Source::from_bytes(NAME, bytes).and_then(read);
    outcome.inspect_err(check_refusal).ok()
}

/// The dialect that `choice` stands for. Half of all choices leave everything to detection.
pub fn dialect(choice: u8) -> Dialect {
    let mut dialect = Dialect::default();
    let pick = |names: [&str; 4]| Some(names[usize::from(choice >> 4 & 3)].to_owned());
    match choice & 15 {
        8 => dialect.missing = vec!["-,-999".into()],
        9 => dialect.separator = pick([",", "tab", "space", "::"]),
        10 => dialect.encoding = pick(["utf-8", "utf-16be", "cp1251", "shift_jis"]),
        11 => dialect.decimal = Some(','),
        12 => dialect.decimal = Some('.'),
        13 => dialect.header = Some(true),
        14 => dialect.header = Some(false),
        15 => dialect.skip_lines = Some(usize::from(choice >> 4)),
        _ => {}
    }
    dialect
}

/// A refusal blames the input, names it, and is safe to print.
pub fn check_refusal(error: &Error) {
    let message = error.to_string();
    assert!(
        matches!(error.kind(), ErrorKind::Input | ErrorKind::TooLarge),
        "{message}"
    );
    assert!(message.starts_with(NAME) || message.starts_with("--"));
    assert!(!message.contains(char::is_control), "{message:?}");
}
