//! The gates' accounts, gathered by net.

use involute_kernel::circuit::{Circuit, GateId, Model, PlacedCell};
use rustc_hash::FxHashMap;

use super::meter::EnergyMeter;

impl EnergyMeter {
    /// The energy of each net's wire and of the cell that drives it, in the order of the nets.
    pub(super) fn nets(&self, circuit: &Circuit) -> impl Iterator<Item = NetAccount> {
        // Hidden gates and input pins are charged to the first net that their cell drives.
        let mut inside: FxHashMap<GateId, (f64, f64)> = FxHashMap::default();
        let first_net = |cell: &PlacedCell| {
            cell.cell.nodes.iter().find_map(|node| driven_net(circuit, cell.terminals[node.terminal].source))
        };
        for (cell, pins) in circuit.cells.iter().zip(self.cells.pin_energies()) {
            let Some(net) = first_net(cell) else { continue };
            let hidden = cell
                .cell
                .nodes
                .iter()
                .map(|node| cell.terminals[node.terminal].source.index())
                .filter(|&gate| gate >= circuit.net_count);
            let (energy, glitch) = hidden
                .map(|gate| &self.accounts[gate])
                .fold((pins, 0.0), |sum, account| (sum.0 + account.own + account.internal, sum.1 + account.glitch));
            if energy != 0.0 {
                let entry = inside.entry(net).or_default();
                *entry = (entry.0 + energy, entry.1 + glitch);
            }
        }
        self.accounts[..circuit.net_count].iter().zip(circuit.gate_ids()).map(move |(account, net)| {
            let gate = &circuit.gates[net];
            let coupled: f64 = circuit.couplings.of(net).iter().map(|other| other.capacitance).sum();
            let share = if coupled > 0.0 { coupled / f64::from(gate.capacitance) } else { 0.0 };
            let (internal, glitch) = inside.get(&net).copied().unwrap_or_default();
            NetAccount {
                is_input: gate.model == Model::Input,
                transitions: account.transitions.into(),
                switching: account.switching(),
                coupling: if coupled > 0.0 { share * account.own + account.mutual } else { 0.0 },
                internal: account.internal + internal,
                glitch: account.glitch + glitch,
            }
        })
    }
}

/// The net that a cell's gate drives, alone or with others.
pub(super) fn driven_net(circuit: &Circuit, gate: GateId) -> Option<GateId> {
    if gate.index() < circuit.net_count {
        return Some(gate);
    }
    let joined =
        circuit.fanout.of(gate).iter().find(|sink| matches!(circuit.gates[sink.gate].model, Model::Resolver(_)))?;
    driven_net(circuit, joined.gate)
}

/// In fJ.
#[derive(Clone, Copy, Debug)]
pub(super) struct NetAccount {
    pub(super) is_input: bool,
    pub(super) transitions: u64,
    pub(super) switching: f64,
    pub(super) coupling: f64,
    pub(super) internal: f64,
    pub(super) glitch: f64,
}
