//! The RC network of one net, and its cleaning.

use involute_base::disjoint_sets::DisjointSets;
use involute_formats::spef;

use super::Branch;

/// Up to 1 mΩ a resistor is a short: it delays 1 pF by 1 fs, and only spoils the conditioning of the equations.
const SHORT: f64 = 1e-6;

/// Nodes are numbered from 0, and `T` names a terminal.
#[derive(Clone, Debug, PartialEq)]
pub struct Network<T> {
    /// Each node's capacitance to ground, without coupling.
    pub capacitance: Vec<f64>,
    pub branches: Vec<Branch>,
    /// Each terminal with its node.
    pub terminals: Vec<(T, u32)>,
    /// Whether `capacitance` holds that of the cells' pins too.
    pub includes_pin_capacitance: bool,
}

impl<T> Default for Network<T> {
    fn default() -> Self {
        Self { capacitance: Vec::new(), branches: Vec::new(), terminals: Vec::new(), includes_pin_capacitance: false }
    }
}

impl Network<usize> {
    /// A SPEF net with no netlist and not yet cleaned. Its terminals are positions in the net's pins.
    pub fn from_spef(net: &spef::Net) -> Self {
        Self::with_terminals(net, net.pins.iter().map(|pin| pin.node).enumerate().collect())
    }
}

impl<T: Copy + Ord> Network<T> {
    pub(super) fn with_terminals(net: &spef::Net, terminals: Vec<(T, u32)>) -> Self {
        let includes_pin_capacitance = net.includes_pin_capacitance;
        Self {
            capacitance: net.capacitance.clone(),
            branches: net.branches.clone(),
            terminals,
            includes_pin_capacitance,
        }
    }

    /// The same network without the terminals that have no new name.
    pub(super) fn renamed<U>(self, name: impl Fn(T) -> Option<U>) -> Network<U> {
        let Self { capacitance, branches, terminals, includes_pin_capacitance } = self;
        let terminals = terminals.into_iter().filter_map(|(old, node)| Some((name(old)?, node))).collect();
        Network { capacitance, branches, terminals, includes_pin_capacitance }
    }

    /// The node of a terminal of a cleaned network.
    pub fn node_of(&self, terminal: T) -> Option<u32> {
        self.terminals.binary_search_by_key(&terminal, |entry| entry.0).ok().map(|found| self.terminals[found].1)
    }

    /// The same circuit as a connected graph whose branches have a resistance above zero and two different nodes, with
    /// at most one branch between two nodes. Loops stay. Also returns the new number of each old node.
    ///
    /// `entries[0]` is the driver, and becomes node 0. A part that no branch leads to is tied to the driver: at one of
    /// the other `entries` if it has one, else at its first node.
    pub fn cleaned(mut self, entries: &[u32]) -> (Self, Vec<u32>) {
        self.capacitance.resize(self.capacitance.len().max(1), 0.0);
        self.fold_inductors();
        let driver = entries.first().copied().unwrap_or(0);
        let (mut numbers, count) = self.shorted_nodes(driver, entries).into_numbers();
        let driver = numbers[driver as usize];
        for number in numbers.iter_mut().filter(|number| **number <= driver) {
            *number = if *number == driver { 0 } else { *number + 1 };
        }
        let mut capacitance = vec![0.0; count];
        numbers.iter().zip(&self.capacitance).for_each(|(&node, value)| capacitance[node as usize] += value);
        for branch in &mut self.branches {
            branch.nodes = branch.nodes.map(|node| numbers[node as usize]);
            branch.nodes.sort_unstable();
            branch.resistance = branch.resistance.max(SHORT);
        }
        self.branches.retain(|branch| branch.nodes[0] != branch.nodes[1]);
        self.branches.sort_by_key(|branch| branch.nodes);
        let branches = self.branches.chunk_by(|a, b| a.nodes == b.nodes).map(parallel).collect();
        self.terminals.iter_mut().for_each(|(_, node)| *node = numbers[*node as usize]);
        self.sort_terminals();
        (Self { capacitance, branches, ..self }, numbers)
    }

    /// Appends `other` without connecting it, and returns the new number of its node 0.
    pub(super) fn append(&mut self, other: Self) -> u32 {
        let offset = self.capacitance.len() as u32;
        self.capacitance.extend(other.capacitance);
        self.capacitance.resize(self.capacitance.len().max(offset as usize + 1), 0.0);
        let shifted = |branch: Branch| Branch { nodes: branch.nodes.map(|node| node + offset), ..branch };
        self.branches.extend(other.branches.into_iter().map(shifted));
        self.terminals.extend(other.terminals.into_iter().map(|(terminal, node)| (terminal, node + offset)));
        self.includes_pin_capacitance |= other.includes_pin_capacitance;
        offset
    }

    /// Sorts the terminals. If one is listed twice, the earlier entry is kept.
    pub(super) fn sort_terminals(&mut self) {
        self.terminals.sort_by_key(|entry| entry.0);
        self.terminals.dedup_by_key(|entry| entry.0);
    }

    /// Moves an inductor into the resistor that it is in series with, and leaves a short in its place.
    fn fold_inductors(&mut self) {
        if self.branches.iter().all(|branch| branch.inductance == 0.0) {
            return;
        }
        let mut incident = vec![Vec::new(); self.capacitance.len()];
        for (index, branch) in self.branches.iter().enumerate() {
            branch.nodes.iter().for_each(|&node| incident[node as usize].push(index));
        }
        self.terminals.iter().for_each(|&(_, node)| incident[node as usize].clear());
        for (incident, _) in incident.iter().zip(&self.capacitance).filter(|(_, capacitance)| **capacitance == 0.0) {
            let [a, b] = incident[..] else { continue };
            for (inductor, resistor) in [(a, b), (b, a)] {
                if self.branches[inductor].resistance <= SHORT && self.branches[resistor].resistance > SHORT {
                    self.branches[resistor].inductance += std::mem::take(&mut self.branches[inductor].inductance);
                }
            }
        }
    }

    /// Merges the nodes that are shorted or share a terminal, and ties floating parts to the driver.
    fn shorted_nodes(&mut self, driver: u32, entries: &[u32]) -> DisjointSets {
        let count = self.capacitance.len();
        let (mut shorted, mut connected) = (DisjointSets::with_len(count), DisjointSets::with_len(count));
        for &Branch { nodes: [a, b], resistance, inductance } in &self.branches {
            connected.join(a, b);
            if resistance <= SHORT && inductance == 0.0 {
                shorted.join(a, b);
            }
        }
        self.terminals.sort_by_key(|entry| entry.0);
        for pair in self.terminals.windows(2).filter(|pair| pair[0].0 == pair[1].0) {
            connected.join(pair[0].1, pair[1].1);
            shorted.join(pair[0].1, pair[1].1);
        }
        for node in entries.iter().copied().chain(0..count as u32) {
            if connected.find(node) != connected.find(driver) {
                connected.join(node, driver);
                shorted.join(node, driver);
            }
        }
        shorted
    }
}

/// The inductance is that of the combined impedance to first order in frequency: L = R² Σ Lᵢ / Rᵢ² (textbook).
fn parallel(branches: &[Branch]) -> Branch {
    if let [only] = branches {
        return *only;
    }
    let resistance = 1.0 / branches.iter().map(|branch| 1.0 / branch.resistance).sum::<f64>();
    let inductance = branches.iter().map(|branch| branch.inductance * (resistance / branch.resistance).powi(2)).sum();
    Branch { nodes: branches[0].nodes, resistance, inductance }
}
