//! Which nets are charged from another supply than the run's.

use involute_design::Direction;

use super::builder::Builder;
use super::instances::Template;

/// Rails that differ by less than this part are one.
const SAME_RAIL: f64 = 1e-3;

impl Builder<'_> {
    /// A net is on its driver's rail. One that no cell drives is on that of the pins that read it, and the highest wins.
    pub(super) fn find_rails(&mut self) {
        let (netlist, nominal) = (&self.design.netlist, self.design.catalog.nominal_supply());
        let is_other = |volts: f64| (volts / nominal - 1.0).abs() > SAME_RAIL;
        let has_other = |template: &Template| matches!(template, Template::Cell { cell, .. } if cell.supplies.iter().any(|pin| is_other(pin.1)));
        if !self.templates.iter().any(has_other) {
            return;
        }
        let mut rails = vec![None; netlist.net_count()];
        for instance in netlist.instances() {
            let mut volts = vec![nominal; netlist.connections(instance).len()];
            if let Template::Cell { cell, pins, .. } = self.template(instance) {
                cell.supplies
                    .iter()
                    .for_each(|&(terminal, own)| pins[terminal].into_iter().for_each(|pin| volts[pin] = own));
            }
            for (pin, net) in netlist.connections(instance).iter().enumerate() {
                let claim = Some((netlist.kind(instance).direction(pin) != Direction::Input, volts[pin]));
                if let Some(net) = net.filter(|net| claim > rails[net.index()]) {
                    rails[net.index()] = claim;
                }
            }
        }
        let other =
            netlist.nets().zip(rails).filter_map(|(net, rail)| Some((net.into(), rail.filter(|it| is_other(it.1))?.1)));
        self.circuit.other_rails = other.collect();
    }
}
