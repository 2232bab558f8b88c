//! Energy in more detail than the meter keeps: over time, by coupled pair, by the origin of glitches, and by event.

mod breakdown;
mod event_log;
mod glitches;
mod windows;

use std::path::Path;

use involute_base::diagnostic::Result;
use involute_base::logic::Logic;
use involute_base::units::Fs;
use involute_design::Netlist;
use involute_kernel::circuit::{Circuit, GateId};
use involute_kernel::kernel::log::{Change, EnergyEvent, EnergySource};

use self::event_log::EventLog;
use self::glitches::Glitches;
use self::windows::Windows;
use super::correlation::MutualMemory;
use super::energy::levels::{Levels, coupling_index};
use super::energy::{EnergyMeter, coupled_pairs};

/// Hands each entry of the log to the meter, and notes what that cost. Entries must come in time order.
pub(crate) struct Ledger {
    windows: Windows,
    glitches: Glitches,
    levels: Levels,
    /// Of all pairs by one pole, since the meter knows only the sum for long wires.
    mutual: MutualMemory,
    /// For each of [`Circuit::couplings`], what its own net's steps added or saved.
    pair_energies: Vec<f64>,
    /// For each group of long wires, its latest step. Their heat is known only later, but belongs to that time.
    group_steps: Vec<Fs>,
    log: Option<EventLog>,
}

impl Ledger {
    pub(crate) fn new(
        circuit: &Circuit,
        meter: &EnergyMeter,
        values: &[Logic],
        window: Option<Fs>,
        log: Option<&Path>,
    ) -> Result<Self> {
        Ok(Self {
            windows: Windows::new(meter.from, window),
            glitches: Glitches::new(circuit),
            levels: Levels::new(circuit, values),
            mutual: MutualMemory::new(coupled_pairs(circuit).filter(|_| meter.model.has_mutual_terms())),
            pair_energies: vec![0.0; circuit.couplings.items().len()],
            group_steps: vec![0; circuit.wire_groups.len()],
            log: log.map(EventLog::create).transpose()?,
        })
    }

    pub(crate) fn change(&mut self, circuit: &Circuit, netlist: &Netlist, meter: &mut EnergyMeter, change: &Change) {
        let before = meter.cells.pin_total;
        meter.change(circuit, change);
        let internal = meter.cells.pin_total - before;
        if internal != 0.0 {
            self.windows.add(change.time, internal);
            if let Some(log) = &mut self.log {
                log.write(change.time, &gate_name(circuit, netlist, change.gate), "pins", None, [0.0, 0.0, internal]);
            }
        }
    }

    pub(crate) fn step(&mut self, circuit: &Circuit, netlist: &Netlist, meter: &mut EnergyMeter, event: &EnergyEvent) {
        let (before, total_before) = (meter.accounts[event.gate], meter.dynamic());
        meter.step(circuit, event);
        let (after, cost) = (meter.accounts[event.gate], meter.dynamic() - total_before);
        let (counts, is_net) = (event.time >= meter.from, event.gate.index() < circuit.net_count);
        let group_step = circuit.on_long_wire.get(&event.gate).map(|at| &mut self.group_steps[at.group]);
        let time = match (event.source, group_step) {
            (EnergySource::WireLoss(_), Some(latest)) => (*latest).max(meter.from),
            (_, latest) => {
                latest.into_iter().for_each(|latest| *latest = event.time);
                event.time
            }
        };
        let what = match event.source {
            EnergySource::WireLoss(_) if cost == 0.0 => return,
            EnergySource::WireLoss(_) => "heat",
            EnergySource::Switch(switch) => {
                if is_net {
                    self.levels.step(circuit, event.gate, event.time, switch.rising);
                }
                if before.level != Some(!switch.rising) {
                    return;
                }
                let glitch = (!after.open).then_some(after.glitch - before.glitch);
                self.glitches.step(circuit, event.gate, event.time, switch, glitch, counts);
                self.mutual.step(event.gate, event.time, switch.rising, |other, energy| {
                    if let Some(index) = coupling_index(circuit, event.gate, other).filter(|_| counts) {
                        self.pair_energies[index] += energy * meter.supply_squared;
                    }
                });
                if switch.rising { "rise" } else { "fall" }
            }
        };
        if counts {
            self.windows.add(time, cost);
        }
        if let Some(log) = self.log.as_mut().filter(|_| counts) {
            let (own, internal) = (after.own - before.own, after.internal - before.internal);
            let mutual = if after.mutual == before.mutual { 0.0 } else { cost - own - internal };
            let parts = if is_net { [own, mutual, internal] } else { [0.0, 0.0, cost] };
            let ends_glitch = matches!(event.source, EnergySource::Switch(_)).then_some(!after.open);
            log.write(event.time, &gate_name(circuit, netlist, event.gate), what, ends_glitch, parts);
        }
    }

    /// Puts the log of events in place.
    pub(crate) fn finish(&mut self) -> Result<()> {
        self.log.take().map_or(Ok(()), EventLog::finish)
    }
}

/// A gate's net, or for one inside a cell, that instance.
fn gate_name(circuit: &Circuit, netlist: &Netlist, gate: GateId) -> String {
    match circuit.net_of(gate) {
        Some(net) => netlist.net_name(net),
        None => circuit.gates[gate].instance.map(|instance| netlist.instance_name(instance)).unwrap_or_default(),
    }
}
