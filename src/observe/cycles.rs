//! The settled period of a net, from rise to rise.

use involute_base::diagnostic::Result;
use involute_base::logic::Logic;
use involute_base::units::{Dimension, Fs, to_ps};
use involute_design::NetId;
use involute_kernel::circuit::GateId;
use involute_kernel::kernel::log::Change;
use rustc_hash::FxHashMap;

use super::{Batch, Context, End, Needs, Observer, Scene, Start};
use crate::report::{Cycle, Report};

/// Of a longer run, only every second, fourth and so on rise is kept.
const KEPT_RISES: usize = 4096;

#[derive(Clone)]
pub(super) struct Cycles {
    meters: Vec<CycleMeter>,
    meter_of: FxHashMap<GateId, usize>,
}

impl Cycles {
    pub(super) fn start(start: &Start<'_>) -> Result<Option<Self>> {
        let setup = start.scene.setup;
        let nets = setup.names(start.scene.netlist()).listed(&setup.run.cycle)?;
        Ok((!nets.is_empty()).then(|| Self {
            meters: nets.iter().map(|&net| CycleMeter::new(net, start.values[net.index()])).collect(),
            meter_of: nets.iter().map(|&net| net.into()).zip(0..).collect(),
        }))
    }
}

impl Observer for Cycles {
    fn needs(&self, _: Scene<'_>) -> Needs {
        Needs { gates: self.meter_of.keys().copied().collect(), ..Needs::default() }
    }

    fn observe(&mut self, batch: &Batch, _: &mut Context<'_>) -> Result<()> {
        for change in &batch.log.changes {
            self.meter_of.get(&change.gate).into_iter().for_each(|&meter| self.meters[meter].change(change));
        }
        Ok(())
    }

    fn finish(self: Box<Self>, _: &End, context: &mut Context<'_>, report: &mut Report) -> Result<()> {
        report.cycles.extend(self.meters.iter().map(|meter| Cycle {
            net: context.scene.netlist().net_name(meter.net),
            period_s: meter.period().map(|period| Dimension::Time.to_si(period)),
            rises: meter.count,
        }));
        Ok(())
    }
}

#[derive(Clone)]
struct CycleMeter {
    net: NetId,
    value: Logic,
    /// The time of every `stride`-th rise.
    rises: Vec<Fs>,
    stride: u64,
    count: u64,
    latest: Fs,
}

impl CycleMeter {
    fn new(net: NetId, value: Logic) -> Self {
        Self { net, value, rises: Vec::new(), stride: 1, count: 0, latest: 0 }
    }

    fn change(&mut self, change: &Change) {
        if (std::mem::replace(&mut self.value, change.value), change.value) != (Logic::Low, Logic::High) {
            return;
        }
        if self.rises.len() == KEPT_RISES {
            self.rises = self.rises.iter().copied().step_by(2).collect();
            self.stride *= 2;
        }
        self.rises.extend(self.count.is_multiple_of(self.stride).then_some(change.time));
        (self.count, self.latest) = (self.count + 1, change.time);
    }

    /// The mean over the later half of the rises, in ps. None with fewer than two.
    fn period(&self) -> Option<f64> {
        let first = (self.rises.len() / 2).min(self.rises.len().checked_sub(2)?);
        Some(to_ps(self.latest - self.rises[first]) / (self.count - 1 - first as u64 * self.stride) as f64)
    }
}
