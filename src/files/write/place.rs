//! What an output path stands for: standard output, a stream, or a file to replace.

use std::path::{Path, PathBuf};
use std::{fs, io};

/// The longest chain of symbolic links that Linux follows.
const MAX_LINKS: usize = 40;

#[derive(Debug, PartialEq)]
pub(super) enum Place {
    StandardOutput,
    /// A device, a named pipe or an inherited descriptor, which can only be written directly.
    Stream,
    /// A regular file, present or not, under its absolute name with every link resolved.
    File(PathBuf),
}

impl Place {
    /// Looks at `path` without opening it, which would block on a named pipe.
    pub(super) fn of(path: &Path) -> io::Result<Self> {
        if path == Path::new("-") {
            return Ok(Self::StandardOutput);
        }
        // Links are followed one by one, since the last may name a file that is yet to be made.
        let mut path = path.to_owned();
        for _ in 0..MAX_LINKS {
            if path == Path::new("/dev/stdout") {
                return Ok(Self::StandardOutput);
            }
            if names_descriptor(&path) {
                return Ok(Self::Stream);
            }
            match fs::read_link(&path) {
                Ok(target) => path = folder_of(&path).join(target),
                Err(_) => return Self::of_resolved(&path),
            }
        }
        Err(io::Error::new(
            io::ErrorKind::InvalidInput,
            "its symbolic links form a loop",
        ))
    }

    fn of_resolved(path: &Path) -> io::Result<Self> {
        match fs::metadata(path) {
            Ok(found) if found.is_dir() => Err(io::ErrorKind::IsADirectory.into()),
            Ok(found) if !found.is_file() => Ok(Self::Stream),
            Err(error) if error.kind() != io::ErrorKind::NotFound => Err(error),
            _ if path.to_string_lossy().ends_with(std::path::is_separator) => {
                Err(io::ErrorKind::IsADirectory.into())
            }
            _ => {
                let name = path.file_name().ok_or(io::ErrorKind::InvalidFilename)?;
                Ok(Self::File(folder_of(path).canonicalize()?.join(name)))
            }
        }
    }
}

/// Such a path may lead to a regular file, but the shell holds that file open.
fn names_descriptor(path: &Path) -> bool {
    ["/dev/stderr", "/dev/fd", "/proc"]
        .iter()
        .any(|prefix| path.starts_with(prefix))
}

pub(super) fn folder_of(path: &Path) -> &Path {
    path.parent()
        .filter(|folder| !folder.as_os_str().is_empty())
        .unwrap_or(Path::new("."))
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;
    use std::os::unix::fs::symlink;

    #[test]
    fn devices_and_descriptors_are_never_replaced() {
        let place = |path| Place::of(Path::new(path)).unwrap();
        assert_eq!(place("-"), Place::StandardOutput);
        assert_eq!(place("/dev/stdout"), Place::StandardOutput);
        assert_eq!(place("/dev/null"), Place::Stream);
        assert_eq!(place("/dev/fd/2"), Place::Stream);
    }

    #[test]
    fn a_dangling_link_leads_to_its_target_and_a_loop_nowhere() {
        let folder = tempfile::tempdir().unwrap();
        let at = |name| folder.path().canonicalize().unwrap().join(name);
        symlink("new.csv", at("link")).unwrap();
        symlink("loop", at("loop")).unwrap();
        assert_eq!(Place::of(&at("link")).unwrap(), Place::File(at("new.csv")));
        assert!(Place::of(&at("loop")).is_err());
    }
}
