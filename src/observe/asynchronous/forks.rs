//! Relative timing: of two paths from one edge, one must be the faster.

use involute_base::diagnostic::Result;
use involute_base::logic::Logic;
use involute_base::units::{Dimension, Fs, to_fs, to_ps};
use involute_design::Netlist;
use involute_formats::run::ForkSpec;
use involute_formats::yaml::At;
use involute_kernel::circuit::{Circuit, GateId};
use involute_kernel::kernel::log::Change;

use super::history::CausalHistory;
use crate::report::ForkMargin;
use crate::setup::Setup;

/// An edge of a net, at its driver or at a reader.
#[derive(Clone)]
struct Edge {
    gate: GateId,
    value: Logic,
    /// From the gate to the reader.
    wire: Fs,
}

impl Edge {
    /// Reads `net+`, `net-`, or `net+ at instance`.
    fn link(setup: &Setup, netlist: &Netlist, circuit: &Circuit, text: &str, line: u32) -> Result<Self> {
        let (edge, reader) = text.split_once(" at ").map_or((text, None), |(edge, reader)| (edge, Some(reader.trim())));
        let (edge, names) = (edge.trim(), setup.names(netlist));
        let name = edge.strip_suffix(['+', '-']).ok_or_else(|| {
            setup
                .error(line, format!("`{text}` is not an edge"))
                .with_remedy("write `net+`, `net-` or `net+ at instance`")
        })?;
        let (gate, rising) = (GateId::from(names.net(name, line)?), edge.ends_with('+'));
        let Some(reader) = reader else { return Ok(Self { gate, value: rising.into(), wire: 0 }) };
        let instances = names.instances(&At { value: reader.to_owned(), line })?;
        let gates = circuit.gates.iter().filter(|each| each.instance.is_some_and(|own| instances.contains(&own)));
        let input = gates
            .flat_map(|each| circuit.inputs(each))
            .find(|input| circuit.net_of(input.source).map(GateId::from) == Some(gate));
        let input = input.ok_or_else(|| setup.error(line, format!("`{reader}` does not read `{name}`")))?;
        Ok(Self { gate: input.source, value: rising.into(), wire: to_fs(input.wire_delay[usize::from(rising)].into()) })
    }

    fn time_of(&self, change: &Change) -> Option<Fs> {
        (change.gate == self.gate && change.value == self.value).then_some(change.time + self.wire)
    }
}

#[derive(Clone)]
pub(super) struct Fork {
    spec: ForkSpec,
    edges: [Edge; 3],
    /// While a race is on, when `first` and `then` arrived.
    race: Option<[Option<Fs>; 2]>,
    races: u64,
    least_margin: Option<f64>,
}

impl Fork {
    pub(super) fn new(setup: &Setup, netlist: &Netlist, circuit: &Circuit, spec: &At<ForkSpec>) -> Result<Self> {
        let link = |text| Edge::link(setup, netlist, circuit, text, spec.line);
        let edges = [link(&spec.value.from)?, link(&spec.value.first)?, link(&spec.value.then)?];
        Ok(Self { spec: spec.value.clone(), edges, race: None, races: 0, least_margin: None })
    }

    /// Takes a change between the two levels.
    pub(super) fn change(&mut self, change: &Change, history: &mut CausalHistory) {
        let [from, first, then] = self.edges.each_ref().map(|edge| edge.time_of(change));
        if from.is_some() {
            self.abandon_race(history);
            self.race = Some([None; 2]);
        }
        let Some(race) = &mut self.race else { return };
        *race = [race[0].or(first), race[1].or(then)];
        let [Some(first), Some(then)] = *race else { return };
        let margin = to_ps(then.saturating_sub(first)) - to_ps(first.saturating_sub(then));
        (self.race, self.races) = (None, self.races + 1);
        self.least_margin = Some(self.least_margin.map_or(margin, |least| least.min(margin)));
        if margin <= 0.0 || margin < self.spec.margin.0 {
            let side = if margin < 0.0 { "after" } else { "only just before" };
            self.report(
                then,
                &format!("comes {side} {}, by {}", self.spec.then, Dimension::Time.format(margin.abs())),
                history,
            );
        }
    }

    /// A race that only the wrong edge has finished is lost.
    pub(super) fn abandon_race(&mut self, history: &mut CausalHistory) {
        if let Some([None, Some(then)]) = self.race.take() {
            self.races += 1;
            self.report(then, &format!("does not come, though {} does", self.spec.then), history);
        }
    }

    fn report(&self, time: Fs, complaint: &str, history: &mut CausalHistory) {
        let message = format!("after {}, {} {complaint}", self.spec.from, self.spec.first);
        history.report("fork", self.edges[2].gate, time, message);
    }

    pub(super) fn margin(&self) -> ForkMargin {
        let ForkSpec { from, first, then, .. } = self.spec.clone();
        let least_margin_s = self.least_margin.map(|margin| Dimension::Time.to_si(margin));
        ForkMargin { from, first, then, races: self.races, least_margin_s }
    }
}
