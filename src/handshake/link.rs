//! From the run file's `sources`, `sinks` and `monitors` to channels.

use std::ops::RangeInclusive;
use std::path::Path;

use involute_base::diagnostic::{Diagnostic, Result};
use involute_base::logic::Logic;
use involute_base::units::{Fs, to_fs};
use involute_design::Netlist;
use involute_formats::run::ChannelSpec;
use involute_formats::source::Source;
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

/// From one time or the two ends of a range. None unless that is above zero.
pub(super) fn response_range(given: &[Time], default: [f64; 2]) -> Option<RangeInclusive<Fs>> {
    let [least, most] = match *given {
        [] => default,
        [Time(only)] => [only; 2],
        [Time(least), Time(most)] => [least, most],
        _ => return None,
    };
    Some(to_fs(least)..=to_fs(most)).filter(|range| *range.start() > 0 && !range.is_empty())
}

/// The value of a token on a channel that has `count` values, or what is wrong with it.
fn token_value(text: &str, count: u128) -> std::result::Result<u64, String> {
    let bits = parse_value(text, MAX_WIDTH).map_err(|cause| format!("has a wrong token: {cause}"))?;
    let value = bits.iter().try_fold(0, |high, bit| Some(high << 1 | u64::from(bit.known()?)));
    let complaint = || format!("carries the values from 0 to {}, and not `{text}`", count - 1);
    value.filter(|&value| u128::from(value) < count).ok_or_else(complaint)
}

/// A file of values between blanks, with `#` comments.
pub(crate) fn read_values(path: &Path, channel: &str, count: u128) -> Result<Vec<u64>> {
    let source = Source::read(path)?;
    let lines = source.text.lines().map(|line| line.split('#').next().unwrap_or_default()).zip(1..);
    let words = lines.flat_map(|(text, line)| text.split_whitespace().map(move |word| (word, line)));
    let value = |(word, line)| {
        token_value(word, count).map_err(|complaint| source.error(line, format!("the channel `{channel}` {complaint}")))
    };
    let values: Vec<_> = words.map(value).collect::<Result<_>>()?;
    if values.is_empty() { Err(source.error(1, "this file has no values")) } else { Ok(values) }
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
        let value_count = match data.len() {
            0 => groups.iter().fold(1, |count: u128, group| count.saturating_mul(group.len() as u128)),
            width => 1 << width,
        };
        if value_count > 1 << MAX_WIDTH {
            return Err(self.error(&format!("is wider than {MAX_WIDTH} bits")));
        }
        let expects_sent = spec.expect.0 == ["sent"];
        let listed = spec.send.0.iter().chain(spec.expect.0.iter().filter(|_| !expects_sent));
        let listed = listed.map(|text| token_value(text, value_count).map_err(|complaint| self.error(&complaint)));
        let values = match spec.send_file.as_ref().or(spec.expect_file.as_ref()) {
            Some(path) => read_values(path, &self.name.value, value_count)?,
            None => listed.collect::<Result<_>>()?,
        };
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
            setup: to_fs(spec.setup.map_or(default_setup, f64::from)),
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
            ("send_file", spec.send_file.is_some() && !(sends && spec.send.0.is_empty())),
            ("expect_file", spec.expect_file.is_some() && (sends || !spec.expect.0.is_empty())),
            ("digits", !spec.digits.is_empty() && !spec.rails.is_empty()),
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
        for digit in &spec.digits {
            let wires = self.nets(digit, Role::Source)?;
            if wires.len() != digit.len() || wires.is_empty() {
                return Err(self.error("must name each wire of its `digits`, from the value 0 up"));
            }
            groups.push(wires.iter().map(wire).collect());
        }
        if requests.is_empty() == groups.is_empty() || (requests.is_empty() && !data.is_empty()) {
            return Err(self.error("needs either `rails`, `digits`, or a `request` with any `data`"));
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

    fn source(&self) -> Result<Option<usize>> {
        let sources = &self.setup.run.sources;
        let Some(name) = &self.spec.from else {
            return Ok((self.role != Role::Source && sources.0.len() == 1).then_some(0));
        };
        let found = sources.iter().position(|(source, _)| source == name);
        found.map(Some).ok_or_else(|| self.error(&format!("comes `from` `{name}`, which is no source")))
    }

    fn response(&self) -> Result<RangeInclusive<Fs>> {
        response_range(&self.spec.response.0, [DEFAULT_RESPONSE; 2])
            .ok_or_else(|| self.error("needs a `response` above zero: one time, or [least, most]"))
    }
}
