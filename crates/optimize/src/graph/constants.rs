//! Nets that never switch, and the arcs that they block.

use involute_base::logic::Logic;
use involute_delay::cell::truth::MAX_BITS;
use involute_design::{InstanceId, Netlist};
use involute_formats::liberty::{Function, TimingKind};

use crate::family::Family;

/// The level of each net that ties, `held` nets and the gates behind them fix.
pub(super) fn propagate(netlist: &Netlist, families: &[Family], held: &[(usize, bool)]) -> Vec<Option<bool>> {
    let mut levels: Vec<_> = netlist.nets().map(|net| netlist.constant(net)?.known()).collect();
    held.iter().for_each(|&(net, level)| levels[net] = Some(level));
    let mut touching = vec![Vec::new(); levels.len()];
    for instance in netlist.instances() {
        netlist.connections(instance).iter().flatten().for_each(|net| touching[net.index()].push(instance));
    }
    let mut waiting: Vec<InstanceId> = netlist.instances().collect();
    while let Some(instance) = waiting.pop() {
        let (family, nets) = (&families[netlist.kind_id(instance).index()], netlist.connections(instance));
        for pin in family.sizes[0].cell.pins.iter().filter(|pin| pin.three_state.is_none()) {
            let (Some(function), Some(net)) = (&pin.function, family.pin(&pin.name).and_then(|pin| nets[pin])) else {
                continue;
            };
            let level = value(family, function, |pin| levels[nets[pin]?.index()]);
            if levels[net.index()].is_none() && level.is_some() {
                levels[net.index()] = level;
                waiting.extend(&touching[net.index()]);
            }
        }
    }
    levels
}

/// Whether an arc can switch while its cell's pins are `held` at these levels.
pub(super) fn can_switch(family: &Family, cell_arc: usize, held: &[Option<bool>]) -> bool {
    if held.iter().all(Option::is_none) {
        return true;
    }
    let (size, cases, cell_arc) = (&family.sizes[0], &family.sizes[0].cases[cell_arc], family.arcs[cell_arc]);
    let is_false = |when: &Function| value(family, when, |pin| held[pin]) == Some(false);
    if cell_arc.pins.iter().any(|&pin| held[pin].is_some())
        || cases.iter().all(|case| case.when.as_ref().is_some_and(is_false))
    {
        return false;
    }
    let output = size.cell.pins.iter().find(|pin| pin.name == family.pins[cell_arc.pins[1]].name);
    let function = output.and_then(|pin| pin.function.as_ref()).filter(|_| cell_arc.kind == TimingKind::Combinational);
    let Some(function) = function.filter(|_| held.len() <= MAX_BITS) else { return true };
    (0..1usize << held.len()).any(|others| {
        [false, true].into_iter().all(|after| {
            let level = |pin: usize| match pin == cell_arc.pins[0] {
                true => Some(cell_arc.rising[0] == after),
                false => held[pin].or(Some(others >> pin & 1 == 1)),
            };
            value(family, function, level).is_none_or(|output| output == (cell_arc.rising[1] == after))
        })
    })
}

fn value(family: &Family, function: &Function, level: impl Fn(usize) -> Option<bool>) -> Option<bool> {
    function.eval(&|name| family.pin(name).and_then(&level).map_or(Logic::X, Logic::from)).known()
}
