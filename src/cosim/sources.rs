//! Takes the design out of the text that Icarus is about to compile. All else keeps its file and line.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use involute_base::diagnostic::{Diagnostic, Result};
use involute_design::{Kind, Netlist};
use involute_formats::source::Source;
use involute_formats::verilog::outline::{Outline, line_directive, outlines};
use rustc_hash::FxHashSet;

use super::icarus::{Icarus, bytes};
use super::mentions::Mentions;
use crate::setup::Setup;

/// Preprocessed Verilog.
pub(super) struct Sources<'a> {
    text: &'a str,
    /// The first is the text outside modules.
    modules: Vec<Outline<'a>>,
}

/// The text to which a stub is added.
pub(super) struct Swap {
    pub(super) text: Vec<u8>,
    pub(super) mentions: Mentions,
}

impl<'a> Sources<'a> {
    pub(super) fn new(source: &'a Source) -> Self {
        Self { text: &source.text, modules: outlines(source) }
    }

    fn find(&self, name: &str) -> Option<&Outline<'a>> {
        self.modules.iter().find(|module| module.name == name)
    }

    /// The folders of the files.
    pub(super) fn folders(&self) -> impl Iterator<Item = &'a Path> {
        let files = self.text.lines().filter_map(line_directive);
        files.filter_map(|(file, _)| file.parent()).collect::<BTreeSet<_>>().into_iter()
    }

    /// The text of a module at its own line, if it or a module inside it has processes.
    pub(super) fn behavioural_module(&self, name: &str) -> Option<Source> {
        let (module, inside) = (self.find(name)?, self.used_by([name], ""));
        let location = module.location.as_ref()?;
        self.modules.iter().any(|other| inside.contains(other.name) && other.is_behavioural()).then(|| {
            let blank_lines = "\n".repeat((location.line as usize).saturating_sub(1));
            Source::new(&location.file, blank_lines + &self.text[module.span.clone()])
        })
    }

    /// The `roots` and the modules below them, apart from what is inside `closed`.
    fn used_by<'n>(&'n self, roots: impl IntoIterator<Item = &'n str>, closed: &str) -> FxHashSet<&'n str> {
        let by_name: BTreeMap<_, _> = self.modules.iter().map(|module| (module.name, module)).collect();
        let (mut used, mut work) = (FxHashSet::default(), Vec::from_iter(roots));
        while let Some(name) = work.pop() {
            if used.insert(name) && name != closed {
                work.extend(by_name.get(name).iter().flat_map(|module| &module.types));
            }
        }
        used
    }

    /// Blanks the modules that are not `kept`. Directives stay, since they hold for what follows.
    fn write_only(&self, is_kept: impl Fn(&str) -> bool, swap: &mut Swap) {
        let mut copied = 0;
        for module in &self.modules {
            if module.name.is_empty() || is_kept(module.name) {
                swap.mentions.add_verilog(module);
                continue;
            }
            swap.text.extend(bytes(&self.text[copied..module.span.start]));
            for line in self.text[module.span.clone()].split_inclusive('\n') {
                let is_directive = line.trim_start().starts_with('`') && line.ends_with('\n');
                swap.text.extend(bytes(if is_directive { line } else { &line[line.trim_end_matches('\n').len()..] }));
            }
            copied = module.span.end;
        }
        swap.text.extend(bytes(&self.text[copied..]).chain([b'\n']));
    }

    /// Leaves out the top module and all that only it uses, and adds the black boxes that only the netlist has. None
    /// if the text neither uses nor defines the design.
    pub(super) fn without_design(&self, setup: &Setup, netlist: &Netlist, icarus: &mut Icarus) -> Result<Option<Swap>> {
        let top = netlist.top();
        if !self.modules.iter().any(|module| module.name == top || module.types.contains(top)) {
            return Ok(None);
        }
        let kinds = netlist.black_boxes().iter().map(|kind| &netlist.kinds()[kind.index()]);
        let mut black_boxes: Vec<_> = kinds
            .filter_map(|kind| if let Kind::Cell { name, .. } = kind { Some(name.as_str()) } else { None })
            .collect();
        let in_design = self.used_by([top], "");
        let others = self.modules.iter().map(|module| module.name).filter(|name| !in_design.contains(name));
        let kept = self.used_by(others.chain(black_boxes.iter().copied()), top);
        let mut swap = Swap { text: Vec::new(), mentions: Mentions::default() };
        self.write_only(|name| name != top && kept.contains(name), &mut swap);

        let mut present: FxHashSet<_> =
            self.modules.iter().map(|it| it.name.to_owned()).filter(|it| kept.contains(&**it)).collect();
        self.take_black_boxes(&mut black_boxes, &mut swap.mentions);
        for path in &setup.run.netlist.0 {
            if black_boxes.is_empty() {
                break;
            }
            let source = icarus.preprocessed(path)?;
            let file = Sources::new(&source);
            let own = black_boxes.iter().copied().filter(|name| file.find(name).is_some_and(Outline::has_body));
            let mut needed = file.used_by(own, top);
            needed.retain(|name| file.find(name).is_some() && present.insert((*name).to_owned()));
            if !needed.is_empty() {
                file.write_only(|name| needed.contains(name), &mut swap);
                file.take_black_boxes(&mut black_boxes, &mut swap.mentions);
            }
        }
        match black_boxes.first() {
            None => Ok(Some(swap)),
            Some(name) => Err(Diagnostic::new(format!("`{name}` is a black box, and Icarus has no model of it"))
                .with_remedy("give its behavioural Verilog among the bench's files")),
        }
    }

    /// Moves the modules that this text has from `wanted` to `mentions`.
    fn take_black_boxes(&self, wanted: &mut Vec<&str>, mentions: &mut Mentions) {
        wanted.retain(|&name| {
            let header = self.find(name).filter(|it| it.has_body()).map(|it| it.header.iter().map(|&it| it.to_owned()));
            header.map(|header| mentions.headers.insert(name.to_owned(), header.collect())).is_none()
        });
    }
}
