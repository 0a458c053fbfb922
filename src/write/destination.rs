//! Where output goes, and what its failures mean.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::Path;

use super::place::Place;
use super::replacement::Replacement;
use crate::error::{Error, ErrorKind, Result};

/// A buffered output. A regular file keeps its old contents until [`commit`](Self::commit).
pub struct Destination {
    name: String,
    sink: Sink,
}

enum Sink {
    Direct(BufWriter<Box<dyn Write + Send>>),
    Replacing(BufWriter<Replacement>),
}

impl Destination {
    /// Opens `path`; `None` and `-` stand for standard output.
    pub fn open(path: Option<&Path>) -> Result<Self> {
        let path = path.unwrap_or(Path::new("-"));
        let name = match path.to_str() {
            Some("-") => "standard output".to_owned(),
            _ => path.display().to_string(),
        };
        let sink = Sink::open(path).map_err(|error| open_failure(&error).in_file(&name))?;
        Ok(Self { name, sink })
    }

    /// Makes `bytes` the whole contents of `path`.
    pub fn save(path: Option<&Path>, bytes: &[u8]) -> Result<()> {
        let mut destination = Self::open(path)?;
        destination.send(bytes)?;
        destination.commit()
    }

    /// As [`Write::write_all`], with an error that names the destination.
    pub fn send(&mut self, bytes: &[u8]) -> Result<()> {
        self.write_all(bytes)
            .map_err(|error| write_failure(&error).in_file(&self.name))
    }

    /// Writes what is buffered and puts a regular file in its place.
    pub fn commit(self) -> Result<()> {
        self.sink
            .commit()
            .map_err(|error| write_failure(&error).in_file(&self.name))
    }

    fn writer(&mut self) -> &mut dyn Write {
        match &mut self.sink {
            Sink::Direct(writer) => writer,
            Sink::Replacing(writer) => writer,
        }
    }
}

impl Write for Destination {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.writer().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.writer().flush()
    }
}

impl Sink {
    fn open(path: &Path) -> io::Result<Self> {
        let direct = |stream: Box<dyn Write + Send>| Self::Direct(BufWriter::new(stream));
        Ok(match Place::of(path)? {
            Place::StandardOutput => direct(Box::new(io::stdout())),
            Place::Stream => direct(Box::new(File::options().append(true).open(path)?)),
            Place::File(target) => Self::Replacing(BufWriter::new(Replacement::create(target)?)),
        })
    }

    fn commit(self) -> io::Result<()> {
        match self {
            Self::Direct(mut writer) => writer.flush(),
            Self::Replacing(writer) => writer.into_inner()?.commit(),
        }
    }
}

fn open_failure(error: &io::Error) -> Error {
    use io::ErrorKind::{InvalidFilename, InvalidInput, IsADirectory, NotADirectory, NotFound};
    match error.kind() {
        NotFound | NotADirectory => Error::input("cannot write: its folder does not exist"),
        IsADirectory => Error::input("cannot write: this names a folder, not a file"),
        InvalidFilename | InvalidInput => Error::input(format!("cannot write: {error}")),
        _ => write_failure(error),
    }
}

fn write_failure(error: &io::Error) -> Error {
    let kind = match error.kind() {
        io::ErrorKind::BrokenPipe => ErrorKind::ClosedPipe,
        _ => ErrorKind::Io,
    };
    Error::new(kind, format!("cannot write: {error}"))
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::fs;

    #[test]
    fn a_path_that_cannot_be_a_file_is_an_input_error() {
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join("file"), "").unwrap();
        for name in [".", "new/", "absent/result.csv", "file/result.csv"] {
            let error = Destination::save(Some(&folder.path().join(name)), b"x").unwrap_err();
            assert_eq!(error.kind(), ErrorKind::Input, "{error}");
            assert!(error.to_string().contains(name), "{error}");
        }
    }

    #[cfg(unix)]
    #[test]
    fn links_and_permissions_survive_and_a_new_file_has_the_usual_mode() {
        use std::os::unix::fs::{PermissionsExt, symlink};
        let folder = tempfile::tempdir().unwrap();
        let at = |name| folder.path().join(name);
        let mode = |name| fs::metadata(at(name)).unwrap().permissions().mode() & 0o777;
        fs::write(at("old"), "old").unwrap();
        Destination::save(Some(&at("new")), b"new").unwrap();
        assert_eq!(mode("new"), mode("old"));

        fs::set_permissions(at("old"), fs::Permissions::from_mode(0o640)).unwrap();
        symlink("old", at("link")).unwrap();
        Destination::save(Some(&at("link")), b"new").unwrap();
        assert!(at("link").is_symlink());
        assert_eq!(fs::read_to_string(at("old")).unwrap(), "new");
        assert_eq!(mode("old"), 0o640);
    }

    #[cfg(target_os = "linux")]
    #[test]
    fn a_full_device_and_a_closed_pipe_are_told_apart() {
        use std::os::fd::AsRawFd;
        Destination::save(Some(Path::new("/dev/null")), b"x").unwrap();
        let error = Destination::save(Some(Path::new("/dev/full")), b"x").unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Io);
        assert!(error.to_string().starts_with("/dev/full: "), "{error}");

        let (reader, writer) = io::pipe().unwrap();
        let path = format!("/dev/fd/{}", writer.as_raw_fd());
        let mut destination = Destination::open(Some(Path::new(&path))).unwrap();
        drop(reader);
        let error = destination.send(&vec![0; 1 << 20]).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::ClosedPipe);
    }
}
