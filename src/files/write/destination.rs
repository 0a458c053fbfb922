//! Where output goes, how it is packed, and what its failures mean.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use bzip2::write::BzEncoder;
use flate2::write::GzEncoder;

use super::gzip;
use super::name::Packing;
use super::place::Place;
use super::replacement::Replacement;
use crate::error::{Error, ErrorKind, Result};

static OUTLIVES_CLOSED_PIPES: AtomicBool = AtomicBool::new(false);

/// For a run with several outputs: from now on, what is sent to a pipe whose reader has left is
/// dropped without an error, so that the others are finished.
pub fn outlive_closed_pipes() {
    OUTLIVES_CLOSED_PIPES.store(true, Relaxed);
}

/// A buffered output. A regular file keeps its old contents until [`commit`](Self::commit).
pub struct Destination {
    name: String,
    writer: BufWriter<Box<dyn Sink>>,
}

impl Destination {
    /// Opens `path`, and packs what is sent to it if its name ends in `.gz` or `.bz2`.
    ///
    /// `None` and `-` stand for standard output.
    pub fn open(path: Option<&Path>) -> Result<Self> {
        Self::open_with(path, Packing::of(path))
    }

    pub(super) fn open_with(path: Option<&Path>, packing: Packing) -> Result<Self> {
        let path = path.unwrap_or(Path::new("-"));
        let name = match path.to_str() {
            Some("-") => "standard output".to_owned(),
            _ => path.display().to_string(),
        };
        let sink = open_sink(path).map_err(|error| open_failure(&error).in_file(&name))?;
        let writer = BufWriter::new(match packing {
            Packing::None => sink,
            Packing::Gzip => Box::new(GzEncoder::new(sink, gzip::LEVEL)),
            Packing::Bzip2 => Box::new(BzEncoder::new(sink, bzip2::Compression::best())),
        });
        Ok(Self { name, writer })
    }

    /// Fails as [`open`](Self::open) would, but changes nothing and never waits for a pipe's reader.
    pub(super) fn probe(path: &Path) -> Result<()> {
        let probe = || match Place::of(path)? {
            Place::StandardOutput => Ok(()),
            #[cfg(unix)]
            Place::Stream => Ok(rustix::fs::access(path, rustix::fs::Access::WRITE_OK)?),
            #[cfg(not(unix))]
            Place::Stream => Ok(()),
            Place::File(target) => Replacement::create(target).map(drop),
        };
        probe().map_err(|error| open_failure(&error).in_file(path.display()))
    }

    /// Makes `bytes` the whole contents of `path`.
    pub fn save(path: Option<&Path>, bytes: &[u8]) -> Result<()> {
        let mut destination = Self::open(path)?;
        destination.send(bytes)?;
        destination.commit()
    }

    /// As [`Write::write_all`], with an error that names the destination.
    pub fn send(&mut self, bytes: &[u8]) -> Result<()> {
        self.writer
            .write_all(bytes)
            .map_err(|error| write_failure(&error).in_file(&self.name))
    }

    /// Writes what is buffered and puts a regular file in its place.
    pub fn commit(self) -> Result<()> {
        let commit = || self.writer.into_inner()?.commit();
        commit().map_err(|error| write_failure(&error).in_file(&self.name))
    }

    /// How messages call it.
    pub(super) fn name(&self) -> &str {
        &self.name
    }
}

impl Write for Destination {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.writer.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.writer.flush()
    }
}

/// A writer whose output counts only once it is committed.
trait Sink: Write + Send {
    fn commit(mut self: Box<Self>) -> io::Result<()> {
        self.flush()
    }
}

/// Standard output, a pipe or a device.
struct Stream<W>(W);

fn unless_closed<T>(outcome: io::Result<T>, instead: T) -> io::Result<T> {
    match outcome {
        Err(error)
            if error.kind() == io::ErrorKind::BrokenPipe && OUTLIVES_CLOSED_PIPES.load(Relaxed) =>
        {
            Ok(instead)
        }
        other => other,
    }
}

impl<W: Write> Write for Stream<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        unless_closed(self.0.write(bytes), bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        unless_closed(self.0.flush(), ())
    }
}

impl<W: Write + Send> Sink for Stream<W> {}

impl Sink for Replacement {
    fn commit(self: Box<Self>) -> io::Result<()> {
        Replacement::commit(*self)
    }
}

impl Sink for GzEncoder<Box<dyn Sink>> {
    fn commit(self: Box<Self>) -> io::Result<()> {
        self.finish()?.commit()
    }
}

impl Sink for BzEncoder<Box<dyn Sink>> {
    fn commit(self: Box<Self>) -> io::Result<()> {
        self.finish()?.commit()
    }
}

fn open_sink(path: &Path) -> io::Result<Box<dyn Sink>> {
    Ok(match Place::of(path)? {
        Place::StandardOutput => Box::new(Stream(io::stdout())),
        Place::Stream => Box::new(Stream(File::options().append(true).open(path)?)),
        Place::File(target) => Box::new(Replacement::create(target)?),
    })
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
