//! SDF delays and limits in place of the calculated ones. Slews stay those of the tables.

use involute_design::annotation::Sink;
use involute_design::parasitics::Terminal;
use involute_design::{InstanceId, NetId};
use involute_formats::liberty::TimingKind;
use involute_formats::sdf::{self, CheckKind, Condition, Delay, Transition};

use super::Timer;

fn applied(delay: Delay, calculated: f64) -> f64 {
    match delay {
        Delay::Absolute(given) => given,
        Delay::Increment(more) => calculated + more,
    }
}

fn to_level(rising: bool) -> Transition {
    if rising { Transition::Rise } else { Transition::Fall }
}

impl Timer<'_> {
    /// Of several conditional delays the worst counts, as of Liberty's `when` groups.
    pub(super) fn annotated_cell_delay(&self, arc: usize, calculated: f64) -> f64 {
        let Some(annotation) = &self.subject.annotation else { return calculated };
        let arc = &self.subject.graph.arcs[arc];
        let [input, output] = self.subject.family(arc.instance).arcs[arc.cell_arc].pins;
        let transitions = match (arc.kind, arc.rising[1]) {
            (TimingKind::ThreeStateDisable, true) => [Transition::LowToZ; 2],
            (TimingKind::ThreeStateDisable, false) => [Transition::HighToZ; 2],
            (TimingKind::ThreeStateEnable, true) => [Transition::ZToHigh, Transition::Rise],
            (TimingKind::ThreeStateEnable, false) => [Transition::ZToLow, Transition::Fall],
            (_, rising) => [to_level(rising); 2],
        };
        let all = annotation.arcs(InstanceId::new(arc.instance));
        let paths = all.iter().filter(|path| {
            path.output == output
                && path.input.is_none_or(|pin| pin == input)
                && path.edge.is_none_or(|rising| rising == arc.rising[0])
        });
        // The narrowest entry comes first, and hides the later ones of its condition.
        let mut conditions: Vec<&Condition<usize>> = Vec::new();
        let delays = paths.filter_map(|path| {
            let delay = transitions.into_iter().find_map(|transition| path.delays.get(transition))?;
            (!conditions.contains(&&path.condition)).then(|| {
                conditions.push(&path.condition);
                applied(delay, calculated)
            })
        });
        delays.reduce(|a, b| self.mode.worse(a, b)).unwrap_or(calculated)
    }

    pub(super) fn annotated_wire_delay(&self, pin: usize, rising: bool, calculated: f64) -> f64 {
        let Some(annotation) = &self.subject.annotation else { return calculated };
        let pin = &self.subject.graph.pins[pin];
        let sink = match pin.terminal {
            _ if pin.drives => return calculated,
            Terminal::Pin { instance, pin } => Sink::Pin(instance, pin as usize),
            Terminal::Port { .. } => Sink::Port(NetId::new(pin.net)),
        };
        // An SDF's delay from an input includes what the load adds to the driving cell, which paths count separately.
        let in_driver = self.input_delay(pin.net, rising);
        let delay = annotation.wire(sink).get(to_level(rising));
        delay.map_or(calculated, |delay| applied(delay, in_driver + calculated) - in_driver)
    }

    /// The strictest limit among the conditions that the SDF gives for a check.
    pub(super) fn annotated_limit(&self, check: usize) -> Option<f64> {
        let arc = &self.subject.graph.arcs[check];
        let checks = self.subject.annotation.as_ref()?.checks(InstanceId::new(arc.instance));
        let pins = self.subject.family(arc.instance).arcs[arc.cell_arc].pins;
        let is_at = |event: &sdf::Event<usize>, end: usize| {
            event.pin == pins[end] && event.edge.is_none_or(|rising| rising == arc.rising[end])
        };
        // Writers give a recovery as a setup, and a removal as a hold.
        let is_alike = |kind: CheckKind| match arc.kind {
            TimingKind::Setup { .. } | TimingKind::Recovery { .. } => kind.is_before() == Some(true),
            TimingKind::Hold { .. } | TimingKind::Removal { .. } => kind.is_before() == Some(false),
            _ => kind == CheckKind::Width,
        };
        let fitting = checks.iter().rev().filter(|check| {
            is_alike(check.kind)
                && is_at(&check.constrained, 1)
                && check.reference.as_ref().is_none_or(|clock| is_at(clock, 0))
        });
        // A later entry hides the earlier ones of its conditions.
        let mut conditions = Vec::new();
        let limits = fitting.filter_map(|check| {
            let own = (&check.constrained.condition, check.reference.as_ref().map(|clock| &clock.condition));
            (!conditions.contains(&own)).then(|| {
                conditions.push(own);
                check.limit
            })
        });
        limits.reduce(f64::max)
    }
}
