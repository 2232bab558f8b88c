//! Leakage and pin energy of the cells on clock nets. A net counts its edges and the time at each level, and a cell
//! takes its share only when another of its pins changes. So an edge costs the same however many cells it reaches.

use involute_base::logic::Logic;
use involute_base::units::{Fs, to_ps};
use involute_delay::delay_calc::sink_slew;
use involute_kernel::circuit::{GateId, PerGate};
use involute_kernel::kernel::log::Change;

use super::tables::Tables;
use super::{Pin, Placed};

/// Edges whose slews are within this part of the first one's are charged together, at their mean slew. That is exact
/// where a table is straight.
const SLEW_BAND: f32 = 0.02;

const LEVELS: [Logic; 3] = [Logic::Low, Logic::High, Logic::X];

/// What a clock has done since energy began to count.
#[derive(Clone, Copy, Default)]
struct Totals {
    /// For falls and rises: their number, and the sum of their slews.
    edges: [[f64; 2]; 2],
    /// At each of [`LEVELS`].
    times: [Fs; 3],
}

#[derive(Clone)]
struct Net {
    gate: GateId,
    value: Logic,
    /// Up to the time `since`.
    totals: Totals,
    since: Fs,
    /// The middle of the band, for a fall and a rise.
    slews: [f32; 2],
}

impl Net {
    #[inline(always)]
    fn advance(&mut self, time: Fs) {
        self.totals.times[(self.value as usize).min(2)] += time - std::mem::replace(&mut self.since, time);
    }
}

#[derive(Clone)]
struct Clocked {
    pin: Pin,
    net: u32,
    /// The net's totals up to which the cell has been charged.
    charged: Totals,
}

#[derive(Clone)]
pub(super) struct Clocks {
    /// For each gate, its position among `nets`, or one beyond them.
    net_of: Vec<u32>,
    nets: Vec<Net>,
    cells: Vec<Clocked>,
    /// Positions among `cells`.
    by_gate: PerGate<u32>,
}

impl Clocks {
    /// `pins` has the clock pin of each clocked cell, with its gate.
    pub(super) fn new(pins: &[(GateId, Pin)], values: &[Logic]) -> Self {
        let (mut net_of, mut nets) = (vec![u32::MAX; if pins.is_empty() { 0 } else { values.len() }], Vec::new());
        let clocked = |&(gate, pin): &(GateId, Pin)| {
            if net_of[gate] == u32::MAX {
                net_of[gate] = nets.len() as u32;
                nets.push(Net { gate, value: values[gate], totals: Totals::default(), since: 0, slews: [0.0; 2] });
            }
            Clocked { pin, net: net_of[gate], charged: Totals::default() }
        };
        let cells = pins.iter().map(clocked).collect();
        Self { net_of, nets, cells, by_gate: PerGate::collect(|| pins.iter().map(|&(gate, _)| gate).zip(0..)) }
    }

    #[inline(always)]
    pub(super) fn net_of(&self, gate: GateId) -> Option<usize> {
        self.net_of.get(gate.index()).map(|&net| net as usize).filter(|&net| net < self.nets.len())
    }

    pub(super) fn pins(&self, net: usize) -> impl Iterator<Item = &Pin> {
        self.by_gate.of(self.nets[net].gate).iter().map(|&cell| &self.cells[cell as usize].pin)
    }

    /// `counted` is the time since energy began to count, and `edge` tells whether the change is a rise that counts.
    #[inline(never)]
    pub(super) fn change(
        &mut self,
        tables: &mut Tables,
        placed: &mut [Placed],
        net: usize,
        counted: Fs,
        (change, edge): (&Change, Option<bool>),
    ) {
        if let Some(side) = edge.map(usize::from) {
            let usual = self.nets[net].slews[side];
            if (change.slew - usual).abs() > SLEW_BAND * usual {
                for at in self.by_gate.range(change.gate) {
                    let cell = self.cells[self.by_gate.items()[at] as usize].pin.cell;
                    self.settle_account(tables, &mut placed[cell as usize], counted);
                }
                self.nets[net].slews[side] = change.slew;
            }
            let [count, slews] = &mut self.nets[net].totals.edges[side];
            (*count, *slews) = (*count + 1.0, *slews + f64::from(change.slew));
        }
        self.nets[net].advance(counted);
        self.nets[net].value = change.value;
    }

    /// Charges a cell for what its clock has done up to the time `counted`, and gives it the clock's value.
    #[inline(never)]
    pub(super) fn settle_account(&mut self, tables: &mut Tables, placed: &mut Placed, counted: Fs) {
        let Clocked { pin, net, charged } = &mut self.cells[placed.clocked as usize];
        let (net, mut pins) = (&mut self.nets[*net as usize], placed.pins);
        net.advance(counted);
        for (at, level) in LEVELS.into_iter().enumerate() {
            pins.set(pin.mask, level);
            placed.leakage += tables.power(placed.table, pins) * to_ps(net.totals.times[at] - charged.times[at]);
        }
        for (side, curves) in pin.curves.iter().flat_map(|&curves| [(0, curves), (1, curves)]) {
            let [count, slews] = [0, 1].map(|at| net.totals.edges[side][at] - charged.edges[side][at]);
            if count > 0.0 {
                pins.set(pin.mask, LEVELS[side]);
                placed.pin_energy +=
                    count * tables.energy(curves, pins, side == 1, sink_slew((slews / count) as f32, pin.wire_slew));
            }
        }
        *charged = net.totals;
        placed.pins.set(pin.mask, net.value);
    }
}
