//! What kind of file this is.

use std::io::Read;
use std::path::Path;

use involute_base::diagnostic::{Diagnostic, Result};

use super::scanner::Scanner;
use super::source::{self, Source, decode_latin1_where_invalid};
use super::{bench, genlib, prs, stg, waveform};

/// How much of a file is searched for its first statement.
const START_BYTES: u64 = 1 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Verilog,
    Bench,
    Liberty,
    Spef,
    Sdf,
    Vcd,
    Fst,
    Rules,
    Stg,
    Genlib,
    Spice,
    Sdc,
    Models,
    Process,
    Run,
}

impl Format {
    /// In the order in which they are tried.
    const ALL: [Self; 15] = [
        Self::Fst,
        Self::Stg,
        Self::Rules,
        Self::Vcd,
        Self::Sdf,
        Self::Spef,
        Self::Liberty,
        Self::Verilog,
        Self::Bench,
        Self::Genlib,
        Self::Models,
        Self::Process,
        Self::Run,
        Self::Spice,
        Self::Sdc,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Verilog => "Verilog",
            Self::Bench => "ISCAS bench",
            Self::Liberty => "Liberty",
            Self::Spef => "SPEF",
            Self::Sdf => "SDF",
            Self::Vcd => "VCD",
            Self::Fst => "FST",
            Self::Rules => "production rules",
            Self::Stg => "signal transition graph",
            Self::Genlib => "genlib",
            Self::Spice => "SPICE",
            Self::Sdc => "SDC",
            Self::Models => "model file",
            Self::Process => "process description",
            Self::Run => "run file",
        }
    }

    /// Detects a file's format from the start of its content.
    pub fn of(path: &Path) -> Result<Self> {
        if path.metadata().is_ok_and(|found| !found.is_file()) {
            return Err(Diagnostic::new("this is a folder, a pipe or a device")
                .in_file(path)
                .with_remedy("give a file"));
        }
        let mut bytes = Vec::new();
        let read = source::open(path)?.take(START_BYTES).read_to_end(&mut bytes);
        read.map_err(|error| Diagnostic::io("read", path, &error))?;
        let start = Source::new(path, decode_latin1_where_invalid(&bytes));
        Self::ALL.into_iter().find(|format| format.fits(&bytes, &start)).ok_or_else(|| {
            let cause =
                if start.text.trim().is_empty() { "this file is empty" } else { "this file's format is unknown" };
            let known = Self::ALL.map(Self::name).join(", ");
            Diagnostic::new(cause).in_file(path).with_remedy(format!("the known formats are {known}"))
        })
    }

    fn fits(self, bytes: &[u8], start: &Source) -> bool {
        let opens = |words: &[&str]| starts_with(start, words);
        let has_line = |word: &str| {
            start.text.lines().any(|line| line.get(..word.len()).is_some_and(|first| first.eq_ignore_ascii_case(word)))
        };
        match self {
            Self::Verilog => ["module", "macromodule", "primitive", "`", "(*"].iter().any(|word| opens(&[word])),
            Self::Bench => bench::is_bench(start),
            Self::Liberty => opens(&["library", "("]) || opens(&["cell", "("]),
            Self::Spef => opens(&["*SPEF"]),
            Self::Sdf => opens(&["(", "DELAYFILE"]),
            Self::Vcd => opens(&["$"]),
            Self::Fst => waveform::is_fst(bytes),
            Self::Rules => prs::is_prs(start),
            Self::Stg => stg::is_stg(start),
            Self::Genlib => genlib::is_genlib(start),
            Self::Spice => has_line(".subckt") || has_line(".model"),
            Self::Models => has_line("version:") && (has_line("cell:") || has_line("device:")),
            Self::Sdc => has_line("create_clock") || has_line("set_"),
            Self::Process => has_line("version:") && has_line("transistors:"),
            Self::Run => has_line("version:"),
        }
    }
}

/// Whether the text starts with these words, ignoring case, white space and comments.
fn starts_with(source: &Source, words: &[&str]) -> bool {
    let mut scanner = Scanner::new(source);
    words.iter().all(|word| {
        scanner.skip_blanks().is_ok()
            && scanner.rest().get(..word.len()).is_some_and(|next| next.eq_ignore_ascii_case(word) && scanner.eat(next))
    })
}
