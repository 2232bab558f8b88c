//! Modules, from tokens. The submodules read their declarations, their items and expressions.

mod declarations;
mod expressions;
mod items;
mod primitive;
mod specify;

use involute_base::diagnostic::{Diagnostic, Result};
use rustc_hash::FxHashMap;

use self::declarations::Pending;
use super::assembler::Assembler;
use super::expression::Expression;
use super::lexer::{Lexer, Token};
use super::symbols::Symbol;
use super::syntax::{InstanceOf, Modules, Place};
use crate::corner::Corner;
use crate::source::Source;

/// The most copies of modules that parameter values may call for.
const MAX_VARIANTS: usize = 10_000;

const SYNTHESISE: &str = "synthesise the design, for example with Yosys, and give the gate-level netlist";

/// Why reading a module ends early.
enum Stop {
    /// A syntax error.
    Error(Diagnostic),
    /// The text may be valid Verilog, but is not structural. That is an error only if the design uses the module.
    Refusal(Diagnostic),
}

impl From<Diagnostic> for Stop {
    fn from(error: Diagnostic) -> Self {
        Self::Error(error)
    }
}

impl Stop {
    /// Vendors' cell models have slips, which must not matter where a library hides the model.
    fn only_if_used(self) -> Self {
        let (Self::Error(error) | Self::Refusal(error)) = self;
        Self::Refusal(error)
    }
}

type Step<T = ()> = std::result::Result<T, Stop>;

type Overrides = Vec<(Option<Symbol>, Expression)>;

struct Parser<'a> {
    lexer: Lexer<'a>,
    corner: Corner,
    assembler: Assembler,
    /// The piece that `file` belongs to.
    piece: &'a Source,
    file: Place,
    /// The parts of the current module that are resolved at `endmodule`.
    pending: Pending<'a>,
}

/// Adds the modules in `pieces` to `modules`.
pub(super) fn parse(pieces: &[Source], corner: Corner, mut modules: Modules) -> Result<Modules> {
    let Some(lexer) = Lexer::new(pieces) else { return Ok(modules) };
    let piece = lexer.source();
    let file = modules.files.place(&piece.location(1));
    let mut parser =
        Parser { lexer, corner, assembler: Assembler::new(modules), piece, file, pending: Pending::default() };
    let mut starts = FxHashMap::default();
    parser.lexer.advance()?;
    while parser.lexer.token != Token::End {
        if parser.eat(";")? {
            continue;
        }
        let start = parser.lexer.clone();
        parser.module(Overrides::new())?;
        if let Some(module) =
            parser.assembler.modules.list.last().filter(|module| !module.is_black_box() && module.table.is_none())
        {
            starts.entry(module.name).or_insert(start);
        }
    }
    parser.add_variants(&starts)?;
    Ok(parser.assembler.modules)
}

impl<'a> Parser<'a> {
    /// Reads a module once more for each set of parameter values that an instance gives it.
    fn add_variants(&mut self, starts: &FxHashMap<Symbol, Lexer<'a>>) -> Result<()> {
        let mut variants: FxHashMap<Symbol, Vec<(Overrides, usize)>> = FxHashMap::default();
        let originals = self.assembler.modules.list.len();
        let mut parent = 0;
        while let Some(module) = self.assembler.modules.list.get_mut(parent) {
            let mut details: Vec<_> = module.details.drain().collect();
            details.sort_unstable_by_key(|entry| entry.0);
            for (index, details) in details.iter_mut().filter(|entry| !entry.1.overrides.is_empty()) {
                let instance = self.assembler.modules.list[parent].instances[*index as usize];
                let InstanceOf::Named(name) = instance.of else { continue };
                let Some(start) = starts.get(&name) else { continue };
                let known = variants.entry(name).or_default();
                details.variant = known.iter().find(|entry| entry.0 == details.overrides).map(|entry| entry.1);
                if details.variant.is_none() {
                    let variant = self.assembler.modules.list.len();
                    if variant - originals >= MAX_VARIANTS {
                        let cause = format!("modules are used with more than {MAX_VARIANTS} sets of parameters");
                        return Err(self.assembler.modules.files.error(instance.place, cause));
                    }
                    self.lexer = start.clone();
                    self.module(details.overrides.clone())?;
                    known.push((details.overrides.clone(), variant));
                    details.variant = Some(variant);
                }
            }
            self.assembler.modules.list[parent].details.extend(details);
            parent += 1;
        }
        Ok(())
    }

    fn module(&mut self, overrides: Overrides) -> Result<()> {
        let end = match self.lexer.token {
            Token::Word("module" | "macromodule") => "endmodule",
            Token::Word("primitive") => "endprimitive",
            _ => return Err(self.lexer.expected("`module`")),
        };
        let (place, is_marked_top) = (self.place(), self.lexer.follows_top_attribute);
        let is_celldefine = self.lexer.is_in_celldefine;
        self.lexer.initial_states.clear();
        self.lexer.advance()?;
        let name = self.name("the name of the module")?;
        self.assembler.begin(name, place);
        self.assembler.module.is_marked_top = is_marked_top;
        self.assembler.module.is_celldefine = is_celldefine;
        self.assembler.module.is_variant = !overrides.is_empty();
        self.pending = Pending::new(overrides);
        let body = match end {
            "endmodule" => self.body(),
            _ => self.primitive().map_err(Stop::only_if_used),
        };
        match body {
            Ok(()) => {}
            Err(Stop::Error(error)) => return Err(error),
            Err(Stop::Refusal(refusal)) => {
                self.assembler.module.refusal = Some(refusal);
                // As a black box, the module needs only its ports. A fault in those is no worse than the refusal.
                drop(self.resolve_ports());
                self.skip_to(end)?;
            }
        }
        self.lexer.advance()?;
        if self.eat(":")? {
            self.name("the name of the module")?;
        }
        self.assembler.end()
    }

    /// Reads up to `endmodule`.
    fn body(&mut self) -> Step {
        self.header()?;
        while self.lexer.token != Token::Word("endmodule") {
            self.item()?;
        }
        self.resolve_pending()
    }

    fn skip_to(&mut self, end: &str) -> Result<()> {
        loop {
            match self.lexer.token {
                Token::Word(word) if word == end => return Ok(()),
                Token::End => return Err(self.lexer.expected(&format!("`{end}`"))),
                Token::Word(word) | Token::Escaped(word) => {
                    let word = self.assembler.intern(word);
                    self.assembler.module.skipped_words.push(word);
                }
                _ => {}
            }
            self.lexer.advance()?;
        }
    }

    fn refuse(&self, what: &str, remedy: &str) -> Stop {
        let module = &self.assembler.modules.symbols[self.assembler.module.name];
        Stop::Refusal(self.lexer.error(format!("`{module}` cannot be simulated: it has {what}")).with_remedy(remedy))
    }

    fn behavioural(&self, construct: &str) -> Stop {
        let remedy = "synthesise the design, for example with Yosys and its `write_verilog -noexpr`; \
                      give a bench with --bench, or the VCD that it dumps with --stimulus";
        self.refuse(&format!("behavioural code (`{construct}`)"), remedy)
    }

    /// Warns at the current line, once in a module.
    fn warn(&mut self, cause: &str) {
        if !self.assembler.module.warnings.iter().any(|warning| warning.cause() == cause) {
            let place = self.place();
            self.assembler.module.warnings.push(self.assembler.modules.files.error(place, cause));
        }
    }

    fn place(&mut self) -> Place {
        if !std::ptr::eq(self.piece, self.lexer.source()) {
            self.piece = self.lexer.source();
            self.file = self.assembler.modules.files.place(&self.piece.location(1));
        }
        self.file.at_line(self.lexer.line())
    }

    /// Whether a mark or a keyword comes next.
    #[inline]
    fn is_at(&self, text: &str) -> bool {
        matches!(self.lexer.token, Token::Mark(next) | Token::Word(next) if next == text)
    }

    #[inline]
    fn eat(&mut self, text: &str) -> Result<bool> {
        if self.is_at(text) { self.lexer.advance().map(|()| true) } else { Ok(false) }
    }

    #[inline]
    fn expect(&mut self, text: &str) -> Result<()> {
        if self.eat(text)? { Ok(()) } else { Err(self.lexer.expected(&format!("`{text}`"))) }
    }

    fn name(&mut self, what: &str) -> Result<&'a str> {
        match self.lexer.token {
            Token::Word("endmodule") => Err(self.lexer.expected(what)),
            Token::Word(name) | Token::Escaped(name) => self.lexer.advance().map(|()| name),
            _ => Err(self.lexer.expected(what)),
        }
    }

    /// Reads elements between commas, and the mark that closes them.
    fn list(&mut self, close: &str, mut element: impl FnMut(&mut Self) -> Step) -> Step {
        loop {
            element(self)?;
            if self.eat(close)? {
                return Ok(());
            } else if !self.eat(",")? {
                return Err(self.lexer.expected(&format!("`,` or `{close}`")).into());
            }
        }
    }
}
