//! Which edges of a net belong together, so that all but one of them are glitch: those of one period, or in a circuit
//! without clocks those of one launch.

use involute_base::diagnostic::Result;
use involute_base::units::{Fs, Time, to_fs};
use involute_design::NetId;
use involute_formats::yaml::{self, At};
use involute_kernel::circuit::{Circuit, GateId};
use involute_kernel::kernel::log::{EnergyEvent, EnergySource};

use crate::observe::Scene;
use crate::report::{GlitchRuleName, Glitches};
use crate::setup::clocks::ClockFinder;

/// In fs. An input that crosses at the very start of a period belongs to it, however its time was rounded.
const ROUNDING: Fs = 2;

#[derive(Clone)]
enum Periods {
    Fixed {
        from: Fs,
        length: Fs,
    },
    /// A new one begins at each rise of any of these nets.
    OfClocks {
        clocks: Vec<NetId>,
        count: u32,
    },
}

#[derive(Clone)]
pub(super) struct GlitchRule {
    /// None for the causal rule.
    periods: Option<Periods>,
    /// For each gate, whether it may carry a clock. Two edges in a period are its work, so it keeps the causal rule.
    carries_clock: Vec<bool>,
}

impl GlitchRule {
    pub(super) fn new(scene: Scene<'_>) -> Result<Self> {
        let (Scene { setup, circuit, .. }, netlist) = (scene, scene.netlist());
        let finder = ClockFinder::new(netlist, circuit);
        let mut clocks = finder.main_clocks(setup)?;
        let periods = match &setup.run.glitch_period {
            Some(given) => given_periods(scene, given)?,
            None if clocks.is_empty() => return Ok(Self { periods: None, carries_clock: Vec::new() }),
            None => Periods::OfClocks { clocks: clocks.clone(), count: 0 },
        };
        if let Periods::OfClocks { clocks: given, .. } = &periods {
            clocks.extend(given);
        }
        for (name, _) in &setup.run.clocks.0 {
            clocks.extend(setup.names(netlist).nets(&name.value, name.line)?);
        }
        let carries_clock = finder.with_hidden_gates(circuit, finder.trees(&clocks));
        Ok(Self { periods: Some(periods), carries_clock })
    }

    /// Whether the events of different gates must come in time order.
    pub(super) fn needs_order(&self) -> bool {
        matches!(self.periods, Some(Periods::OfClocks { .. }))
    }

    /// The number of an event's period, or else of its launch. It is 0 for an event that is no switch.
    #[inline(always)]
    pub(super) fn group_of(&mut self, circuit: &Circuit, event: &EnergyEvent) -> u32 {
        let EnergySource::Switch(switch) = &event.source else { return 0 };
        match &mut self.periods {
            None => switch.launch,
            Some(Periods::OfClocks { clocks, count }) if self.carries_clock[event.gate] => {
                let begins =
                    switch.rising && !switch.ends_runt && clocks.iter().any(|&net| GateId::from(net) == event.gate);
                *count = count.wrapping_add(begins.into());
                switch.launch
            }
            Some(Periods::OfClocks { count, .. }) => *count,
            Some(Periods::Fixed { .. }) if self.carries_clock[event.gate] => switch.launch,
            Some(Periods::Fixed { from, length }) => {
                let crossing = event.time + to_fs(circuit.gates[event.gate].switch_to_crossing()) + ROUNDING;
                (crossing as i64 - *from as i64).div_euclid(*length as i64) as u32
            }
        }
    }

    /// The report's section, with no glitch counted yet.
    pub(super) fn describe(&self, scene: Scene<'_>) -> Glitches {
        let mut section = Glitches::default();
        match &self.periods {
            None => {}
            Some(Periods::Fixed { length, .. }) => {
                (section.rule, section.period_s) = (GlitchRuleName::Period, Some(Time(*length).as_seconds()));
            }
            Some(Periods::OfClocks { clocks, .. }) => {
                section.rule = GlitchRuleName::Clock;
                section.clocks = clocks.iter().map(|&net| scene.netlist().net_name(net)).collect();
            }
        }
        section
    }
}

fn given_periods(scene: Scene<'_>, At { value: text, line }: &At<String>) -> Result<Periods> {
    let setup = scene.setup;
    match (text.parse::<yaml::Time>().map(|time| to_fs(time.0)), setup.names(scene.netlist()).net(text, *line)) {
        (_, Ok(clock)) => Ok(Periods::OfClocks { clocks: vec![clock], count: 0 }),
        (Ok(0), _) => Err(setup.error(*line, "the glitch period must be longer than 0")),
        (Ok(length), _) => Ok(Periods::Fixed { from: to_fs(setup.run.energy_from.0), length }),
        (Err(cause), _) if text.starts_with(|first: char| first.is_ascii_digit() || "+-.".contains(first)) => {
            Err(setup.error(*line, cause).with_remedy("the glitch period is a time such as 10ns, or a clock net"))
        }
        (Err(_), Err(no_such_net)) => Err(no_such_net),
    }
}
