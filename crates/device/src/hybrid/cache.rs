//! Derived cells on disk, so that only a design's first run pays for them. A run never fails for the cache's sake.

use std::env::var_os;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::PathBuf;

use involute_formats::output::OutputFile;

/// The variable that names the folder. Empty or `off`, it turns the cache off.
const VARIABLE: &str = "INVOLUTE_CACHE";

pub(super) struct Cache {
    folder: Option<PathBuf>,
    /// Of the program that measures.
    build: u64,
}

impl Cache {
    pub(super) fn of_user() -> Self {
        Self::new(match var_os(VARIABLE) {
            Some(folder) => (!folder.is_empty() && folder != "off").then(|| folder.into()),
            None => user_folder().map(|folder| folder.join("involute")),
        })
    }

    pub(super) fn new(folder: Option<PathBuf>) -> Self {
        // Two builds of one version may measure differently, so the executable's size and time count too.
        let executable = std::env::current_exe().and_then(std::fs::metadata).ok();
        let build = digest((env!("CARGO_PKG_VERSION"), executable.map(|it| (it.len(), it.modified().ok()))));
        Self { folder, build }
    }

    fn path(&self, key: u64) -> Option<PathBuf> {
        Some(self.folder.as_ref()?.join(format!("{:016x}.yaml", digest((self.build, key)))))
    }

    /// None if there is no entry, or it is damaged.
    pub(super) fn read(&self, key: u64) -> Option<String> {
        let content = std::fs::read_to_string(self.path(key)?).ok()?;
        let (first_line, text) = content.split_once('\n')?;
        (first_line == self.checksum(key, text)).then(|| text.to_owned())
    }

    /// The file appears whole or not at all, so runs may share the folder.
    pub(super) fn write(&self, key: u64, text: &str) {
        if let Some((folder, path)) = self.folder.as_ref().zip(self.path(key))
            && std::fs::create_dir_all(folder).is_ok()
        {
            // An entry that cannot be written is only measured again.
            let _ = OutputFile::save(&path, format!("{}\n{text}", self.checksum(key, text)).as_bytes());
        }
    }

    fn checksum(&self, key: u64, text: &str) -> String {
        format!("# {:016x}", digest((self.build, key, text)))
    }
}

pub(super) fn digest(content: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    content.hash(&mut hasher);
    hasher.finish()
}

/// Where the operating system wants caches.
fn user_folder() -> Option<PathBuf> {
    let absolute = |name: &str| var_os(name).map(PathBuf::from).filter(|path| path.is_absolute());
    if cfg!(windows) {
        absolute("LOCALAPPDATA")
    } else if cfg!(target_os = "macos") {
        Some(absolute("HOME")?.join("Library/Caches"))
    } else {
        absolute("XDG_CACHE_HOME").or_else(|| Some(absolute("HOME")?.join(".cache")))
    }
}
