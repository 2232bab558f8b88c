//! A relative timing constraint, linked to the circuit: of two paths from one edge, one must not be the slower.

use involute_base::diagnostic::Result;
use involute_base::logic::Logic;
use involute_base::units::{Fs, to_fs};
use involute_design::Netlist;
use involute_formats::run::ForkSpec;
use involute_formats::yaml::At;
use involute_kernel::circuit::{Circuit, GateId};

use crate::setup::{Loaded, Setup};

/// An edge of a net or of any bit of a bus, at its driver or at a reader.
#[derive(Clone)]
pub(crate) struct Edge {
    /// Each with the wire's delay from there to the reader, for a fall and a rise.
    pub(crate) gates: Vec<(GateId, [f32; 2])>,
    /// None for either direction.
    pub(crate) rises: Option<bool>,
}

impl Edge {
    /// Reads `net+`, `net-` or `net~`, perhaps followed by `at instance`. Data may be a bus, and needs no sign.
    fn link(setup: &Setup, netlist: &Netlist, circuit: &Circuit, text: At<&str>, is_data: bool) -> Result<Self> {
        let At { value: text, line } = text;
        let (edge, reader) = text.split_once(" at ").map_or((text, None), |(edge, reader)| (edge, Some(reader.trim())));
        let (edge, names) = (edge.trim(), setup.names(netlist));
        let name = edge.strip_suffix(['+', '-', '~']).or(is_data.then_some(edge)).ok_or_else(|| {
            setup
                .error(line, format!("`{text}` is not an edge"))
                .with_remedy("write `net+`, `net-`, `net~` for either, or `net+ at instance`")
        })?;
        let nets = if is_data { names.nets(name, line)? } else { vec![names.net(name, line)?] };
        let rises = edge.ends_with(['+', '-']).then(|| edge.ends_with('+'));
        let Some(reader) = reader else {
            return Ok(Self { gates: nets.into_iter().map(|net| (net.into(), [0.0; 2])).collect(), rises });
        };
        let instances = names.instances(&At { value: reader.to_owned(), line })?;
        let gates = circuit.gates.iter().filter(|each| each.instance.is_some_and(|own| instances.contains(&own)));
        let at_reader = |net| {
            let mut inputs = gates.clone().flat_map(|each| circuit.inputs(each));
            let input = inputs.find(|input| circuit.net_of(input.source) == Some(net));
            let input = input.ok_or_else(|| setup.error(line, format!("`{reader}` does not read `{name}`")))?;
            Ok((input.source, input.wire_delay))
        };
        Ok(Self { gates: nets.into_iter().map(at_reader).collect::<Result<_>>()?, rises })
    }

    /// If a gate's change to `value` is this edge, how much later it arrives.
    pub(crate) fn wire_delay(&self, gate: GateId, value: Logic) -> Option<Fs> {
        let rises = value.known().filter(|&rises| self.rises.is_none_or(|own| own == rises))?;
        let (_, delays) = self.gates.iter().find(|(own, _)| *own == gate)?;
        Some(to_fs(delays[usize::from(rises)].into()))
    }
}

#[derive(Clone)]
pub(crate) struct Fork {
    pub(crate) spec: ForkSpec,
    pub(crate) from: Edge,
    pub(crate) first: Edge,
    pub(crate) then: Edge,
}

/// Those of the run file, and then the `timing` directives of production rules.
pub(crate) fn forks(setup: &Setup, loaded: &Loaded, circuit: &Circuit) -> Result<Vec<Fork>> {
    let of_rules = loaded.directives.iter().flat_map(|directives| &directives.forks).map(|spec| (spec, 0));
    let link = |(spec, line): (&ForkSpec, u32)| {
        let edge = |value, is_data| Edge::link(setup, &loaded.design.netlist, circuit, At { value, line }, is_data);
        let (from, first, then) = (edge(&spec.from, false)?, edge(&spec.first, true)?, edge(&spec.then, false)?);
        Ok(Fork { spec: spec.clone(), from, first, then })
    };
    setup.run.forks.iter().map(|spec| (&spec.value, spec.line)).chain(of_rules).map(link).collect()
}
