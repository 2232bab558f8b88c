//! A temporary file that atomically replaces its destination.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

use tempfile::{NamedTempFile, TempPath};

pub(super) struct Draft {
    destination: PathBuf,
    /// None if the system supports unnamed files (`O_TMPFILE`), which leave nothing behind when the process is killed.
    name: Option<TempPath>,
}

impl Draft {
    pub(super) fn beside(destination: PathBuf) -> io::Result<(File, Self)> {
        let present = destination.metadata().ok();
        match &present {
            Some(present) if present.is_dir() => return Err(io::ErrorKind::IsADirectory.into()),
            // A rename would replace even a read-only file.
            Some(present) if present.permissions().readonly() => return Err(io::ErrorKind::PermissionDenied.into()),
            _ => {}
        }
        // Checked first, so that the error for a missing folder does not name the temporary file.
        folder(&destination).metadata()?;
        let (file, name) = match unnamed::create(folder(&destination)) {
            Some(file) => (file, None),
            None => {
                let (file, name) = named(&destination, |name| File::create_new(name))?.into_parts();
                (file, Some(name))
            }
        };
        // Some file systems have no permissions.
        let _ = present.map(|present| file.set_permissions(present.permissions()));
        Ok((file, Self { destination, name }))
    }

    pub(super) fn put_in_place(self, file: &File) -> io::Result<()> {
        // A network file system may report a full disk only at a sync, so sync before an existing file is replaced.
        if self.destination.exists() {
            file.sync_data()?;
        }
        let link = || named(&self.destination, |name| unnamed::link(file, name)).map(NamedTempFile::into_temp_path);
        self.name.map_or_else(link, Ok)?.persist(&self.destination).map_err(|error| error.error)
    }
}

fn folder(file: &Path) -> &Path {
    file.parent().unwrap_or(Path::new("."))
}

fn named<T>(beside: &Path, make: impl FnMut(&Path) -> io::Result<T>) -> io::Result<NamedTempFile<T>> {
    tempfile::Builder::new().prefix(".involute-").make_in(folder(beside), make)
}

#[cfg(target_os = "linux")]
mod unnamed {
    use std::os::fd::AsRawFd;

    use rustix::fs::{AtFlags, CWD, Mode, OFlags};

    use super::*;

    pub(super) fn create(folder: &Path) -> Option<File> {
        let flags = OFlags::TMPFILE | OFlags::WRONLY | OFlags::CLOEXEC;
        let file = File::from(rustix::fs::open(folder, flags, Mode::from_raw_mode(0o666)).ok()?);
        descriptor(&file).exists().then_some(file)
    }

    pub(super) fn link(file: &File, name: &Path) -> io::Result<()> {
        Ok(rustix::fs::linkat(CWD, descriptor(file), CWD, name, AtFlags::SYMLINK_FOLLOW)?)
    }

    fn descriptor(file: &File) -> PathBuf {
        format!("/proc/self/fd/{}", file.as_raw_fd()).into()
    }
}

#[cfg(not(target_os = "linux"))]
mod unnamed {
    use super::*;

    pub(super) fn create(_: &Path) -> Option<File> {
        None
    }

    pub(super) fn link(_: &File, _: &Path) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }
}
