//! The `stage` of a model file: transistors as given, or fitted to characteristic delays.

use std::sync::Arc;

use involute_base::logic::{Expr, Logic};
use involute_base::units::Dimension;
use involute_formats::liberty::Function;
use involute_formats::model::{NetworkSpec, StageSpec};
use involute_formats::yaml::{Entries, Time};

use super::arcs::{Arcs, TimingArc};
use super::from_spec::line;
use super::{Node, Pulls};
use crate::channel::fit;
use crate::channel::network::Network;
use crate::channel::stack::{StackChannel, StackModel};

/// The error continues a sentence that starts with the node's name.
pub(super) type Outcome<T> = Result<T, String>;

pub(super) fn threshold(given: Option<f64>) -> Outcome<f64> {
    let threshold = given.unwrap_or(0.5);
    let complaint = || format!("has the threshold {threshold}; it is a part of the supply, from 0.05 to 0.95");
    (0.05..=0.95).contains(&threshold).then_some(threshold).ok_or_else(complaint)
}

/// The function of a stage whose transistors are both given: it keeps its output while neither side conducts.
pub(super) fn function(spec: &StageSpec, output: &str) -> Outcome<Option<Function>> {
    let Some((high, low)) = spec.to_high.as_ref().zip(spec.to_low.as_ref()) else { return Ok(None) };
    let kept = Expr::And(vec![Expr::Var(output.to_owned()), conducts(low)?.negated()]);
    Ok(Some(Expr::Or(vec![conducts(high)?, kept])))
}

enum Part<'a> {
    Series(&'a [NetworkSpec]),
    Parallel(&'a [NetworkSpec]),
    Transistor { input: &'a String, on: bool, resistance: f64 },
}

fn part(spec: &NetworkSpec) -> Outcome<Part<'_>> {
    let resistance = spec.resistance.map(f64::from).filter(|&value| value > 0.0 && spec.alpha >= 0.0);
    match (&spec.series, &spec.parallel, &spec.high, &spec.low, resistance) {
        (Some(parts), None, None, None, None) if !parts.is_empty() => Ok(Part::Series(parts)),
        (None, Some(parts), None, None, None) if !parts.is_empty() => Ok(Part::Parallel(parts)),
        (None, None, Some(input), None, Some(resistance)) => Ok(Part::Transistor { input, on: true, resistance }),
        (None, None, None, Some(input), Some(resistance)) => Ok(Part::Transistor { input, on: false, resistance }),
        _ => Err("has a network that is neither a `series` list, nor a `parallel` list, nor a transistor with `high` \
                  or `low`, a `resistance` above zero and no negative `alpha`"
            .into()),
    }
}

fn conducts(spec: &NetworkSpec) -> Outcome<Function> {
    Ok(match part(spec)? {
        Part::Series(parts) => Expr::And(parts.iter().map(conducts).collect::<Outcome<_>>()?),
        Part::Parallel(parts) => Expr::Or(parts.iter().map(conducts).collect::<Outcome<_>>()?),
        Part::Transistor { input, on: true, .. } => Expr::Var(input.clone()),
        Part::Transistor { input, .. } => Expr::Var(input.clone()).negated(),
    })
}

fn network(spec: &NetworkSpec, inputs: &[&str]) -> Outcome<Network> {
    let all = |parts: &[NetworkSpec]| parts.iter().map(|part| network(part, inputs)).collect::<Outcome<_>>();
    Ok(match part(spec)? {
        Part::Series(parts) => Network::Series(all(parts)?),
        Part::Parallel(parts) => Network::Parallel(all(parts)?),
        Part::Transistor { input, on, resistance } => {
            let pin = inputs.iter().position(|name| name == input);
            let pin = pin.ok_or_else(|| format!("has a transistor on `{input}`, which is not one of its inputs"))?;
            Network::Transistor { pin, on, resistance, alpha: spec.alpha }
        }
    })
}

/// Gives `node` the stage, and the delays that follow from it for the other delay models.
pub(super) fn attach(node: &mut Node, spec: &StageSpec, terminals: &[String], notes: &mut Vec<String>) -> Outcome<()> {
    if node.storage.is_some() || spec.capacitance.0 <= 0.0 || spec.keeper.is_some_and(|tau| tau.0 <= 0.0) {
        return Err("is a stage, which needs a `capacitance` and any `keeper` above zero, and reads no `state`".into());
    }
    let inputs: Vec<_> = node.inputs.iter().map(|&terminal| terminals[terminal].as_str()).collect();
    let threshold = threshold(spec.threshold)?;
    let mut side =
        |rising: bool, transistors: &Option<NetworkSpec>, delays: &Option<Entries<Time>>| match (transistors, delays) {
            (Some(transistors), None) => network(transistors, &inputs),
            (None, Some(_)) if spec.wire_resistance.0 > 0.0 => {
                Err("has delays, which include any `wire_resistance`".into())
            }
            (None, Some(delays)) => {
                let charge = -spec.capacitance.0 * if rising { 1.0 - threshold } else { threshold }.ln();
                Fit { node, inputs: &inputs, rising, pure_delay: spec.pure_delay.0, charge }.network(delays, notes)
            }
            _ => Err("needs one of `to_high` and `rise`, and one of `to_low` and `fall`".to_owned()),
        };
    let model = StackModel {
        inputs: inputs.len(),
        networks: [side(false, &spec.to_low, &spec.fall)?, side(true, &spec.to_high, &spec.rise)?],
        threshold,
        pure_delay: spec.pure_delay.0,
        capacitance: spec.capacitance.0,
        wire_resistance: spec.wire_resistance.0,
        keeper: spec.keeper.map(f64::from),
        memory: spec.memory.0,
    };
    for (levels, &entry) in (0u32..).zip(node.function.entries()) {
        let expected = [Logic::Low, Logic::High].map(|level| entry == Some(level));
        if model.networks.each_ref().map(|network| network.conducts(levels)) != expected {
            let at: Vec<_> =
                inputs.iter().enumerate().map(|(bit, name)| format!("{name}={}", levels >> bit & 1)).collect();
            return Err(format!("has networks that fight, or that contradict its function, at {}", at.join(" ")));
        }
    }
    node.arcs = isolated_arcs(&model, node);
    node.pulls = Pulls::derive(&node.function, false, &node.arcs);
    node.involution.pure_delay = node.involution.pure_delay.or(Some(model.pure_delay));
    node.stack = Some(Arc::new(model));
    Ok(())
}

fn isolated_arcs(model: &StackModel, node: &Node) -> Arcs {
    // The first loads of a line; a stack's delay is not quite linear, so they span the usual range.
    const LOAD: f64 = 10.0;
    let entries = node.function.entries();
    let choose = |input: usize, levels: u16, transition: super::arcs::Transition| {
        let rising = transition.side() == 1;
        let drives = |levels: u16| entries[usize::from(levels)] == Some(rising.into());
        let levels =
            (0..entries.len() as u16).filter(|&other| drives(other)).min_by_key(|other| (other ^ levels).count_ones());
        (input, levels, rising, node.arcs.select(input, 0, transition))
    };
    Arcs::tabulate(model.inputs, model.inputs, choose, |&(input, levels, rising, plain)| {
        let [unloaded, loaded] = [0.0, LOAD].map(|load| {
            let levels = u32::from(levels?);
            StackChannel::at_rest(model, load, levels ^ 1 << input, !rising).change(model, 0.0, levels).next
        });
        let ((delay, slew), (loaded_delay, loaded_slew)) = unloaded.zip(loaded).unwrap_or_default();
        let lines = [(delay, loaded_delay), (slew, loaded_slew)]
            .map(|(unloaded, loaded)| line(unloaded, (loaded - unloaded) / LOAD));
        let [delay, slew] = lines.map(Arc::new);
        TimingArc::new(delay, slew, node.arcs.get(plain).energy.clone())
    })
}

struct Fit<'a> {
    node: &'a Node,
    inputs: &'a [&'a str],
    rising: bool,
    pure_delay: f64,
    charge: f64,
}

impl Fit<'_> {
    fn network(&self, delays: &Entries<Time>, notes: &mut Vec<String>) -> Outcome<Network> {
        let edge = if self.rising { "rise" } else { "fall" };
        if let Some((name, _)) = delays.iter().find(|(name, _)| *name != "together" && !self.inputs.contains(name)) {
            return Err(format!("has a `{edge}` delay for `{name}`, which is not one of its inputs"));
        }
        let delay = |name: &str| {
            let delay = delays.get(name).map(|time| time.0 - self.pure_delay).filter(|&delay| delay > 0.0);
            delay.ok_or_else(|| format!("needs a `{edge}` delay for `{name}` that is above the `pure_delay`"))
        };
        let alone = self.inputs.iter().map(|name| delay(name)).collect::<Outcome<Vec<_>>>()?;
        let together = delay(if let [only] = self.inputs { only } else { "together" })?;
        let entries = self.node.function.entries();
        let (driving, others): (Vec<_>, Vec<_>) =
            (0..entries.len()).partition(|&levels| entries[levels] == Some(self.rising.into()));
        let transistor = |levels: usize, pin: usize, resistance, alpha| Network::Transistor {
            pin,
            on: levels >> pin & 1 == 1,
            resistance,
            alpha,
        };
        let (network, reached) = match (&driving[..], &others[..]) {
            (&[levels], _) if alone.len() == 1 => (transistor(levels, 0, together / self.charge, 0.0), together),
            (&[levels], _) => {
                let fit = fit::series(&alone, together, self.charge);
                let each = fit.resistance / alone.len() as f64;
                let stack = fit.alphas.iter().enumerate().map(|(pin, &alpha)| transistor(levels, pin, each, alpha));
                (Network::Series(stack.collect()), fit.together)
            }
            (_, &[levels]) => {
                let fit = fit::parallel(&alone, together, self.charge);
                let group = fit
                    .resistances
                    .iter()
                    .enumerate()
                    .map(|(pin, &resistance)| transistor(!levels, pin, resistance, 0.0));
                (Network::Series(vec![Network::Resistor(fit.shared), Network::Parallel(group.collect())]), fit.together)
            }
            _ => {
                return Err(format!(
                    "has `{edge}` delays, but is not one stack or one parallel group; give its transistors"
                ));
            }
        };
        if (reached - together).abs() > 1e-6 * together {
            let [asked, reached] = [together, reached].map(|delay| Dimension::Time.format(delay + self.pure_delay));
            notes.push(format!(
                "cannot {edge} in {asked} with all inputs together; the nearest that fits, {reached}, is used"
            ));
        }
        Ok(network)
    }
}
