//! Supply ports that the stimulus drives. Cells ignore their supplies, so a run must say when one is off.

use involute_base::diagnostic::Diagnostic;
use involute_base::logic::Logic;
use involute_base::units::{Fs, Time};
use involute_design::{NetId, Netlist};

use super::Event;

/// Each with its proper level, and when it first had the other.
pub(super) struct Supplies(Vec<(NetId, Logic, Option<Fs>)>);

impl Supplies {
    pub(super) fn among(nets: &[NetId], netlist: &Netlist) -> Self {
        Self(nets.iter().filter_map(|&net| Some((net, netlist.constant(net)?, None))).collect())
    }

    pub(super) fn first_values(&self) -> impl Iterator<Item = (NetId, Logic)> {
        self.0.iter().map(|&(net, level, _)| (net, level))
    }

    /// A bench that leaves a supply open means it to be on.
    #[inline]
    pub(super) fn apply(&mut self, event: &mut Event) {
        if let Some((_, level, first_off)) = self.0.iter_mut().find(|supply| supply.0 == event.net) {
            event.value = event.value.known().map_or(*level, Logic::from);
            *first_off = first_off.or((event.value != *level).then_some(event.time));
        }
    }

    pub(super) fn warnings(&self, netlist: &Netlist, end: Fs) -> impl Iterator<Item = Diagnostic> {
        self.0.iter().filter_map(move |&(net, level, first_off)| {
            let (name, time) = (netlist.net_name(net), Time(first_off.filter(|&time| time <= end)?));
            let cause = format!("the supply `{name}` is driven to {} at {time}, but all cells go on working", !level);
            Some(
                Diagnostic::new(cause)
                    .with_remedy("cells ignore their supply pins; disregard the times at which it is off"),
            )
        })
    }
}
