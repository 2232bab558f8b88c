//! ngspice's voltages and currents, read as those of the solver are.

use involute_base::diagnostic::Result;
use involute_base::units::Dimension::{Capacitance, Time};
use involute_base::units::{Fs, to_fs};
use involute_design::NetId;

use super::{Deck, Reference};
use crate::layout::Layout;
use crate::net_meter::{NetMeter, Reading, Turn};

pub struct Metered {
    /// In time order, each with the time at which it was certain.
    pub turns: Vec<(Fs, Turn)>,
    pub reading: Reading,
}

impl Deck {
    /// Meters the results of the deck of a `layout`, from `from` on. `capacitance` is all that a net has.
    pub fn meter(
        &self,
        layout: &Layout<'_>,
        Reference { vectors, .. }: &Reference,
        capacitance: impl Fn(NetId) -> f64,
        from: f64,
    ) -> Result<Metered> {
        let column = |node| layout.net_at(node).and_then(|_| vectors.position(&format!("v(n{node})")));
        let columns: Vec<_> = (0..layout.network.node_count).map(column).collect();
        let voltage = |point: &[f64], node: usize| columns[node].map_or(0.0, |column| point[column]);
        let time = |point: &[f64]| point[0] / Time.to_si(1.0);
        let mut last = vectors.points().next().unwrap_or_default();
        let mut meter = NetMeter::new(layout, &layout.network, capacitance, |node| voltage(last, node));
        let (mut turns, mut before) = (Vec::new(), None);
        let current = |cell: usize| vectors.get(&format!("i(vcell{cell})"));
        let charges = (0..layout.cells.len()).map(|cell| Ok(current(cell)?.integral())).collect::<Result<Vec<_>>>()?;
        let by_net = layout.drivers();
        let drivers: Vec<_> = (0..meter.net_count()).map(|net| &by_net[meter.net(net).index()]).collect();
        for (index, point) in vectors.points().take_while(|point| time(point) <= self.until).enumerate() {
            let supplied =
                |net: usize| drivers[net].iter().map(|&cell| charges[cell].0[index].1 / Capacitance.to_si(1.0)).sum();
            if time(point) > from && before.is_none() {
                before = Some(meter.read(|node| voltage(last, node), Vec::new()));
            }
            let found =
                (0..meter.net_count()).filter_map(|net| meter.sample(net, |node| voltage(point, node), supplied(net)));
            turns.extend(found.map(|turn| (to_fs(time(point)), turn)));
            last = point;
        }
        let drawn = layout.cells.iter().zip(&charges).map(|(cell, charge)| (cell.0, self.energy_of(charge, from)));
        let reading = meter.read(|node| voltage(last, node), drawn.collect());
        let before = before.unwrap_or_else(|| reading.clone());
        Ok(Metered { turns, reading: reading.since(&Reading { drawn: Vec::new(), ..before }) })
    }
}
