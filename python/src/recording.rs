//! The waveforms and voltages that a run keeps for Python.

use std::collections::{BTreeMap, HashMap};

use involute::{Logic, Net, Simulation, Time};

/// The changes of a net or a bus.
#[derive(Clone)]
pub(crate) struct Waveform {
    nets: Vec<Net>,
    /// Each with the number on the bits, unless one is X or Z.
    pub(crate) changes: Vec<(Time, Option<u64>)>,
}

/// A net's voltage at a fixed pace. It is NaN while the net is X or Z.
#[derive(Clone)]
pub(crate) struct Voltages {
    net: Net,
    pub(crate) start: Time,
    pub(crate) step: Time,
    pub(crate) samples: Vec<f64>,
}

#[derive(Clone, Default)]
pub(crate) struct Recording {
    pub(crate) waveforms: BTreeMap<String, Waveform>,
    pub(crate) voltages: BTreeMap<String, Voltages>,
    /// The waveforms that each net is in.
    users: HashMap<Net, Vec<String>>,
}

impl Waveform {
    fn update(&mut self, simulation: &Simulation) {
        let push = |number: u64, &net| Some(number << 1 | u64::from(simulation.value(net).known()?));
        let change = (simulation.now(), self.nets.iter().try_fold(0, push));
        self.changes.pop_if(|latest| latest.0 == change.0);
        if self.changes.last().is_none_or(|latest| latest.1 != change.1) {
            self.changes.push(change);
        }
    }
}

impl Voltages {
    pub(crate) fn time_of(&self, sample: usize) -> Time {
        Time::from_fs(self.start.as_fs() + sample as u64 * self.step.as_fs())
    }
}

impl Recording {
    pub(crate) fn is_empty(&self) -> bool {
        self.waveforms.is_empty() && self.voltages.is_empty()
    }

    pub(crate) fn has(&self, net: Net) -> bool {
        self.users.contains_key(&net)
    }

    pub(crate) fn add_waveform(&mut self, simulation: &mut Simulation, name: &str, nets: Vec<Net>) {
        if !self.waveforms.contains_key(name) {
            for &net in &nets {
                simulation.watch(net);
                self.users.entry(net).or_default().push(name.to_owned());
            }
            self.waveforms.entry(name.to_owned()).or_insert(Waveform { nets, changes: Vec::new() }).update(simulation);
        }
    }

    pub(crate) fn add_voltages(&mut self, simulation: &Simulation, name: &str, net: Net, step: Time) {
        self.voltages.insert(name.to_owned(), Voltages { net, start: simulation.now(), step, samples: Vec::new() });
        self.update(simulation, &[]);
    }

    pub(crate) fn next_sample(&self) -> Option<Time> {
        self.voltages.values().map(|voltages| voltages.time_of(voltages.samples.len())).min()
    }

    /// Takes the changes of the present time, and the samples that are due.
    pub(crate) fn update(&mut self, simulation: &Simulation, changes: &[(Net, Logic)]) {
        for name in changes.iter().filter_map(|(net, _)| self.users.get(net)).flatten() {
            self.waveforms.get_mut(name).into_iter().for_each(|waveform| waveform.update(simulation));
        }
        for voltages in self.voltages.values_mut().filter(|it| it.time_of(it.samples.len()) <= simulation.now()) {
            voltages.samples.push(simulation.voltage(voltages.net).unwrap_or(f64::NAN));
        }
    }
}
