//! Model files: a YAML stream of a header, then one document per cell or per transistor table.
//!
//! Documents are only indexed when the file is opened, so a run parses just the cells that it uses.

mod cell;

use std::ops::Range;
use std::path::Path;

use involute_base::diagnostic::{Location, Result};
use rustc_hash::FxHashMap;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

pub use self::cell::*;
use super::source::Source;
use super::transistors;
use super::yaml::{self, At, Voltage};

/// The newest format version. It adds `cells_from`, `junction`, `failed` and the parasitics of transistors.
pub const VERSION: u32 = 2;
/// A file without those is written in this version, which every release reads. It means the same in both.
pub const FIRST_VERSION: u32 = 1;

/// The first document.
#[derive(Clone, Debug, Deserialize, Serialize)]
#[cfg_attr(feature = "schemars", derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub struct Header {
    pub version: At<u32>,
    /// The name of this set of models.
    pub models: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub origin: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub licence: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub supply: Option<Voltage>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub process: Option<transistors::Process>,
    /// For a corner that has only transistor tables: the built-in models, or the file beside it, that has its cells.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub cells_from: Option<At<String>>,
}

#[derive(Debug)]
struct Document {
    bytes: Range<usize>,
    lines_before: u32,
}

/// An opened model file.
#[derive(Debug)]
pub struct ModelFile {
    pub header: Header,
    source: Source,
    cells: FxHashMap<String, Document>,
    devices: FxHashMap<String, Document>,
    /// The file that `cells` points into, if it is another one.
    cell_source: Option<Source>,
}

impl ModelFile {
    pub fn open(source: Source) -> Result<Self> {
        #[derive(Deserialize)]
        struct Versioned {
            version: At<u32>,
        }

        let mut documents = split_documents(&source.text).into_iter();
        let first = documents.next().ok_or_else(|| source.error(1, "this model file is empty"))?;
        // The version goes first: a newer file's other keys would only confuse.
        yaml::check_version(&source, &first.parse::<Versioned>(&source)?.version, VERSION)?;
        let header = first.parse(&source)?;
        let (mut cells, mut devices) = (FxHashMap::default(), FxHashMap::default());
        for document in documents {
            let line = document.lines_before + 1;
            let text = &source.text[document.bytes.clone()];
            let (index, name) = match (top_level_value(text, "cell:"), top_level_value(text, "device:")) {
                (Some(name), _) => (&mut cells, name),
                (None, Some(name)) => (&mut devices, name),
                (None, None) => {
                    return Err(source
                        .error(line, "this document names no cell")
                        .with_remedy("start it with an unindented `cell: NAME`"));
                }
            };
            if index.insert(name.to_owned(), document).is_some() {
                return Err(source.error(line, format!("`{name}` is defined twice")));
            }
        }
        Ok(Self { header, source, cells, devices, cell_source: None })
    }

    /// Takes the cells of the file that the header's `cells_from` names, which `open` must provide.
    pub fn with_cells(self, open: impl FnOnce(&str) -> Result<Self>) -> Result<Self> {
        let Some(At { value: name, line }) = &self.header.cells_from else { return Ok(self) };
        if !self.cells.is_empty() {
            return Err(self.source.error(*line, "a file with `cells_from` cannot have cells of its own"));
        }
        let base = open(name)?;
        if base.header.cells_from.is_some() {
            return Err(self.source.error(*line, format!("`{name}` has no cells of its own")));
        }
        Ok(Self { cells: base.cells, cell_source: Some(base.source), ..self })
    }

    pub fn path(&self) -> &Path {
        &self.source.path
    }

    pub fn text(&self) -> &str {
        &self.source.text
    }

    /// In no particular order.
    pub fn cell_names(&self) -> impl Iterator<Item = &str> {
        self.cells.keys().map(String::as_str)
    }

    /// A cell, and where its document starts.
    pub fn cell(&self, name: &str) -> Option<Result<(CellSpec, Location)>> {
        let (document, source) = (self.cells.get(name)?, self.cell_source.as_ref().unwrap_or(&self.source));
        Some(document.parse(source).map(|cell| (cell, source.location(document.lines_before + 1))))
    }

    /// Sorted.
    pub fn device_names(&self) -> Vec<&str> {
        let mut names: Vec<_> = self.devices.keys().map(String::as_str).collect();
        names.sort_unstable();
        names
    }

    pub fn has_devices(&self) -> bool {
        !self.devices.is_empty()
    }

    /// The document that starts with `device: NAME`, and where it starts.
    pub fn device<T: DeserializeOwned>(&self, name: &str) -> Option<Result<(T, Location)>> {
        let document = self.devices.get(name)?;
        Some(document.parse(&self.source).map(|device| (device, self.source.location(document.lines_before + 1))))
    }
}

/// The text of a model file. Each of `devices` must serialise with a key `device` that names it.
pub fn to_text(header: &Header, devices: &[impl Serialize], cells: &[CellSpec]) -> Result<String> {
    let documents = std::iter::once(yaml::to_text(header))
        .chain(cells.iter().map(yaml::to_text))
        .chain(devices.iter().map(yaml::to_text));
    Ok(documents.collect::<Result<Vec<_>>>()?.join("---\n"))
}

impl Document {
    fn parse<T: DeserializeOwned>(&self, source: &Source) -> Result<T> {
        yaml::parse(source, &source.text[self.bytes.clone()], self.lines_before)
    }
}

/// The documents that hold more than comments.
fn split_documents(text: &str) -> Vec<Document> {
    let is_blank = |line: &str| matches!(line.trim_start().bytes().next(), None | Some(b'#'));
    let is_rule = |line: &str| line.strip_prefix("---").is_some_and(is_blank);
    let rules = memchr::memmem::find_iter(text.as_bytes(), "\n---").map(|before| before + 1);
    let ends = rules.filter(|&at| text[at..].lines().next().is_some_and(is_rule)).chain([text.len()]);
    let (mut documents, mut start, mut lines_before) = (Vec::new(), 0, 0);
    for end in ends {
        for line in text[start..end].split_inclusive('\n').take_while(|line| is_rule(line) || is_blank(line)) {
            (start, lines_before) = (start + line.len(), lines_before + 1);
        }
        documents.extend((start < end).then_some(Document { bytes: start..end, lines_before }));
        lines_before += memchr::memchr_iter(b'\n', &text.as_bytes()[start..end]).count() as u32;
        start = end;
    }
    documents
}

fn top_level_value<'a>(document: &'a str, key: &str) -> Option<&'a str> {
    // Written files have the name first; looking there for either key spares a scan of the whole document.
    let named_first = document.starts_with("cell:") || document.starts_with("device:");
    let value =
        document.lines().take(if named_first { 1 } else { usize::MAX }).find_map(|line| line.strip_prefix(key))?;
    Some(value.split(" #").next()?.trim().trim_matches(['"', '\'']))
}
