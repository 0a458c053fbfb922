//! A temporary file that takes the place of another in one step, or vanishes.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use super::place::folder_of;

/// The temporary files that have a name, and so would outlive the process.
static NAMED: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

fn named_files() -> MutexGuard<'static, Vec<PathBuf>> {
    NAMED.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Removes the temporary files. Until the guard is dropped, no other is made or committed.
pub(super) fn discard_all() -> impl Drop {
    let named = named_files();
    for path in named.iter() {
        let _ = fs::remove_file(path);
    }
    named
}

/// The future contents of `target`.
pub(super) struct Replacement {
    file: File,
    target: PathBuf,
    name: Option<TemporaryName>,
}

impl Replacement {
    pub(super) fn create(target: PathBuf) -> io::Result<Self> {
        let permissions = permissions_to_keep(&target)?;
        let replacement = match unnamed::create(folder_of(&target)) {
            Ok(file) => Self {
                file,
                target,
                name: None,
            },
            Err(_) => Self::create_named(target)?,
        };
        if let Some(permissions) = permissions {
            // File systems without permissions refuse this, and there nothing is lost.
            let _ = replacement.file.set_permissions(permissions);
        }
        Ok(replacement)
    }

    fn create_named(target: PathBuf) -> io::Result<Self> {
        let (file, name) = TemporaryName::beside(&target, |path| File::create_new(path))?;
        Ok(Self {
            file,
            target,
            name: Some(name),
        })
    }

    pub(super) fn commit(self) -> io::Result<()> {
        let name = match self.name {
            Some(name) => name,
            None => TemporaryName::beside(&self.target, |path| unnamed::link(&self.file, path))?.1,
        };
        drop(self.file);
        fs::rename(&name.0, &self.target)
    }
}

impl Write for Replacement {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}

/// Opens `target` for writing, because a rename would replace even a write-protected file.
fn permissions_to_keep(target: &Path) -> io::Result<Option<fs::Permissions>> {
    match File::options().write(true).open(target) {
        Ok(file) => Ok(Some(file.metadata()?.permissions())),
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        Err(error) => Err(error),
    }
}

/// A name that is removed on drop or on a signal.
struct TemporaryName(PathBuf);

impl TemporaryName {
    fn beside<T>(target: &Path, make: impl FnMut(&Path) -> io::Result<T>) -> io::Result<(T, Self)> {
        let mut named = named_files();
        let (made, path) = tempfile::Builder::new()
            .prefix(".matreg-")
            .suffix(".tmp")
            .disable_cleanup(true)
            .make_in(folder_of(target), make)?
            .into_parts();
        named.push(path.to_path_buf());
        Ok((made, Self(path.to_path_buf())))
    }
}

impl Drop for TemporaryName {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.0);
        named_files().retain(|path| *path != self.0);
    }
}

/// Linux can keep a file nameless until it is complete, so that even SIGKILL leaves nothing behind.
#[cfg(target_os = "linux")]
mod unnamed {
    use super::{File, Path, fs, io};
    use rustix::fs::{AtFlags, CWD, Mode, OFlags};
    use std::os::fd::AsRawFd;

    pub(super) fn create(folder: &Path) -> io::Result<File> {
        let flags = OFlags::TMPFILE | OFlags::WRONLY | OFlags::CLOEXEC;
        let file = File::from(rustix::fs::open(folder, flags, Mode::from(0o666))?);
        // Without /proc the file could never be given a name.
        fs::metadata(descriptor_path(&file))?;
        Ok(file)
    }

    pub(super) fn link(file: &File, name: &Path) -> io::Result<()> {
        let source = descriptor_path(file);
        Ok(rustix::fs::linkat(
            CWD,
            source,
            CWD,
            name,
            AtFlags::SYMLINK_FOLLOW,
        )?)
    }

    fn descriptor_path(file: &File) -> String {
        format!("/proc/self/fd/{}", file.as_raw_fd())
    }
}

#[cfg(not(target_os = "linux"))]
mod unnamed {
    use super::{File, Path, io};

    pub(super) fn create(_folder: &Path) -> io::Result<File> {
        Err(io::ErrorKind::Unsupported.into())
    }

    pub(super) fn link(_file: &File, _name: &Path) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_commit_replaces_the_file_and_neither_way_leaves_litter() {
        for create in [Replacement::create, Replacement::create_named] {
            let folder = tempfile::tempdir().unwrap();
            let path = folder.path().join("result.csv");
            fs::write(&path, "old").unwrap();
            for (commit, expected) in [(false, "old"), (true, "new")] {
                let mut replacement = create(path.clone()).unwrap();
                replacement.write_all(b"new").unwrap();
                assert_eq!(fs::read_to_string(&path).unwrap(), "old");
                if commit {
                    replacement.commit().unwrap();
                } else {
                    drop(replacement);
                }
                assert_eq!(fs::read_to_string(&path).unwrap(), expected);
                assert_eq!(fs::read_dir(&folder).unwrap().count(), 1);
            }
        }
    }
}
