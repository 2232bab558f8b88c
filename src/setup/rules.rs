//! Production rules as a netlist: each node with rules is one cell, which has that node's name.

use std::collections::BTreeMap;

use involute_base::diagnostic::{Diagnostic, Result};
use involute_base::disjoint_sets::DisjointSets;
use involute_base::logic::Expr;
use involute_base::units::{Fs, to_fs};
use involute_delay::cell::truth::MAX_BITS;
use involute_delay::cell::{Catalog, Drive, RuleCell};
use involute_design::builder::NetlistBuilder;
use involute_design::{Delays, Direction, Netlist};
use involute_formats::prs::{self, Rule, Rules};
use involute_formats::run::ForkSpec;
use involute_formats::source::Source;
use involute_formats::verilog::assembler::module_name;
use involute_formats::yaml::Time;
use rustc_hash::FxHashMap;

use super::Setup;

/// In units, for a rule without `after`, as in `prsim`. A weak one takes twice as long.
const DEFAULT_DELAY: f64 = 10.0;
const WEAK_SLOWDOWN: f64 = 2.0;

/// In units: what an enforced exclusion adds to a node's delay.
const EXCLUSION_DELAY: f64 = 0.01;

/// Each two nodes of an enforced exclusion take an arbiter.
const MAX_ENFORCED: usize = 64;

/// What the rules say besides the circuit, by the names of nets.
#[derive(Debug, Default)]
pub(crate) struct Directives {
    /// Groups of which at most one may be at this level.
    pub(crate) exclusive: Vec<(Vec<String>, bool)>,
    pub(crate) unstable: Vec<String>,
    pub(crate) forks: Vec<ForkSpec>,
}

pub(super) fn build(
    setup: &Setup,
    source: &Source,
    catalog: &mut Catalog,
    directives: &mut Directives,
) -> Result<(Netlist, Vec<Diagnostic>)> {
    let mut warnings = Vec::new();
    let found = prs::read(source, &mut warnings)?;
    let unit = setup.run.prs_unit.map_or(1.0, f64::from);
    if found.rules.is_empty() || to_fs(unit) == 0 {
        return Err(source.error(1, "production rules need at least one rule, and a time unit of at least 1 fs"));
    }
    let mut linker = Linker {
        source,
        builder: NetlistBuilder::new(&module_name(source), &source.location(1)),
        nodes: Nodes::of(&found),
        cells: FxHashMap::default(),
        unit,
        default_delay: setup.run.gate_delay.map_or(DEFAULT_DELAY * unit, f64::from),
    };
    let mut by_node = BTreeMap::<_, Vec<_>>::new();
    found.rules.iter().for_each(|rule| by_node.entry(linker.nodes.find(rule.node)).or_default().push(rule));
    linker.declare(&found, |node| by_node.contains_key(&node));
    let mut outputs: BTreeMap<_, _> = by_node.keys().map(|&node| (node, linker.nodes.names[node].to_owned())).collect();
    for exclusion in &found.exclusions {
        let mut nodes: Vec<_> = exclusion.nodes.iter().map(|name| linker.nodes.find(name)).collect();
        nodes.sort_unstable();
        nodes.dedup();
        if exclusion.enforced {
            linker.enforce(&nodes, exclusion.level, exclusion.line, &mut outputs)?;
            directives.unstable.extend(nodes.iter().map(|node| outputs[node].clone()));
        } else {
            let names = nodes.iter().map(|&node| linker.nodes.names[node].to_owned());
            directives.exclusive.push((names.collect(), exclusion.level));
        }
    }
    directives.unstable.extend(found.unstable.iter().filter_map(|name| outputs.get(&linker.nodes.find(name)).cloned()));
    directives.forks.extend(found.forks.iter().map(|fork| {
        let sign = |level: Option<bool>| level.map_or('~', |rises| if rises { '+' } else { '-' });
        let [from, first, then] = fork.edges.map(|(name, level)| format!("{}{}", linker.nodes.net(name), sign(level)));
        ForkSpec { from, first, then, margin: Time(fork.margin * unit), required: false }
    }));
    warnings.extend(unapplied_sizes(source, &found));
    by_node.iter().for_each(|(node, rules)| linker.node(&outputs[node], rules));
    catalog.rules = linker.cells.into_iter().map(|(cell, name)| (name, cell)).collect();
    let (netlist, linking) = linker.builder.finish(catalog)?;
    Ok((netlist, [warnings, linking].concat()))
}

/// Sizes and the marks of keepers mean nothing to a rule that is only a function with a delay.
fn unapplied_sizes(source: &Source, found: &Rules<'_>) -> Option<Diagnostic> {
    let is_marked = |rule: &&Rule<'_>| rule.is_keeper || rule.sizes.iter().any(Option::is_some);
    let cause = "transistor sizes and the marks of keepers have no effect";
    let first = found.rules.iter().find(is_marked)?;
    Some(Diagnostic::new(cause).at(&source.location(first.line)))
}

/// All names in the order of their first mention, and the node that each stands for.
struct Nodes<'a> {
    names: Vec<&'a str>,
    index: FxHashMap<&'a str, usize>,
    /// For each name, the position of its net's name.
    nodes: Vec<usize>,
}

impl<'a> Nodes<'a> {
    fn of(found: &Rules<'a>) -> Self {
        let in_rules = found.rules.iter().flat_map(|rule| rule.guard.variables().into_iter().chain([&rule.node]));
        let in_directives = found.exclusions.iter().flat_map(|exclusion| &exclusion.nodes).chain(&found.unstable);
        let in_forks = found.forks.iter().flat_map(|fork| &fork.edges).map(|(name, _)| name);
        let (mut names, mut index) = (Vec::new(), FxHashMap::default());
        for &name in in_rules.chain(found.aliases.iter().flatten()).chain(in_directives).chain(in_forks) {
            index.entry(name).or_insert_with(|| {
                names.push(name);
                names.len() - 1
            });
        }
        let mut aliases = DisjointSets::with_len(names.len());
        found.aliases.iter().for_each(|[a, b]| aliases.join(index[a] as u32, index[b] as u32));
        let (sets, count) = aliases.into_numbers();
        // The name nearest to the top of the hierarchy becomes the net's, and of several the first.
        let mut best = vec![(usize::MAX, 0); count];
        for (position, (name, &set)) in names.iter().zip(&sets).enumerate() {
            best[set as usize] = best[set as usize].min((name.matches('.').count(), position));
        }
        Self { nodes: sets.iter().map(|&set| best[set as usize].1).collect(), names, index }
    }

    fn find(&self, name: &str) -> usize {
        self.nodes[self.index[name]]
    }

    fn net(&self, name: &str) -> &'a str {
        self.names[self.find(name)]
    }
}

struct Linker<'a> {
    source: &'a Source,
    builder: NetlistBuilder,
    nodes: Nodes<'a>,
    cells: FxHashMap<RuleCell, String>,
    unit: f64,
    default_delay: f64,
}

impl Linker<'_> {
    /// Names all nets. One that guards read and no rule drives is a supply or an input.
    fn declare(&mut self, found: &Rules<'_>, is_driven: impl Fn(usize) -> bool) {
        let read = found.rules.iter().flat_map(|rule| rule.guard.variables());
        let mut inputs: Vec<_> = read.map(|name| self.nodes.find(name)).filter(|&node| !is_driven(node)).collect();
        inputs.sort_unstable();
        inputs.dedup();
        let location = self.source.location(1);
        let known = found.supplies.iter().filter(|(name, _)| self.nodes.index.contains_key(name));
        let supplies: FxHashMap<_, _> = known.map(|&(name, level)| (self.nodes.net(name), level)).collect();
        for name in inputs.into_iter().map(|node| self.nodes.names[node]) {
            let by_name = name.rsplit(['.', '!']).next().filter(|last| matches!(*last, "Vdd" | "GND"));
            match supplies.get(name).copied().or(by_name.map(|last| last == "Vdd")) {
                Some(level) => self.builder.expression(None, name, &Expr::Const(level.into()), None, &location),
                None => self.builder.port(name, Direction::Input, &location),
            }
        }
        for &name in &self.nodes.names {
            match self.nodes.net(name) {
                net if net == name => self.builder.net(name),
                net => self.builder.alias(net, name),
            }
        }
    }

    /// Puts an arbiter between each two of the nodes and their rules, which then drive other `outputs`.
    fn enforce(
        &mut self,
        nodes: &[usize],
        level: bool,
        line: u32,
        outputs: &mut BTreeMap<usize, String>,
    ) -> Result<()> {
        if let Some(&node) = nodes.iter().find(|node| !outputs.contains_key(node)) {
            let cause = format!("no rule drives `{}`, so its exclusion cannot be enforced", self.nodes.names[node]);
            return Err(self.source.error(line, cause));
        } else if nodes.len() > MAX_ENFORCED {
            return Err(self
                .source
                .error(line, format!("an enforced exclusion can have at most {MAX_ENFORCED} nodes")));
        }
        let pairs = (0..nodes.len()).flat_map(|last| (0..last).map(move |first| [nodes[first], nodes[last]]));
        for pair in pairs {
            let granted = pair.map(|node| outputs[&node].clone());
            let wanted = granted.each_ref().map(|net| format!("{net}$"));
            // A grant must take longer than a release, which passes each later arbiter in 1 fs.
            let later = granted.iter().map(|net| net.len() - net.trim_end_matches('$').len()).sum::<usize>() as Fs;
            let cell = RuleCell::Exclusion { level, delay: to_fs(EXCLUSION_DELAY * self.unit).max(2 + later) };
            self.instance(cell, &[&granted[..], &wanted[..]].concat(), line);
            outputs.extend(pair.into_iter().zip(wanted));
        }
        Ok(())
    }

    fn node(&mut self, output: &str, rules: &[&Rule<'_>]) {
        let (mut nets, mut drives) = (vec![output.to_owned()], Vec::new());
        for &&Rule { ref guard, rises, weak, after, .. } in rules {
            let guard = guard.replaced(|name| {
                let net = self.nodes.net(name);
                Expr::Var(nets[1..].iter().position(|known| known == net).unwrap_or_else(|| {
                    nets.push(net.to_owned());
                    nets.len() - 2
                }))
            });
            let default_delay = if weak { WEAK_SLOWDOWN * self.default_delay } else { self.default_delay };
            let delay = to_fs(after.map_or(default_delay, |after| after * self.unit));
            drives.push(Drive { guard, rises, weak, delay });
        }
        if nets.len() - 1 > MAX_BITS {
            (nets, drives) = self.narrowed(&nets, drives, rules[0].line);
        }
        self.instance(RuleCell::Node { inputs: nets.len() - 1, drives }, &nets, rules[0].line);
    }

    /// Moves the guards into gates without delay. Rules of one direction and strength get the least of their delays.
    fn narrowed(&mut self, nets: &[String], drives: Vec<Drive>, line: u32) -> (Vec<String>, Vec<Drive>) {
        let mut classes = BTreeMap::<_, (Vec<_>, Fs)>::new();
        for Drive { guard, rises, weak, delay } in drives {
            let guard = guard.replaced(|&input| Expr::Var(nets[input + 1].clone()));
            let (guards, least) = classes.entry((rises, weak)).or_insert((Vec::new(), delay));
            guards.push(guard);
            *least = delay.min(*least);
        }
        let (mut narrow, mut drives) = (vec![nets[0].clone()], Vec::new());
        for (input, ((rises, weak), (guards, delay))) in classes.into_iter().enumerate() {
            let (net, instant) = (format!("{}${input}", nets[0]), Delays::new(0.0, 0.0));
            self.builder.expression(None, &net, &Expr::Or(guards), Some(instant), &self.source.location(line));
            narrow.push(net);
            drives.push(Drive { guard: Expr::Var(input), rises, weak, delay });
        }
        (narrow, drives)
    }

    /// `nets` are the outputs, then the inputs.
    fn instance(&mut self, cell: RuleCell, nets: &[String], line: u32) {
        let (pins, count) = (cell.pins().concat(), self.cells.len());
        let name = self.cells.entry(cell).or_insert_with(|| format!("$rules{count}"));
        let connections: Vec<_> = pins.iter().zip(nets).map(|(pin, net)| (pin.as_str(), net.as_str())).collect();
        self.builder.cell(&nets[0], name, &connections, &self.source.location(line));
    }
}
