//! A file's next content, which replaces the present one in a single step.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

use tempfile::{NamedTempFile, TempPath};

pub(super) struct Draft {
    destination: PathBuf,
    /// None where the system has files without a name, of which a kill leaves nothing.
    name: Option<TempPath>,
}

impl Draft {
    pub(super) fn beside(destination: PathBuf) -> io::Result<(File, Self)> {
        let present = destination.metadata().ok();
        match &present {
            Some(present) if present.is_dir() => return Err(io::ErrorKind::IsADirectory.into()),
            // Renaming would not respect it.
            Some(present) if present.permissions().readonly() => return Err(io::ErrorKind::PermissionDenied.into()),
            _ => {}
        }
        // So that an error names no draft.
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
        // A network disk may tell only now that it is full, and there is something to lose.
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
