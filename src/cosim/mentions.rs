//! The names that a bench's sources mention. Only those of the design's nets are shown to Icarus, since each costs time
//! at every change, and Icarus does not tell which of them cocotb reads.

use std::path::Path;

use involute_formats::verilog::outline::Outline;
use rustc_hash::{FxHashMap, FxHashSet};

/// How far below a folder of the bench its Python files are looked for.
const PYTHON_DEPTH: usize = 2;

#[derive(Default)]
pub(super) struct Mentions {
    /// The [`last_word`] of each name.
    words: FxHashSet<String>,
    /// Such as `stage` of `dut.\stage[1] .full`.
    escaped_stems: FxHashSet<String>,
    /// Whether the bench may force a net.
    pub(super) has_force: bool,
    pub(super) has_sdf_annotate: bool,
    /// The ports that it connects by name, of any instance.
    pub(super) connected: FxHashSet<String>,
    /// For the module of each black box, the words of its header.
    pub(super) headers: FxHashMap<String, Vec<String>>,
}

impl Mentions {
    pub(super) fn add_verilog(&mut self, module: &Outline<'_>) {
        self.words.extend(module.members.iter().map(|name| last_word(name).to_owned()));
        self.escaped_stems.extend(module.members.iter().filter_map(|name| Some(name.rsplit_once('[')?.0.to_owned())));
        self.connected.extend(module.connected.iter().map(|&name| name.to_owned()));
        self.has_force |= module.words.contains("force");
        self.has_sdf_annotate |= module.words.contains("$sdf_annotate");
    }

    /// Takes every word of the Python files in the working folder and in `folders`.
    pub(super) fn add_python<'a>(&mut self, folders: impl Iterator<Item = &'a Path>) {
        let search_path = std::env::var_os("PYTHONPATH").unwrap_or_default();
        self.add_python_below(Path::new("."), PYTHON_DEPTH);
        folders.for_each(|folder| self.add_python_below(folder, 0));
        std::env::split_paths(&search_path).for_each(|folder| self.add_python_below(&folder, 0));
        self.has_force |= self.words.contains("Force") || self.words.contains("Freeze");
    }

    fn add_python_below(&mut self, folder: &Path, depth: usize) {
        for path in folder.read_dir().into_iter().flatten().flatten().map(|entry| entry.path()) {
            if path.extension().is_some_and(|ending| ending == "py") {
                let text = std::fs::read(path).unwrap_or_default();
                self.words.extend(String::from_utf8_lossy(&text).split(is_separator).map(str::to_owned));
            } else if depth > 0 && path.is_dir() && !path.join("pyvenv.cfg").exists() {
                self.add_python_below(&path, depth - 1);
            }
        }
    }

    /// Whether the bench has an index as a part of a name that starts with `stem`.
    pub(super) fn has_escaped_member(&self, stem: &str) -> bool {
        self.escaped_stems.contains(stem)
    }

    pub(super) fn has(&self, name: &str) -> bool {
        self.words.contains(last_word(name))
    }
}

fn is_separator(character: char) -> bool {
    !character.is_alphanumeric() && character != '_'
}

/// Such as `count` of the flattened name `core.count[3]`, which a test may put together from its parts.
fn last_word(name: &str) -> &str {
    let mut stem = name;
    while let Some((before, _)) = stem.strip_suffix(']').and_then(|open| open.rsplit_once('[')) {
        stem = before;
    }
    stem.rsplit(is_separator).find(|word| !word.is_empty()).unwrap_or(name)
}
