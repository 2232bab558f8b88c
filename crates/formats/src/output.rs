//! Output files that appear whole or not at all.

mod draft;

use std::collections::BTreeSet;
use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use flate2::write::GzEncoder;
use involute_base::diagnostic::{Diagnostic, Result};

use self::draft::Draft;

/// Large enough that system calls cost little beside the formatting.
const BUFFER_BYTES: usize = 1 << 16;

/// Every text file that this process has read, which no output may replace. The options alone do not list them all,
/// because files include other files.
static PROTECTED: Mutex<BTreeSet<PathBuf>> = Mutex::new(BTreeSet::new());

/// A file that is written beside its destination and takes its place on [`commit`](Self::commit). Dropping it leaves
/// the destination as it was. A name that ends in `.gz` is compressed.
pub struct OutputFile {
    name: PathBuf,
    /// None for a stream, which is written directly.
    draft: Option<Draft>,
    writer: Writer,
}

enum Writer {
    Plain(BufWriter<File>),
    Zipped(Box<GzEncoder<BufWriter<File>>>),
}

impl OutputFile {
    pub fn create(path: &Path) -> Result<Self> {
        let destination = (!is_stream(path)).then(|| resolved(path));
        if destination.as_ref().is_some_and(|place| protected().contains(place)) {
            return Err(overwrites(path, "an input"));
        }
        Self::try_create(path, destination).map_err(|error| {
            Diagnostic::io("write", path, &error).with_remedy("check that its folder exists and that both are writable")
        })
    }

    /// A stream has no `destination`.
    fn try_create(path: &Path, destination: Option<PathBuf>) -> io::Result<Self> {
        let (file, draft) = match destination {
            None => (File::options().append(true).open(path)?, None),
            Some(place) => Draft::beside(place).map(|(file, draft)| (file, Some(draft)))?,
        };
        let file = BufWriter::with_capacity(BUFFER_BYTES, file);
        let writer = if path.extension().is_some_and(|extension| extension == "gz") {
            Writer::Zipped(Box::new(GzEncoder::new(file, flate2::Compression::fast())))
        } else {
            Writer::Plain(file)
        };
        Ok(Self { name: path.to_owned(), draft, writer })
    }

    /// Writes a whole file at once.
    pub fn save(path: &Path, content: &[u8]) -> Result<()> {
        let mut file = Self::create(path)?;
        file.write_all(content).map_err(|error| file.error(&error))?;
        file.commit()
    }

    pub fn error(&self, error: &io::Error) -> Diagnostic {
        Diagnostic::io("write", &self.name, error)
    }

    pub fn commit(self) -> Result<()> {
        let Self { name, draft, writer } = self;
        let finish = || -> io::Result<()> {
            let buffered = match writer {
                Writer::Plain(file) => file,
                Writer::Zipped(encoder) => encoder.finish()?,
            };
            let file = buffered.into_inner()?;
            draft.map_or(Ok(()), |draft| draft.put_in_place(&file))
        };
        finish().map_err(|error| Diagnostic::io("write", &name, &error))
    }

    fn sink(&mut self) -> &mut dyn Write {
        match &mut self.writer {
            Writer::Plain(file) => file,
            Writer::Zipped(encoder) => encoder,
        }
    }
}

impl Write for OutputFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.sink().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.sink().flush()
    }
}

pub fn make_folder(path: &Path) -> Result<()> {
    std::fs::create_dir_all(path).map_err(|error| Diagnostic::io("write", path, &error))
}

/// Keeps every later output from replacing this file.
pub(super) fn protect(input: &Path) {
    protected().insert(resolved(input));
}

fn protected() -> MutexGuard<'static, BTreeSet<PathBuf>> {
    PROTECTED.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Fails if an output would replace one of the inputs, two outputs are the same file, or one cannot be written.
pub fn check_outputs(outputs: &[&Path], inputs: &[&Path]) -> Result<()> {
    let mut taken: Vec<_> = inputs.iter().map(|input| resolved(input)).collect();
    for output in outputs.iter().filter(|output| !is_stream(output)) {
        let place = resolved(output);
        if let Some(index) = taken.iter().position(|other| *other == place) {
            return Err(overwrites(output, if index < inputs.len() { "an input" } else { "another output" }));
        }
        taken.push(place);
        OutputFile::create(output)?;
    }
    Ok(())
}

fn overwrites(output: &Path, role: &str) -> Diagnostic {
    Diagnostic::new(format!("this output would overwrite {role}")).in_file(output).with_remedy("give it another name")
}

/// A pipe, a device, or a descriptor of this process, whatever that is redirected to.
pub(crate) fn is_stream(path: &Path) -> bool {
    ["/dev/stdout", "/dev/stderr", "/dev/fd"].iter().any(|own| path.starts_with(own))
        || path.metadata().is_ok_and(|existing| !existing.is_file() && !existing.is_dir())
}

/// The canonical path of a file, whether or not it exists. Symbolic links are followed, so that an output replaces a
/// link's target and not the link.
fn resolved(path: &Path) -> PathBuf {
    let absolute = std::path::absolute(path).unwrap_or_else(|_| path.to_owned());
    let in_real_folder = || Some(absolute.parent()?.canonicalize().ok()?.join(absolute.file_name()?));
    absolute.canonicalize().ok().or_else(in_real_folder).unwrap_or(absolute)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::source::Source;

    #[test]
    fn an_abandoned_output_leaves_the_earlier_one_whole() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("out.txt.gz");
        OutputFile::save(&path, b"good").unwrap();
        OutputFile::create(&path).unwrap().write_all(b"half").unwrap();
        assert_eq!(Source::read(&path).unwrap().text, "good");
        assert_eq!(folder.path().read_dir().unwrap().count(), 1);
    }
}
