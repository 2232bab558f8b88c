//! The two graph algorithms that stages and solver blocks share.

use involute_base::disjoint_sets::DisjointSets;

/// The group of each of `count` items when `links` join them. A group is named by its least member.
pub(super) fn groups(count: usize, links: impl IntoIterator<Item = [usize; 2]>) -> Vec<usize> {
    let mut sets = DisjointSets::with_len(count);
    links.into_iter().for_each(|[a, b]| sets.join(a as u32, b as u32));
    (0..count as u32).map(|item| sets.find(item) as usize).collect()
}

/// All items, each after its predecessors unless they lie on a cycle with it.
pub(super) fn ordered(predecessors: &[Vec<usize>]) -> Vec<usize> {
    let mut order = Vec::with_capacity(predecessors.len());
    let mut seen = vec![false; predecessors.len()];
    let mut path = Vec::new();
    for start in 0..predecessors.len() {
        if !std::mem::replace(&mut seen[start], true) {
            path.push((start, predecessors[start].iter()));
        }
        while let Some((item, remaining)) = path.last_mut() {
            if let Some(&next) = remaining.find(|&&next| !std::mem::replace(&mut seen[next], true)) {
                path.push((next, predecessors[next].iter()));
            } else {
                order.push(*item);
                path.pop();
            }
        }
    }
    order
}
