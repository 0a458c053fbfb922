//! What is checked before any work: each output has a fitting name, can be written, and overwrites
//! none of the run's own files.

use std::io;
use std::path::Path;

use same_file::Handle;

use super::destination::Destination;
use super::name::{self, Format, PlotFormat};
use super::place::Place;
use crate::error::{Error, Result};

/// A file that a run is going to write.
#[derive(Clone, Copy, Debug)]
pub enum Output<'a> {
    /// A table, in any [`Format`].
    Table(&'a Path),
    /// Text for people to read.
    Text(&'a Path),
    /// JSON.
    Report(&'a Path),
    /// A picture.
    Plot(&'a Path),
    /// A saved model, under any name but that of a table.
    Model(&'a Path),
}

impl<'a> Output<'a> {
    fn path(&self) -> &'a Path {
        let (Self::Table(path)
        | Self::Text(path)
        | Self::Report(path)
        | Self::Plot(path)
        | Self::Model(path)) = self;
        path
    }

    /// Refuses a name that promises other contents.
    fn check_name(&self) -> Result<()> {
        match self {
            Self::Table(path) => Format::of(Some(path)).map(drop),
            // Scripts give every command the same `-o out.csv`, and released versions took it.
            Self::Text(path) if matches!(Format::of(Some(path)), Ok(Format::Csv)) => Ok(()),
            Self::Text(path) => name::check_text(path, "txt", "plain text"),
            Self::Report(path) => name::check_text(path, "json", "JSON"),
            Self::Model(path) => name::check_model(path),
            Self::Plot(path) => PlotFormat::of(path).map(drop),
        }
    }
}

/// Refuses outputs that would fail or do harm. It leaves every file as it is.
///
/// `-` is standard input among the inputs and standard output among the outputs.
pub fn check_outputs(inputs: &[&Path], outputs: &[Output]) -> Result<()> {
    let paths = Vec::from_iter(outputs.iter().map(Output::path));
    refuse_overlap(inputs, &paths)?;
    outputs.iter().try_for_each(Output::check_name)?;
    paths.into_iter().try_for_each(Destination::probe)
}

/// Refuses an output that is an input, or two outputs that are one regular file.
fn refuse_overlap(inputs: &[&Path], outputs: &[&Path]) -> Result<()> {
    for (position, &output) in outputs.iter().enumerate() {
        let file = regular_file(output, Handle::stdout);
        let is_output = |other: &Path, standard: fn() -> io::Result<Handle>| {
            file.is_some() && regular_file(other, standard) == file
        };
        if let Some(input) = inputs.iter().find(|input| is_output(input, Handle::stdin)) {
            let cause = format!(
                "the output would overwrite an input, {}",
                describe(input, "input")
            );
            return Err(clash(output, &cause));
        }
        let mut earlier = outputs[..position].iter();
        if let Some(other) = earlier.find(|other| match (Place::of(other), Place::of(output)) {
            (Ok(Place::File(first)), Ok(Place::File(second))) if first == second => true,
            (Ok(Place::File(_)), _) | (_, Ok(Place::File(_))) => is_output(other, Handle::stdout),
            // Streams may share a file, as after `2>&1`: neither replaces it.
            _ => false,
        }) {
            let cause = format!(
                "another output, {}, is the same file",
                describe(other, "output")
            );
            return Err(clash(output, &cause));
        }
    }
    Ok(())
}

/// The identity of a regular file. Nothing else is opened, since a named pipe would block.
fn regular_file(path: &Path, standard: fn() -> io::Result<Handle>) -> Option<Handle> {
    if path == Path::new("-") {
        let is_file = |handle: &Handle| handle.as_file().metadata().is_ok_and(|it| it.is_file());
        standard().ok().filter(is_file)
    } else if path.is_file() {
        Handle::from_path(path).ok()
    } else {
        None
    }
}

fn describe(path: &Path, direction: &str) -> String {
    match path.to_str() {
        Some("-") => format!("standard {direction}"),
        _ => path.display().to_string(),
    }
}

fn clash(output: &Path, cause: &str) -> Error {
    Error::input(format!("{cause}; choose another name")).in_file(describe(output, "output"))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::error::ErrorKind;
    use std::fs;

    #[test]
    fn an_input_is_recognised_under_any_name() {
        let folder = tempfile::tempdir().unwrap();
        let at = |name| folder.path().join(name);
        fs::write(at("input"), "").unwrap();
        fs::write(at("other"), "").unwrap();
        fs::create_dir(at("inner")).unwrap();
        fs::hard_link(at("input"), at("link")).unwrap();
        for name in ["input", "inner/../input", "link"] {
            let error = refuse_overlap(&[&at("input")], &[&at(name)]).unwrap_err();
            assert_eq!(error.kind(), ErrorKind::Input);
        }
        refuse_overlap(&[&at("input")], &[&at("other"), &at("new")]).unwrap();
    }

    #[test]
    fn two_outputs_may_not_be_one_file_even_a_new_one() {
        let folder = tempfile::tempdir().unwrap();
        let at = |name| folder.path().join(name);
        fs::create_dir(at("inner")).unwrap();
        assert!(refuse_overlap(&[], &[&at("new"), &at("inner/../new")]).is_err());
        refuse_overlap(&[], &[&at("new"), &at("inner/new")]).unwrap();
    }

    #[cfg(target_os = "linux")]
    #[test]
    fn devices_may_repeat_and_named_pipes_are_not_opened() {
        let folder = tempfile::tempdir().unwrap();
        let (pipe, null) = (folder.path().join("pipe"), Path::new("/dev/null"));
        rustix::fs::mkfifoat(rustix::fs::CWD, &pipe, 0o600.into()).unwrap();
        refuse_overlap(&[&pipe, null], &[&pipe, null, null]).unwrap();
    }
}
