//! Random transitions with correlated groups, as in Öhlinger and others, "The Involution Tool for Accurate Digital
//! Timing and Power Analysis".

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use involute_base::random::normal;
use involute_base::units::{END_OF_TIME, Fs, to_fs};
use involute_design::NetId;
use involute_formats::run::RandomSpec;

use super::Event;

/// The least time between two transitions of one net, 1 ps. It keeps a random and a triggered one from coinciding.
const MIN_GAP: Fs = 1000;

pub(super) struct RandomTransitions {
    spec: RandomSpec,
    nets: Vec<NetId>,
    /// The members of each group, as positions in `nets`.
    groups: Vec<Vec<usize>>,
    random: fastrand::Rng,
    /// The pending transitions: time, net, and whether it was drawn at random and not triggered by its group.
    pending: BinaryHeap<Reverse<(Fs, usize, bool)>>,
    /// Each net's level and latest change. Levels start high, so that the first toggle sets each net low at time 0.
    state: Vec<(bool, Option<Fs>)>,
    left: u64,
}

impl RandomTransitions {
    pub(super) fn new(
        nets: Vec<NetId>,
        groups: Vec<Vec<NetId>>,
        spec: &RandomSpec,
        random: fastrand::Rng,
    ) -> Result<Self, String> {
        if to_fs(spec.gap.0) == 0 || spec.groups.iter().any(|group| !(0.0..=1.0).contains(&group.probability.0)) {
            return Err("random transitions need a `gap` above zero, and probabilities from 0 to 1".into());
        }
        let positions =
            |group: &Vec<NetId>| group.iter().map(|member| nets.iter().position(|net| net == member)).collect();
        let groups =
            groups.iter().map(positions).collect::<Option<_>>().ok_or("a group has a net that is not among `nets`")?;
        let pending = (0..nets.len()).map(|net| Reverse((0, net, false))).collect();
        let left = spec.count.unwrap_or(u64::MAX).saturating_add(nets.len() as u64);
        let mut new =
            Self { spec: spec.clone(), state: vec![(true, None); nets.len()], nets, groups, random, pending, left };
        for net in 0..if spec.per_net { new.nets.len() } else { 1 } {
            new.draw(to_fs(spec.from.0), net);
        }
        Ok(new)
    }

    fn draw(&mut self, after: Fs, net: usize) {
        let gap = to_fs(normal(&mut self.random, self.spec.gap.0, self.spec.deviation.0)).max(1);
        let net = if self.spec.per_net { net } else { self.random.usize(0..self.nets.len()) };
        self.pending.push(Reverse((after + gap, net, true)));
    }

    fn trigger_groups(&mut self, time: Fs, net: usize) {
        for (members, spec) in self.groups.iter().zip(&self.spec.groups) {
            let leaders = if spec.one_way { &members[..members.len().min(1)] } else { members };
            if leaders.contains(&net) && self.random.f64() < spec.probability.0 {
                for &other in members.iter().filter(|&&other| other != net) {
                    let offset = normal(&mut self.random, spec.offset.0, spec.deviation.0).abs();
                    self.pending.push(Reverse((time + to_fs(offset), other, false)));
                }
            }
        }
    }
}

impl Iterator for RandomTransitions {
    type Item = Event;

    fn next(&mut self) -> Option<Event> {
        self.left = self.left.checked_sub(1)?;
        loop {
            let Reverse((time, net, drawn)) = self.pending.pop().filter(|next| next.0.0 < END_OF_TIME)?;
            let (level, latest) = self.state[net];
            if let Some(earliest) = latest.map(|latest| latest + MIN_GAP).filter(|&earliest| time < earliest) {
                self.pending.push(Reverse((earliest, net, drawn)));
                continue;
            }
            self.state[net] = (!level, Some(time));
            if drawn {
                self.trigger_groups(time, net);
                self.draw(time, net);
            }
            return Some(Event { time, net: self.nets[net], value: (!level).into() });
        }
    }
}
