//! A library's arcs under an SDF. Instances of a cell differ in their delays, but seldom in which transition takes
//! which, so the two are kept apart and the instances share the second.

use std::sync::Arc;

use involute_formats::liberty::Table;

use super::arcs::{Arcs, TimingArc, Transition, mapped, select_keys};

/// A delay from an SDF file.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Annotated {
    Absolute(f64),
    Increment(f64),
    /// The input has no path to the output.
    Absent,
}

/// What an SDF does to one of the library's arcs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Effect {
    None,
    Removes,
    Adds,
    ReplacesDelay,
    /// Without parasitics, the slew table would be read at too small a load, so the slew follows from the delay.
    ReplacesDelayAndSlew,
}

/// The arcs of an annotated instance, without their delays.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct ArcPattern {
    /// For each arc, the library's that it comes from.
    origins: Vec<(u16, Effect)>,
    selection: Vec<u16>,
}

impl ArcPattern {
    /// Also returns the instance's own delay for each arc. `knows_load` tells that its output has parasitics.
    pub fn new(
        library: &Arcs,
        inputs: usize,
        knows_load: bool,
        delay: impl Fn(usize, u16, Transition) -> Option<Annotated>,
    ) -> (Self, Vec<f64>) {
        let (keys, selection) = select_keys(inputs, library.bits, |input, levels, transition| {
            (library.select(input, levels, transition), delay(input, levels, transition))
        });
        let split = |(index, annotated)| match annotated {
            None => ((index, Effect::None), 0.0),
            Some(Annotated::Absent) => ((index, Effect::Removes), 0.0),
            Some(Annotated::Increment(more)) => ((index, Effect::Adds), more),
            Some(Annotated::Absolute(delay)) if knows_load && library.get(index).follows_slew() => {
                ((index, Effect::ReplacesDelay), delay.max(0.0))
            }
            Some(Annotated::Absolute(delay)) => ((index, Effect::ReplacesDelayAndSlew), delay.max(0.0)),
        };
        let (origins, delays) = keys.into_iter().map(split).unzip();
        (Self { origins, selection }, delays)
    }

    /// The arcs with these own delays. Those that instances share have none, and each instance makes its
    /// [additions](TimingArc::additions).
    pub fn arcs(&self, library: &Arcs, delays: &[f64]) -> Arcs {
        let make = |(&(index, effect), own): (&(u16, Effect), f64)| {
            let arc = library.get(index).clone();
            match effect {
                Effect::None => arc,
                Effect::Removes => arc.absent(),
                Effect::Adds => TimingArc {
                    delay: Arc::new(mapped(&arc.delay, |_, _, delay| delay + own)),
                    is_absent: false,
                    slew_follows_delay: false,
                    ..arc
                },
                Effect::ReplacesDelay => TimingArc::new(Arc::new(Table::constant(own)), arc.slew, arc.energy),
                Effect::ReplacesDelayAndSlew => {
                    TimingArc { energy: arc.energy, slew_follows_delay: true, ..TimingArc::fixed(own) }
                }
            }
        };
        let delays = delays.iter().copied().chain(std::iter::repeat(0.0));
        Arcs::new(self.origins.iter().zip(delays).map(make).collect(), self.selection.clone(), library.bits)
    }
}
