//! Energy from the charge that each cell draws from the supply.

use involute_base::units::{Fs, to_ps};
use involute_formats::transistors::SUPPLY;

use super::Solver;
use crate::table::Place;

impl Solver {
    /// For each cell the energy that it has drawn up to `time`, which lies within or after the last step.
    /// It changes nothing but scratch space.
    pub fn energies(&mut self, time: Fs) -> Vec<f64> {
        let mut charges = self.charge_facing_supply(time);
        for next in 0..self.accounts.meters.len() {
            let (row, cell) = self.accounts.meters[next];
            charges[cell as usize] -= self.metered_charge(row as usize, time);
        }
        charges.iter().zip(&self.accounts.initial).map(|(now, initial)| (now - initial) * self.limits.supply).collect()
    }

    /// What the channels of a node's block have drawn from the supply up to its last step.
    pub(crate) fn supplied_charge(&self, node: usize) -> f64 {
        let Some(block) = self.blocks.get(self.nodes[self.positions[node] as usize].block as usize) else { return 0.0 };
        -self.nodes[block.nodes.1 as usize..block.rows.1 as usize].iter().map(|meter| meter.past.charge).sum::<f64>()
    }

    fn metered_charge(&mut self, meter: usize, time: Fs) -> f64 {
        let (index, past) = (self.nodes[meter].block as usize, self.nodes[meter].past);
        let reached = self.blocks[index].time;
        if time <= reached {
            return past.charge - past.mean_current * to_ps(reached - time);
        }
        let duration = to_ps(time - reached);
        self.drift(index, duration);
        let block = &self.blocks[index];
        let (first, size) = block.extent::<0>();
        past.charge
            + duration * (past.current - self.matrices.current(block.matrix, meter - first, &self.solution[..size]))
    }

    /// For each cell the charge on the terminals and wells that are on the supply.
    pub(super) fn charge_facing_supply(&self, time: Fs) -> Vec<f64> {
        let mut charges = vec![0.0; self.accounts.initial.len()];
        for (transistor, &cell) in self.transistors.iter().zip(&self.accounts.transistors) {
            let (gate, [mut drain, mut source]) = (transistor.gate as usize, transistor.channel.map(|it| it as usize));
            if transistor.plane == 1 {
                (drain, source) = (source, drain);
            }
            let ends = [gate, drain, source];
            let places = ends.map(|it| Place::of(self.voltage_at(it, time), self.limits.steps_per_volt));
            for charge in transistor.table.charge_facing_supply(places, ends.map(|it| it == SUPPLY), transistor.count) {
                charges[cell as usize] += charge;
            }
        }
        for (capacitor, cell) in &self.accounts.capacitors {
            charges[*cell as usize] -= capacitor.value * self.voltage_at(capacitor.nodes[1], time);
        }
        charges
    }
}
