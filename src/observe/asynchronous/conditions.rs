//! Conditions on the values of nets: assertions and mutual exclusion.

use involute_base::diagnostic::{Result, list_some};
use involute_base::logic::{Expr, Logic};
use involute_base::units::{END_OF_TIME, Fs, to_fs};
use involute_formats::function;
use involute_formats::run::AssertionSpec;
use involute_formats::yaml::At;
use involute_kernel::circuit::{GateId, PerGate};

use super::history::{CausalHistory, Finding};
use crate::report::ASSERTION;
use crate::setup::names::Names;
use crate::setup::{Loaded, Setup};

#[derive(Clone)]
enum Test {
    Holds(Expr<GateId>),
    /// At most one of the nets, which have these names, is at this level.
    Exclusive(Logic, Vec<String>),
}

#[derive(Clone)]
struct Condition {
    test: Test,
    nets: Vec<GateId>,
    complaint: String,
    broken: bool,
}

#[derive(Clone, Default)]
pub(super) struct Conditions {
    all: Vec<Condition>,
    /// For each net, its conditions that must always hold.
    listeners: PerGate<usize>,
    /// The conditions that must hold at one time, the latest first.
    timed: Vec<(Fs, usize)>,
    /// The conditions to test at the end of the present time, each with a net that has changed.
    touched: Vec<(usize, GateId)>,
}

impl Conditions {
    pub(super) fn new(setup: &Setup, loaded: &Loaded) -> Result<Self> {
        let (run, netlist) = (&setup.run, &loaded.design.netlist);
        let (mut new, names) = (Self::default(), setup.names(netlist));
        for At { value: spec, line } in &run.assertions {
            let (text, negated, time, complaint) = match spec {
                AssertionSpec { always: Some(text), never: None, holds: None, at: None } => {
                    (text, false, None, "does not hold")
                }
                AssertionSpec { always: None, never: Some(text), holds: None, at: None } => {
                    (text, true, None, "is not 0")
                }
                AssertionSpec { always: None, never: None, holds: Some(text), at } => {
                    (text, false, Some(at.map_or(END_OF_TIME, |time| to_fs(time.0))), "does not hold")
                }
                _ => {
                    return Err(setup.error(
                        *line,
                        "an assertion has one of `always`, `never` and `holds`; only `holds` takes `at`",
                    ));
                }
            };
            let function = link_condition(setup, names, text, *line)?;
            let nets = function.variables().into_iter().copied().collect();
            let test = Test::Holds(if negated { function.negated() } else { function });
            new.add(test, nets, format!("`{text}` {complaint}"), time);
        }
        let mut groups = Vec::new();
        for (lists, level) in [(&run.exclusive, true), (&run.exclusive_low, false)] {
            for list in lists {
                let nets = names.listed(list)?;
                if nets.len() < 2 {
                    return Err(setup
                        .error(list.line, "an exclusive group needs two nets")
                        .with_remedy("write a list of groups, such as [[g1, g2]]"));
                }
                groups.push((nets, level));
            }
        }
        for (list, level) in loaded.directives.iter().flat_map(|directives| &directives.exclusive) {
            groups.push((list.iter().map(|name| names.net(name, 0)).collect::<Result<_>>()?, *level));
        }
        for (nets, level) in groups {
            let test = Test::Exclusive(level.into(), nets.iter().map(|&net| netlist.net_name(net)).collect());
            new.add(test, nets.iter().map(|&net| GateId::from(net)).collect(), String::new(), None);
        }
        new.timed.sort_unstable_by(|a, b| b.cmp(a));
        let lasting = || new.touched.iter().map(|&(index, _)| index);
        new.listeners =
            PerGate::collect(|| lasting().flat_map(|index| new.all[index].nets.iter().map(move |&net| (net, index))));
        Ok(new)
    }

    fn add(&mut self, test: Test, nets: Vec<GateId>, complaint: String, time: Option<Fs>) {
        match time {
            Some(time) => self.timed.push((time, self.all.len())),
            None => self.touched.push((self.all.len(), nets[0])),
        }
        self.all.push(Condition { test, nets, complaint, broken: false });
    }

    pub(super) fn is_empty(&self) -> bool {
        self.all.is_empty()
    }

    pub(super) fn change(&mut self, gate: GateId) {
        self.touched.extend(self.listeners.of(gate).iter().map(|&index| (index, gate)));
    }

    /// Tests what the changes of one time may have broken.
    pub(super) fn conclude_time(&mut self, time: Fs, history: &mut CausalHistory) {
        while let Some((index, gate)) = self.touched.pop() {
            self.test(index, gate, time, history);
        }
    }

    /// Tests the assertions that are due now.
    pub(super) fn test_due(&mut self, now: Fs, history: &mut CausalHistory) {
        while let Some((_, index)) = self.timed.pop_if(|(time, _)| *time <= now) {
            self.test(index, self.all[index].nets[0], now, history);
        }
    }

    pub(super) fn finish(&mut self, now: Fs, history: &mut CausalHistory) {
        while let Some((time, index)) = self.timed.pop() {
            let gate = self.all[index].nets[0];
            match time {
                END_OF_TIME => self.test(index, gate, now, history),
                _ => history.report(
                    ASSERTION,
                    gate,
                    now,
                    format!("the run ended before an assertion at {}", involute_base::units::Time(time)),
                ),
            }
        }
    }

    fn test(&mut self, index: usize, gate: GateId, time: Fs, history: &mut CausalHistory) {
        let Condition { test, nets, complaint, broken } = &mut self.all[index];
        let holds = |function: &Expr<GateId>| function.eval(&|&net| history.value(net)) == Logic::High;
        let (kind, fails) = match test {
            Test::Holds(function) => (ASSERTION, !holds(function)),
            Test::Exclusive(level, _) => {
                ("exclusion", nets.iter().filter(|&&net| history.value(net) == *level).count() > 1)
            }
        };
        if !std::mem::replace(broken, fails) && fails {
            let message = match test {
                Test::Holds(_) => complaint.clone(),
                Test::Exclusive(level, names) => {
                    let culprits = names.iter().zip(nets).filter(|(_, net)| history.value(**net) == *level);
                    clash(culprits.map(|(name, _)| name).collect(), *level)
                }
            };
            history.findings.push(Finding { kind, gate, after: gate, time, message });
        }
    }
}

fn clash(culprits: Vec<&String>, level: Logic) -> String {
    match culprits[..] {
        [one, other] => format!("{one} and {other} are both {level}"),
        _ => format!("{} are all {level}", list_some(culprits)),
    }
}

/// Reads a Boolean function of nets.
pub(crate) fn link_condition(setup: &Setup, names: Names<'_>, text: &str, line: u32) -> Result<Expr<GateId>> {
    let function = function::parse(text).map_err(|cause| setup.error(line, cause))?;
    let function = function.substitute(&mut |name| names.net(name, line).map(|net| Expr::Var(GateId::from(net))))?;
    if function.variables().is_empty() {
        Err(setup.error(line, format!("`{text}` names no net")))
    } else {
        Ok(function)
    }
}
