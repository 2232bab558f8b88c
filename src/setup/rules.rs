//! Production rules as a netlist: each node with rules is one cell, which has that node's name.

mod transistors;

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
use involute_formats::spice::Library;
use involute_formats::verilog::assembler::module_name;
use involute_formats::yaml::Time;
use rustc_hash::FxHashMap;

use self::transistors::{Literal, Process};
use super::{Setup, own_cells};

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
        supplies: FxHashMap::default(),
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
    if !add_transistor_cells(setup, &mut linker, (&by_node, &outputs), catalog, &mut warnings)? {
        warnings.extend(unapplied_sizes(source, &found));
        by_node.iter().for_each(|(node, rules)| linker.node(&outputs[node], rules));
    }
    catalog.rules = linker.cells.into_iter().map(|(cell, name)| (name, cell)).collect();
    let (netlist, linking) = linker.builder.finish(catalog)?;
    Ok((netlist, [warnings, linking].concat()))
}

/// The rules of each node, and the net that they drive.
type Drivers<'a> = (&'a BTreeMap<usize, Vec<&'a Rule<'a>>>, &'a BTreeMap<usize, String>);

/// Makes each node a cell of transistors, if the rules give sizes and the models have transistors. Returns whether so.
fn add_transistor_cells(
    setup: &Setup,
    linker: &mut Linker<'_>,
    (by_node, outputs): Drivers<'_>,
    catalog: &mut Catalog,
    warnings: &mut Vec<Diagnostic>,
) -> Result<bool> {
    let (source, all_rules) = (linker.source, || by_node.values().flatten());
    let is_sized = all_rules().any(|rule| rule.sizes.iter().any(Option::is_some));
    let Some(mut kit) = is_sized.then(|| own_cells::kit(catalog)).transpose()?.flatten() else { return Ok(false) };
    let lambda = match &setup.run.prs_lambda_um {
        Some(given) if given.value.0 <= 0.0 => return Err(setup.error(given.line, "λ must be above zero")),
        given => given.as_ref().map(|given| given.value.0),
    };
    let process = Process::of(&kit, lambda).ok_or_else(|| source.error(1, "the models lack an N or a P transistor"))?;
    let (mut names, mut deck) = (FxHashMap::<String, String>::default(), String::new());
    for (&node, rules) in by_node {
        let mut inputs = Vec::new();
        let linked =
            rules.iter().map(|&rule| (rule, linker.stage_guard(rule, by_node, &mut inputs))).collect::<Vec<_>>();
        let (body, count) = (transistors::subcircuit(&process, source, &linked, inputs.len())?, names.len());
        let name = names.entry(body).or_insert_with_key(|body| {
            deck += &format!(".subckt rules{count} {body}.ends\n");
            format!("rules{count}")
        });
        let pins = RuleCell::Node { inputs: inputs.len(), drives: Vec::new() }.pins().concat();
        let nets = [outputs[&node].as_str()].into_iter().chain(inputs);
        let connections: Vec<_> = pins.iter().map(String::as_str).zip(nets).collect();
        linker.builder.cell(&outputs[&node], name, &connections, &source.location(rules[0].line));
    }
    let name = source.path.display().to_string();
    let cells = own_cells::flatten(&Library::read([&Source::new(format!("the transistors of {name}"), deck)])?)?;
    let models = kit.models(&name, &cells, 1e-6)?;
    let timed = all_rules().find(|rule| rule.after.is_some()).map(|rule| source.location(rule.line));
    warnings
        .extend(timed.map(|at| Diagnostic::new("`after` has no effect, since transistors give the delays").at(&at)));
    warnings.extend(kit.warnings());
    catalog.models.insert(0, models);
    Ok(true)
}

/// Sizes and the marks of keepers mean nothing to a rule that is only a function with a delay.
fn unapplied_sizes(source: &Source, found: &Rules<'_>) -> Option<Diagnostic> {
    let is_marked = |rule: &&Rule<'_>| rule.is_keeper || rule.sizes.iter().any(Option::is_some);
    let cause = "transistor sizes and the marks of keepers have no effect";
    let first = found.rules.iter().find(is_marked)?;
    let remedy = "with sizes and --models, the rules become transistors";
    Some(Diagnostic::new(cause).at(&source.location(first.line)).with_remedy(remedy))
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
    /// The levels of the nets that are supplies.
    supplies: FxHashMap<&'a str, bool>,
    unit: f64,
    default_delay: f64,
}

impl<'a> Linker<'a> {
    /// Names all nets. One that guards read and no rule drives is a supply or an input.
    fn declare(&mut self, found: &Rules<'_>, is_driven: impl Fn(usize) -> bool) {
        let read = found.rules.iter().flat_map(|rule| rule.guard.variables());
        let mut inputs: Vec<_> = read.map(|name| self.nodes.find(name)).filter(|&node| !is_driven(node)).collect();
        inputs.sort_unstable();
        inputs.dedup();
        let location = self.source.location(1);
        let supplies: FxHashMap<_, _> =
            found.supplies.iter().map(|&(name, level, _)| (self.nodes.net(name), level)).collect();
        for name in inputs.into_iter().map(|node| self.nodes.names[node]) {
            let by_name = name.rsplit(['.', '!']).next().filter(|last| matches!(*last, "Vdd" | "GND"));
            match supplies.get(name).copied().or(by_name.map(|last| last == "Vdd")) {
                Some(level) => {
                    self.supplies.insert(name, level);
                    self.builder.expression(None, name, &Expr::Const(level.into()), None, &location);
                }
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

    /// A rule's guard over the inputs of its node's stage, which are added to `inputs` as they are met.
    fn stage_guard(
        &self,
        rule: &Rule<'_>,
        by_node: &BTreeMap<usize, Vec<&Rule<'_>>>,
        inputs: &mut Vec<&'a str>,
    ) -> Expr<Literal> {
        let reads_only_node = |other: &&Rule<'_>| {
            let is_node = |name: &str| self.nodes.find(name) == self.nodes.find(rule.node);
            let inverts = other.guard.eval(&|_| (!other.rises).into()) == true.into();
            inverts && other.guard.variables().into_iter().all(|name| is_node(name))
        };
        let is_inverse =
            |name: &str| by_node.get(&self.nodes.find(name)).is_some_and(|rules| rules.iter().all(reads_only_node));
        rule.guard.replaced(|name| {
            let net = self.nodes.net(name);
            Expr::Var(match self.supplies.get(net) {
                Some(&level) => Literal::Supply(level),
                None if (rule.weak || rule.is_keeper) && is_inverse(name) => Literal::Inverse,
                None => Literal::Input(inputs.iter().position(|known| *known == net).unwrap_or_else(|| {
                    inputs.push(net);
                    inputs.len() - 1
                })),
            })
        })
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
