//! The division of a cell into stages, each of which becomes one channel.
//!
//! A stage drives an output or a net that another stage reads. It absorbs the inverters that make the complement of a
//! select or a clock, the gates that drive it through pass transistors, and its keeper. So its inputs never make it
//! fight, and a latch is one stage that holds. A flip-flop has two of those, and no event on an idle clock edge.

use std::collections::{BTreeMap, BTreeSet};

use involute_base::logic::Expr;
use involute_delay::channel::ramp::MAX_INPUTS;
use involute_design::Direction;

use super::cover::cover;
use super::switch_level::{Drive, Function, Topology};
use crate::graph;

/// The most gates on a keeper's loop, after the storage node. Longer loops stay as they are, as stages.
const MAX_KEEPER_GATES: usize = 3;

pub(super) type Refusal = &'static str;
const TOO_WIDE: Refusal = "one of its stages has too many inputs";

#[derive(Debug)]
pub(super) struct Stage {
    pub(super) output: usize,
    /// In the order in which `function` names them.
    pub(super) inputs: Vec<usize>,
    /// By the levels of the inputs. None where the output keeps its level.
    pub(super) goals: Vec<Option<bool>>,
    /// The levels at which both networks conduct. They only pass while another latch of the cell follows a set or a
    /// reset, so nothing is measured there, and the pull-down is taken to win.
    pub(super) fights: Vec<u16>,
    /// Over nets, with its own if it holds.
    pub(super) function: Expr<usize>,
    pub(super) is_port: bool,
    /// Whether it is a port that floats where it has no goal.
    pub(super) three_state: bool,
}

impl Stage {
    fn new(output: usize, drive: &Function, is_port: bool) -> Result<Self, Refusal> {
        let (raw, entries) =
            (drive, drive.entries.iter().map(|&it| if it == Drive::Fight { Drive::Low } else { it }).collect());
        let drive = Function { entries, inputs: drive.inputs.clone() };
        if drive.inputs.len() > MAX_INPUTS {
            return Err(TOO_WIDE);
        } else if ![Drive::Low, Drive::High].iter().all(|level| drive.entries.contains(level)) {
            return Err("one of its stages is not driven to both levels");
        }
        let mut function = cover(&drive.inputs, |levels| Some(drive.entries[levels] == Drive::High));
        if !drive.is_static() {
            let keeps = cover(&drive.inputs, |levels| {
                drive.entries[levels].level().map_or(Some(true), |high| (!high).then_some(false))
            });
            function = Expr::Or(vec![function, Expr::And(vec![keeps, Expr::Var(output)])]);
        }
        let mut inputs = Vec::new();
        for &net in function.variables().into_iter().filter(|&&net| net != output) {
            inputs.extend((!inputs.contains(&net)).then_some(net));
        }
        let is_high = |levels: usize, net| inputs.iter().zip(0..).any(|(&it, bit)| it == net && levels >> bit & 1 == 1);
        let goals = (0..1 << inputs.len()).map(|levels| drive.at(&|net| is_high(levels, net)).level()).collect();
        let fights = (0..1 << inputs.len())
            .filter(|&levels| raw.at(&|net| is_high(levels.into(), net)) == Drive::Fight)
            .collect();
        Ok(Self {
            output,
            inputs,
            goals,
            fights,
            function,
            is_port,
            three_state: is_port && drive.entries.contains(&Drive::Float),
        })
    }

    pub(super) fn holds(&self) -> bool {
        self.goals.contains(&None)
    }

    /// Whether it holds until enough of its inputs have gone the same way, as a C-element does and a latch does not.
    pub(super) fn is_join(&self) -> bool {
        let rank = |levels: usize| self.goals[levels].map_or(1, |high| 2 * u8::from(high));
        let steps = || {
            (0..self.goals.len()).flat_map(|levels| (0..self.inputs.len()).map(move |bit| (levels, levels | 1 << bit)))
        };
        let is_monotonic =
            steps().all(|(low, high)| rank(low) >= rank(high)) || steps().all(|(low, high)| rank(low) <= rank(high));
        self.holds() && !self.three_state && is_monotonic
    }

    /// Whether it has several inputs, and every edge of each switches it.
    pub(super) fn is_parity(&self) -> bool {
        let of = |levels: u16| self.goal(0).map(|first| first ^ (levels.count_ones() % 2 == 1));
        self.inputs.len() > 1 && self.all_levels().all(|levels| self.goal(levels) == of(levels))
    }

    pub(super) fn goal(&self, levels: u16) -> Option<bool> {
        self.goals[usize::from(levels)]
    }

    /// Those at which it can be measured.
    pub(super) fn all_levels(&self) -> impl Iterator<Item = u16> {
        (0..self.goals.len() as u16).filter(|levels| !self.fights.contains(levels))
    }
}

/// The stages of a cell, each after those that it reads, unless they feed back.
pub(super) fn stages(topology: &Topology<'_>) -> Result<Vec<Stage>, Refusal> {
    let fights = |stages: &Result<Vec<Stage>, _>| {
        stages.as_ref().map_or(usize::MAX, |all| all.iter().map(|it| it.fights.len()).sum())
    };
    let exact = divide(topology, false);
    // Where pass gates select by each other's outputs, as in some adders, no net is static until one is taken to be.
    let assumed = (fights(&exact) > 0).then(|| divide(topology, true));
    assumed.filter(|assumed| fights(assumed) < fights(&exact)).unwrap_or(exact)
}

fn divide(topology: &Topology<'_>, gates_win: bool) -> Result<Vec<Stage>, Refusal> {
    let ports = |direction| topology.circuit.ports_with(direction).map(|port| topology.nets[port.node]);
    let (inputs, outputs): (Vec<_>, Vec<_>) = (ports(Direction::Input).collect(), ports(Direction::Output).collect());
    if outputs.is_empty() || ports(Direction::Inout).next().is_some() {
        return Err("it has no output, or a pin that conducts both ways");
    }
    let (mut functions, mut wanted) = (BTreeMap::new(), outputs.clone());
    while let Some(net) = wanted.pop() {
        if !inputs.contains(&net) && !functions.contains_key(&net) {
            let function = topology.function(net, gates_win).ok_or(TOO_WIDE)?;
            wanted.extend(&function.inputs);
            functions.insert(net, function);
        }
    }
    let mut drives = Drives { functions, absorbed: BTreeSet::new(), topology };
    drives.absorb_while(Drives::select_inverters)?;
    drives.absorb_while(Drives::pass_sources)?;
    drives.absorb_keepers()?;
    drives.absorb_while(Drives::select_inverters)?;
    drives.absorb_while(Drives::correlated_inputs)?;
    // Only now are the sources static whose pass gates have such inputs.
    drives.absorb_while(Drives::pass_sources)?;
    drives.absorb_while(Drives::inputs_inside)?;
    let reads = |net| drives.functions.get(&net).map_or(Vec::new(), |function| function.inputs.clone());
    let mut predecessors: Vec<_> = (0..topology.nets.len()).map(reads).collect();
    // Node 0 is ground, and the search starts there. So all that the outputs need comes before it.
    predecessors[0] = outputs.clone();
    let needed = graph::ordered(&predecessors).into_iter().take_while(|&net| net != 0);
    needed.filter_map(|net| Some(Stage::new(net, drives.functions.get(&net)?, outputs.contains(&net)))).collect()
}

struct Drives<'a> {
    /// For each net that is no input.
    functions: BTreeMap<usize, Function>,
    /// Each net with a net that has become part of its stage.
    absorbed: BTreeSet<(usize, usize)>,
    topology: &'a Topology<'a>,
}

impl Drives<'_> {
    fn static_function(&self, net: usize) -> Option<&Function> {
        self.functions.get(&net).filter(|function| function.is_static())
    }

    /// Whether `net` depends on `target` through at most so many static gates.
    fn reads(&self, net: usize, target: usize, gates: usize) -> bool {
        let inputs = self.static_function(net).filter(|_| gates > 0).map_or(&[][..], |function| &function.inputs);
        inputs.iter().any(|&input| input == target || self.reads(input, target, gates - 1))
    }

    fn absorb(&mut self, net: usize, input: usize) -> Result<(), Refusal> {
        let function = self.functions[&net].substituted(input, &self.functions[&input]).ok_or(TOO_WIDE)?;
        self.functions.insert(net, function);
        let inside: Vec<_> = self.absorbed.iter().filter(|pair| pair.0 == input).map(|pair| (net, pair.1)).collect();
        self.absorbed.extend(inside.into_iter().chain([(net, input)]));
        Ok(())
    }

    /// Absorbs the inputs that `rule` names for each net, until it names none.
    fn absorb_while(&mut self, rule: fn(&Self, usize) -> Vec<usize>) -> Result<(), Refusal> {
        // Each round moves inputs one gate towards the ports, so only a ring of gates needs more rounds than nets.
        for _ in 0..=self.functions.len() {
            let mut is_done = true;
            for net in self.functions.keys().copied().collect::<Vec<_>>() {
                for input in rule(self, net) {
                    self.absorb(net, input)?;
                    is_done = false;
                }
            }
            if is_done {
                return Ok(());
            }
        }
        Err("its gates form a ring")
    }

    /// `net`, and the nets before it in a chain of inverters.
    fn inverter_chain(&self, net: usize) -> Vec<usize> {
        let before = |&net: &usize| self.static_function(net).filter(|it| it.inputs.len() == 1).map(|it| it.inputs[0]);
        std::iter::successors(Some(net), before).take(self.functions.len() + 1).collect()
    }

    /// The inverters between a signal and a net that is driven by both of its phases.
    fn select_inverters(&self, net: usize) -> Vec<usize> {
        let function = &self.functions[&net];
        let others = function.inputs.iter().filter(|&&input| input != net && !function.is_static());
        let chains: Vec<_> = others.map(|&input| self.inverter_chain(input)).collect();
        let is_shared = |chain: &&Vec<usize>| chains.iter().filter(|other| other.last() == chain.last()).count() > 1;
        chains.iter().filter(is_shared).flat_map(|chain| chain[..chain.len() - 1].to_vec()).collect()
    }

    /// Inputs that also reach the net through channels. They are no ideal sources for it.
    fn pass_sources(&self, net: usize) -> Vec<usize> {
        let components = &self.topology.components;
        self.upstream(net).filter(|&input| components[input] == components[net]).collect()
    }

    /// An input of a net that still fights. The gates before it may show that the fight cannot occur.
    fn correlated_inputs(&self, net: usize) -> Vec<usize> {
        let function = &self.functions[&net];
        let depth =
            |&input: &usize| self.functions.keys().filter(|&&it| self.reads(input, it, MAX_KEEPER_GATES)).count();
        self.upstream(net).filter(|_| function.entries.contains(&Drive::Fight)).max_by_key(depth).into_iter().collect()
    }

    /// Inputs that are also part of a gate that the stage has absorbed, and so cannot be set apart from it.
    fn inputs_inside(&self, net: usize) -> Vec<usize> {
        self.upstream(net).filter(|&input| self.absorbed.contains(&(net, input))).collect()
    }

    /// The inputs of `net` that static gates drive, without its feedback.
    fn upstream(&self, net: usize) -> impl Iterator<Item = usize> {
        self.functions[&net].inputs.iter().copied().filter(move |&input| {
            input != net && self.static_function(input).is_some() && !self.reads(input, net, MAX_KEEPER_GATES)
        })
    }

    /// Whether two nets are a cross-coupled pair of like gates, as in a mutex. Neither is the other's keeper, and as
    /// two stages they race on equal terms.
    fn are_rivals(&self, net: usize, other: usize) -> bool {
        let inverts = |function: &&Function| {
            let is_high = |levels: usize| function.entries[levels] == Drive::High;
            let rises =
                |levels: usize| (0..function.inputs.len()).any(|bit| !is_high(levels) && is_high(levels | 1 << bit));
            !(0..function.entries.len()).any(rises)
        };
        let [Some(one), Some(two)] = [net, other].map(|net| self.static_function(net).filter(inverts)) else {
            return false;
        };
        one.inputs.len() > 1 && one.entries == two.entries && two.inputs.contains(&net)
    }

    /// Turns one net of each loop into a stage that holds. Short loops go first, so that the path from a flip-flop's
    /// output back to its data is not taken for a keeper.
    fn absorb_keepers(&mut self) -> Result<(), Refusal> {
        let mut nets: Vec<_> = self.functions.keys().copied().collect();
        // The storage node is the one that can be written both ways: it has the clock and the data among its inputs.
        nets.sort_by_key(|net| std::cmp::Reverse(self.functions[net].inputs.len()));
        for gates in 0..=MAX_KEEPER_GATES {
            for &net in &nets {
                for remaining in (1..=gates).rev() {
                    for input in self.functions[&net].inputs.clone() {
                        if input != net && self.reads(input, net, remaining) && !self.are_rivals(net, input) {
                            self.absorb(net, input)?;
                        }
                    }
                }
                if self.functions[&net].inputs.contains(&net) {
                    let function = self.functions[&net].without_feedback(net).ok_or(TOO_WIDE)?;
                    self.functions.insert(net, function);
                }
            }
        }
        Ok(())
    }
}
