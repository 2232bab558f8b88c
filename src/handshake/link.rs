//! From the run file's `sources`, `sinks` and `monitors` to channels.

use std::ops::RangeInclusive;

use involute_base::diagnostic::{Diagnostic, Result};
use involute_base::logic::Logic;
use involute_base::units::{Fs, to_fs};
use involute_design::Netlist;
use involute_formats::run::ChannelSpec;
use involute_formats::yaml::{At, Time};
use involute_kernel::circuit::GateId;

use super::{Channel, Phase, Role, Wire};
use crate::setup::Setup;
use crate::stimulus::parse_value;

/// In ps: how long the environment takes to answer, about as a few gates would.
const DEFAULT_RESPONSE: f64 = 100.0;

/// In ps: how long a source's bundled data comes before its request.
const DEFAULT_LEAD: f64 = 10.0;

const MAX_WIDTH: usize = u64::BITS as usize;

/// The sources come first.
pub(crate) fn channels(setup: &Setup, netlist: &Netlist) -> Result<Vec<Channel>> {
    let run = &setup.run;
    let mut channels: Vec<Channel> = Vec::new();
    for (role, entries) in [(Role::Source, &run.sources), (Role::Sink, &run.sinks), (Role::Monitor, &run.monitors)] {
        for (name, spec) in &entries.0 {
            let linker = Linker { setup, netlist, name, spec, role };
            if channels.iter().any(|channel| channel.name == name.value) {
                return Err(linker.error("has the name of another"));
            }
            channels.push(linker.channel()?);
        }
    }
    Ok(channels)
}

struct Linker<'a> {
    setup: &'a Setup,
    netlist: &'a Netlist,
    name: &'a At<String>,
    spec: &'a ChannelSpec,
    role: Role,
}

impl Linker<'_> {
    fn error(&self, complaint: &str) -> Diagnostic {
        self.setup.error(self.name.line, format!("the channel `{}` {complaint}", self.name.value))
    }

    fn channel(&self) -> Result<Channel> {
        self.refuse_keys_of_other_roles()?;
        let (spec, (groups, acknowledge, data)) = (self.spec, self.wires()?);
        let value_count: u128 = match data.len() {
            0 => groups.iter().map(|group| group.len() as u128).product(),
            width => 1 << width,
        };
        let expects_sent = spec.expect.0 == ["sent"];
        let listed = spec.send.0.iter().chain(spec.expect.0.iter().filter(|_| !expects_sent));
        let values: Vec<_> = listed.map(|text| self.value(text, value_count)).collect::<Result<_>>()?;
        let from = self.source()?;
        if expects_sent && from.is_none() {
            return Err(self.error("expects what was sent, and needs `from` to name the source"));
        } else if spec.during_reset.is_some_and(|level| level > 1) {
            return Err(self.error("can only be 0 or 1 `during_reset`"));
        }
        let default_setup = if self.role == Role::Source { DEFAULT_LEAD } else { 0.0 };
        Ok(Channel {
            name: self.name.value.clone(),
            role: self.role,
            groups,
            acknowledge,
            data,
            two_phase: spec.phases == Some(2),
            setup: to_fs(spec.setup.map_or(default_setup, f64::from)).max(1),
            broad: spec.broad,
            tokens: spec.tokens.or((!values.is_empty() && !spec.repeat).then_some(values.len() as u64)),
            values,
            expects_sent,
            from,
            response: self.response()?,
            start: spec.start.map_or(0, |time| to_fs(time.0)),
            timeout: spec.timeout.map(|time| to_fs(time.0)),
            during_reset: spec.during_reset.map(|level| Logic::from(level == 1)),
            phase: Phase::Starting,
            phase_began: 0,
            token_count: 0,
            latest_token_at: 0,
        })
    }

    fn refuse_keys_of_other_roles(&self) -> Result<()> {
        let (spec, sends, watches) = (self.spec, self.role == Role::Source, self.role == Role::Monitor);
        let misplaced = [
            ("send", !spec.send.0.is_empty() && !sends),
            ("expect", !spec.expect.0.is_empty() && sends),
            ("from", spec.from.is_some() && sends),
            ("response", !spec.response.0.is_empty() && watches),
            ("start", spec.start.is_some() && watches),
            ("during_reset", spec.during_reset.is_some() && watches),
            ("setup", spec.setup.is_some() && spec.data.0.is_empty()),
            ("broad", spec.broad && (spec.data.0.is_empty() || spec.phases == Some(2))),
        ];
        misplaced
            .iter()
            .find(|(_, is)| *is)
            .map_or(Ok(()), |(key, _)| Err(self.error(&format!("has no use for `{key}`"))))
    }

    /// `driver` is the role that drives these nets.
    fn nets(&self, listed: &[String], driver: Role) -> Result<Vec<GateId>> {
        let (names, line) = (self.setup.names(self.netlist), self.name.line);
        let find =
            |name: &String| if self.role == driver { names.drivable(name, line) } else { names.nets(name, line) };
        Ok(listed.iter().map(find).collect::<Result<Vec<_>>>()?.concat().iter().map(|&net| GateId::from(net)).collect())
    }

    /// The groups of request wires, the acknowledge and the data.
    fn wires(&self) -> Result<(Vec<Vec<Wire>>, Wire, Vec<GateId>)> {
        let spec = self.spec;
        let wire = |&gate: &GateId| Wire { gate, idle: spec.inverted.into() };
        let (requests, data) = (self.nets(&spec.request.0, Role::Source)?, self.nets(&spec.data.0, Role::Source)?);
        let mut groups: Vec<Vec<_>> = Vec::new();
        for pair in &spec.rails {
            let (zeros, ones) = (self.nets(&pair[..1], Role::Source)?, self.nets(&pair[1..], Role::Source)?);
            if zeros.len() != ones.len() {
                return Err(self.error("has false and true rails of different widths"));
            }
            groups.extend(zeros.iter().zip(&ones).map(|(zero, one)| vec![wire(zero), wire(one)]));
        }
        if requests.is_empty() == groups.is_empty() || (requests.is_empty() && !data.is_empty()) {
            return Err(self.error("needs either `rails`, or a `request` with any `data`"));
        } else if groups.len().max(data.len()) > MAX_WIDTH {
            return Err(self.error(&format!("is wider than {MAX_WIDTH} bits")));
        } else if spec.phases.is_some_and(|phases| phases != 2 && phases != 4) {
            return Err(self.error("can only have 2 or 4 `phases`"));
        }
        groups.extend((!requests.is_empty()).then(|| requests.iter().map(wire).collect()));
        let answers: Vec<_> = spec.acknowledge.iter().chain(&spec.enable).cloned().collect();
        let [gate] = self.nets(&answers, Role::Sink)?[..] else {
            return Err(self.error("needs one net as its `acknowledge` or as its `enable`"));
        };
        let mut all: Vec<_> = groups.iter().flatten().map(|wire| wire.gate).chain(data.clone()).chain([gate]).collect();
        all.sort_unstable();
        if all.windows(2).any(|pair| pair[0] == pair[1]) {
            return Err(self.error("uses a net twice"));
        }
        Ok((groups, Wire { gate, idle: spec.enable.is_some().into() }, data))
    }

    fn value(&self, text: &str, limit: u128) -> Result<u64> {
        let bits = parse_value(text, MAX_WIDTH).map_err(|cause| self.setup.error(self.name.line, cause))?;
        let value = bits.iter().try_fold(0, |high, bit| Some(high << 1 | u64::from(bit.known()?)));
        let complaint = || self.error(&format!("carries the values from 0 to {}, and not `{text}`", limit - 1));
        value.filter(|&value| u128::from(value) < limit).ok_or_else(complaint)
    }

    fn source(&self) -> Result<Option<usize>> {
        let sources = &self.setup.run.sources;
        let Some(name) = &self.spec.from else {
            return Ok((self.role != Role::Source && sources.0.len() == 1).then_some(0));
        };
        let found = sources.iter().position(|(source, _)| source == name);
        found.map(Some).ok_or_else(|| self.error(&format!("comes `from` `{name}`, which is no source")))
    }

    fn response(&self) -> Result<RangeInclusive<Fs>> {
        let (least, most) = match self.spec.response.0[..] {
            [] => (DEFAULT_RESPONSE, DEFAULT_RESPONSE),
            [Time(only)] => (only, only),
            [Time(least), Time(most)] => (least, most),
            _ => (0.0, 0.0),
        };
        let range = Some(to_fs(least)..=to_fs(most)).filter(|range| *range.start() > 0 && !range.is_empty());
        range.ok_or_else(|| self.error("needs a `response` above zero: one time, or [least, most]"))
    }
}
