//! Energy in more detail than the meter keeps: over time, by coupled pair, by the origin of glitches, and by event.

mod glitches;
mod races;
mod ranking;
mod windows;

use involute_base::logic::Logic;
use involute_base::units::Fs;
use involute_kernel::circuit::Circuit;
use involute_kernel::kernel::log::{Change, DriverSwitch, EnergyEvent, EnergySource};

use self::glitches::Glitches;
use self::windows::Windows;
use super::levels::{Levels, coupling_index};
use super::meter::EnergyMeter;
use super::mutual::MutualTerms;
use crate::observe::energy_log::EventCost;

/// Hands each entry of the log to the meter, and notes what that cost. Entries must come in time order.
#[derive(Clone)]
pub(super) struct BreakdownMeter {
    windows: Windows,
    glitches: Glitches,
    levels: Levels,
    /// The one-pole terms of all pairs, since the meter knows only the sum for long wires.
    mutual: MutualTerms,
    /// For each of [`Circuit::couplings`], what its own net's switches added or saved.
    pair_energies: Vec<f64>,
    /// For each group of long wires, its latest switch. Their loss is known only later, but belongs to that time.
    group_switched_at: Vec<Fs>,
    /// Whether the cost of each event is wanted.
    lists_events: bool,
}

impl BreakdownMeter {
    pub(super) fn new(
        circuit: &Circuit,
        meter: &EnergyMeter,
        values: &[Logic],
        window: Option<Fs>,
        lists_events: bool,
    ) -> Self {
        Self {
            windows: Windows::new(meter.from, window),
            glitches: Glitches::new(circuit),
            levels: Levels::new(circuit, values),
            mutual: meter.e1_terms(circuit),
            pair_energies: vec![0.0; circuit.couplings.items().len()],
            group_switched_at: vec![0; circuit.wire_groups.len()],
            lists_events,
        }
    }

    pub(super) fn change(
        &mut self,
        circuit: &Circuit,
        meter: &mut EnergyMeter,
        change: &Change,
        costs: &mut Vec<EventCost>,
    ) {
        let before = meter.cells.pin_total;
        meter.change(circuit, change);
        let internal = meter.cells.pin_total - before;
        if internal != 0.0 {
            self.windows.add(change.time, internal);
            let (Change { time, gate, .. }, parts) = (*change, [0.0, 0.0, internal]);
            costs.extend(self.lists_events.then_some(EventCost { time, gate, kind: "pins", ends_glitch: None, parts }));
        }
    }

    pub(super) fn event(
        &mut self,
        circuit: &Circuit,
        meter: &mut EnergyMeter,
        (event, group): (&EnergyEvent, u32),
        costs: &mut Vec<EventCost>,
    ) {
        if let EnergySource::Bump(_) = event.source {
            return;
        }
        let (before, total_before) = (meter.accounts[event.gate], meter.dynamic());
        meter.event(circuit, event, group);
        let (after, cost) = (meter.accounts[event.gate], meter.dynamic() - total_before);
        let (counts, is_net) = (event.time >= meter.from, event.gate.index() < circuit.net_count);
        let group_switch = circuit.on_long_wire.get(&event.gate).map(|at| &mut self.group_switched_at[at.group]);
        let time = match (event.source, group_switch) {
            (EnergySource::WireLoss(_), Some(latest)) => (*latest).max(meter.from),
            (_, latest) => {
                latest.into_iter().for_each(|latest| *latest = event.time);
                event.time
            }
        };
        let kind = match event.source {
            EnergySource::Switch(switch) => {
                let switch = DriverSwitch { launch: group, ..switch };
                if is_net {
                    self.levels.switch(circuit, event.gate, event.time, switch.rising);
                }
                if !before.is_edge(switch.rising) {
                    return;
                }
                let (ends_glitch, surplus) =
                    (!after.swings.may_end_glitch, after.swings.surplus - before.swings.surplus);
                self.glitches.switch(circuit, event.gate, event.time, switch, ends_glitch, counts);
                self.glitches.charge_latest(event.gate, surplus);
                self.mutual.switch(circuit, (event.gate, event.time, switch), |other, energy| {
                    if let Some(index) = coupling_index(circuit, event.gate, other).filter(|_| counts) {
                        self.pair_energies[index] += energy * meter.supply_squared();
                    }
                });
                if switch.rising { "rise" } else { "fall" }
            }
            _ if cost == 0.0 => return,
            _ => "heat",
        };
        if counts {
            self.windows.add(time, cost);
        }
        if self.lists_events && counts {
            let (own, internal) = (after.own - before.own, after.internal - before.internal);
            let mutual = if after.mutual == before.mutual { 0.0 } else { cost - own - internal };
            let parts = if is_net { [own, mutual, internal] } else { [0.0, 0.0, cost] };
            let ends_glitch = matches!(event.source, EnergySource::Switch(_)).then_some(!after.swings.may_end_glitch);
            costs.push(EventCost { time: event.time, gate: event.gate, kind, ends_glitch, parts });
        }
    }
}
