//! What went wrong, where, and why.

use std::fmt;

/// The result of every fallible call in this crate.
pub type Result<T> = std::result::Result<T, Error>;

/// The broad cause of an [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The data or the options are wrong.
    Input,
    /// The job needs more memory than it may use.
    TooLarge,
    /// The GPU was required, and it is missing or has failed.
    Device,
    /// The operating system refused a resource, or a write failed.
    Io,
    /// The reader of the output went away.
    ClosedPipe,
    /// The caller asked the run to stop.
    Interrupted,
}

/// A failure, with its place and its cause.
#[derive(Clone, Debug)]
pub struct Error {
    kind: ErrorKind,
    cause: String,
    place: Option<String>,
    observation: Option<usize>,
}

impl Error {
    pub(crate) fn new(kind: ErrorKind, cause: impl Into<String>) -> Self {
        Self {
            kind,
            cause: cause.into(),
            place: None,
            observation: None,
        }
    }

    pub(crate) fn input(cause: impl Into<String>) -> Self {
        Self::new(ErrorKind::Input, cause)
    }

    /// Names the file, or another whole source, that is at fault.
    pub(crate) fn in_file(mut self, file: impl fmt::Display) -> Self {
        self.place = Some(file.to_string());
        self
    }

    #[cfg_attr(not(feature = "cli"), allow(dead_code))]
    pub(crate) fn at_line(self, file: impl fmt::Display, line: u64) -> Self {
        self.in_file(format_args!("{file}, line {line}"))
    }

    pub(crate) fn at_observation(mut self, index: usize) -> Self {
        self.observation = Some(index);
        self
    }

    /// Renumbers the observation at fault, from an inner numbering to the caller's.
    pub(crate) fn renumber(mut self, to_outer: impl FnOnce(usize) -> usize) -> Self {
        self.observation = self.observation.map(to_outer);
        self
    }

    pub(crate) fn reword(mut self, words: impl FnOnce(&str) -> String) -> Self {
        self.cause = words(&self.cause);
        self
    }

    /// The file or other source at fault, if one has been named.
    #[cfg(feature = "cli")]
    pub(crate) fn place(&self) -> Option<&str> {
        self.place.as_deref()
    }

    /// The broad cause.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The index, from 0, of the observation at fault, if one is.
    pub fn observation(&self) -> Option<usize> {
        self.observation
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (&self.place, self.observation) {
            (Some(place), _) => write!(f, "{place}: {}", self.cause),
            (None, Some(index)) => write!(f, "observation {index}: {}", self.cause),
            (None, None) => f.write_str(&self.cause),
        }
    }
}

impl std::error::Error for Error {}
