//! Orders the nets, and cuts the arcs that close loops.

use super::{Graph, Role};

const MAX_LISTED_LOOPS: usize = 500;

impl Graph {
    pub(super) fn sort(&mut self) {
        let mut onward = vec![Vec::new(); self.fanout.len()];
        for arc in self.arcs.iter().filter(|arc| arc.role != Role::Check) {
            self.fanout[arc.nets[0]].push(arc.nets[1]);
            onward[arc.nets[0]].extend((arc.role == Role::Through).then_some(arc.nets[1]));
        }
        for nets in self.fanout.iter_mut().chain(&mut onward) {
            nets.sort_unstable();
            nets.dedup();
        }
        self.search_depth_first(&onward);
        let mut rank = vec![0; self.order.len()];
        self.order.iter().enumerate().for_each(|(position, &net)| rank[net] = position);
        for arc in
            self.arcs.iter_mut().filter(|arc| arc.role == Role::Through && rank[arc.nets[0]] >= rank[arc.nets[1]])
        {
            arc.role = Role::Cut;
        }
        self.arcs.sort_by_key(|arc| (arc.role == Role::Check, rank[arc.nets[1]]));
        for (index, arc) in self.arcs.iter().enumerate().filter(|(_, arc)| arc.role != Role::Check) {
            let range = &mut self.arcs_into[arc.nets[1]];
            *range = if range.end == 0 { index } else { range.start }..index + 1;
        }
    }

    /// Starting at nets that no gate drives makes the arcs that lead back the ones that are cut.
    fn search_depth_first(&mut self, onward: &[Vec<usize>]) {
        let mut is_driven = vec![false; onward.len()];
        onward.iter().flatten().for_each(|&net| is_driven[net] = true);
        let mut roots: Vec<_> = (0..onward.len()).collect();
        roots.sort_by_key(|&net| is_driven[net]);
        let (mut seen, mut depth) = (vec![false; onward.len()], vec![None; onward.len()]);
        let mut stack = Vec::new();
        for root in roots {
            let mut entering = Some(root);
            loop {
                if let Some(net) = entering.take().filter(|&net| !std::mem::replace(&mut seen[net], true)) {
                    depth[net] = Some(stack.len());
                    stack.push((net, onward[net].iter()));
                }
                let Some((net, rest)) = stack.last_mut() else { break };
                match rest.next().map(|&next| (next, depth[next])) {
                    Some((next, None)) => entering = Some(next),
                    Some((_, Some(start))) => {
                        self.cuts += 1;
                        let listed = self.cuts <= MAX_LISTED_LOOPS;
                        self.loops.extend(listed.then(|| stack[start..].iter().map(|entry| entry.0).collect()));
                    }
                    None => {
                        depth[*net] = None;
                        self.order.push(*net);
                        stack.pop();
                    }
                }
            }
        }
        self.order.reverse();
    }
}
