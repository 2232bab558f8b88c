//! The gates that lie on cycles: Tarjan's strongly connected components, without recursion.

use crate::circuit::GateId;

/// A gate that has been finished, together with its component.
const DONE: u32 = u32::MAX;

/// For each of `count` gates, whether it can reach itself.
pub(super) fn on_cycles<I: Iterator<Item = GateId>>(count: usize, successors: impl Fn(GateId) -> I) -> Vec<bool> {
    // For each gate, the lowest height in `open` that it is known to reach, counted from 1. 0 if it is unvisited.
    let (mut lowest, mut on_cycle) = (vec![0u32; count], vec![false; count]);
    let (mut open, mut path) = (Vec::new(), Vec::new());
    for root in (0..count).map(GateId::new) {
        let mut entering = Some(root).filter(|&root| lowest[root] == 0);
        loop {
            if let Some(gate) = entering.take() {
                open.push(gate);
                lowest[gate] = open.len() as u32;
                path.push((gate, open.len(), successors(gate)));
            }
            let Some(&mut (gate, height, ref mut rest)) = path.last_mut() else { break };
            match rest.next() {
                Some(next) if lowest[next] == 0 => entering = Some(next),
                Some(next) => {
                    on_cycle[gate] |= next == gate;
                    lowest[gate] = lowest[gate].min(lowest[next]);
                }
                None => {
                    path.pop();
                    if lowest[gate] as usize == height {
                        let is_cycle = open.len() > height;
                        for member in open.drain(height - 1..) {
                            (lowest[member], on_cycle[member]) = (DONE, on_cycle[member] | is_cycle);
                        }
                    } else if let Some(&(parent, ..)) = path.last() {
                        lowest[parent] = lowest[parent].min(lowest[gate]);
                    }
                }
            }
        }
    }
    on_cycle
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_gates_on_cycles_are_those_that_reach_themselves() {
        const GATES: usize = 14;
        let mut random = fastrand::Rng::with_seed(3);
        for _ in 0..500 {
            let mut edges = [[false; GATES]; GATES];
            (0..random.usize(..2 * GATES)).for_each(|_| edges[random.usize(..GATES)][random.usize(..GATES)] = true);
            let mut reaches = edges;
            for (via, from, to) in (0..GATES.pow(3)).map(|at| (at / GATES / GATES, at / GATES % GATES, at % GATES)) {
                reaches[from][to] |= reaches[from][via] && reaches[via][to];
            }
            let successors = |from: GateId| (0..GATES).filter(move |&to| edges[from.index()][to]).map(GateId::new);
            assert_eq!(on_cycles(GATES, successors), (0..GATES).map(|gate| reaches[gate][gate]).collect::<Vec<_>>());
        }
    }
}
