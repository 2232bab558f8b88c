//! The state of some cells of one shape, each in a lane, and the scratch space in which they are solved.

use super::shape::Shape;
use super::vector::Row;
use crate::prefetch::{prefetch, prefetch_all};

/// An inner node, an output or a meter.
#[derive(Clone, Debug, Default)]
pub(super) struct Node {
    /// At the end of the last step. The currents flow into the node.
    pub(super) voltage: Row,
    pub(super) charge: Row,
    pub(super) slope: Row,
    pub(super) pace: Row,
    pub(super) current: Row,
    pub(super) mean_current: Row,
    /// Where the transistors were evaluated for the present step, and the current out of the node there.
    pub(super) predicted: Row,
    pub(super) outflow: Row,
    /// The charge that it lacks there, once the inner nodes before it have been eliminated.
    pub(super) residual: Row,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Input {
    /// As the cell last saw it.
    pub(super) voltage: Row,
    /// Its net takes the pin's charge to be `capacitance * voltage + offset`.
    pub(super) capacitance: Row,
    pub(super) offset: Row,
}

#[derive(Clone, Debug)]
pub(super) struct Batch {
    /// The inner nodes and the outputs.
    pub(super) nodes: Box<[Node]>,
    pub(super) meters: Box<[Node]>,
    pub(super) inputs: Box<[Input]>,
    /// The eliminated rows of the inner nodes, each led by the reciprocal of its pivot.
    pub(super) factors: Box<[Row]>,
    /// The charge that each output takes more in this step for each step of its voltage.
    pub(super) admittances: Box<[Row]>,
    pub(super) conductances: Box<[Row]>,
    pub(super) step: Row,
    /// Zero in a cell that has just woken.
    pub(super) last_step: Row,
    /// One in a cell that takes the step with all others, and zero in one whose step spans a rest.
    pub(super) in_step: Row,
}

fn defaults<T: Clone + Default>(count: usize) -> Box<[T]> {
    vec![T::default(); count].into()
}

impl Batch {
    pub(super) fn new(shape: &Shape) -> Self {
        Self {
            nodes: defaults(shape.outputs.end),
            meters: defaults(shape.meters.len()),
            inputs: defaults(shape.inputs.len()),
            factors: defaults(shape.factor_count),
            admittances: defaults(shape.outputs.len()),
            conductances: defaults(shape.conductances.len()),
            step: Row::default(),
            last_step: Row::default(),
            in_step: Row::default(),
        }
    }

    /// Requests its memory, which a step of a large circuit has pushed out of the caches.
    #[inline]
    pub(super) fn expect(&self) {
        for node in self.nodes.iter().chain(&self.meters) {
            let Node { voltage, charge, slope, current, mean_current, predicted, outflow, residual, .. } = node;
            for row in [voltage, charge, slope, current, mean_current, predicted, outflow, residual] {
                prefetch(std::slice::from_ref(row), 0);
            }
        }
        prefetch_all(&self.factors);
        prefetch_all(&self.conductances);
    }

    /// How many rows [`lasting`](Self::lasting) visits.
    pub(super) fn lasting_count(shape: &Shape) -> usize {
        2 * shape.outputs.end + 3 * shape.inputs.len()
    }

    /// Visits the rows that a cell keeps while it rests. The voltages of its nodes come first.
    #[inline(always)]
    pub(super) fn lasting(&mut self, mut visit: impl FnMut(&mut Row)) {
        self.nodes.iter_mut().for_each(|node| visit(&mut node.voltage));
        self.nodes.iter_mut().for_each(|node| visit(&mut node.charge));
        for Input { voltage, capacitance, offset } in &mut self.inputs {
            [voltage, capacitance, offset].into_iter().for_each(&mut visit);
        }
    }

    /// Visits the other rows that carry over from step to step. They are zero in a cell that has just woken.
    #[inline(always)]
    pub(super) fn history(&mut self, mut visit: impl FnMut(&mut Row)) {
        for Node { slope, pace, current, mean_current, .. } in &mut self.nodes {
            [slope, pace, current, mean_current].into_iter().for_each(&mut visit);
        }
        for Node { current, mean_current, .. } in &mut self.meters {
            [current, mean_current].into_iter().for_each(&mut visit);
        }
        visit(&mut self.last_step);
    }
}

/// What the solution of one batch needs of a terminal, and what it exchanges with the net at a pin.
#[derive(Clone, Debug, Default)]
pub(super) struct Terminal {
    /// Where the transistors are evaluated. A gate acts as at `voltage + lead - delay * pace`.
    pub(super) voltage: Row,
    pub(super) pace: Row,
    pub(super) lead: Row,
    /// Its charge and the current out of it.
    pub(super) own: [Row; 2],
    pub(super) correction: Row,
    /// For an input, its voltage and slope at the end of the last step that has been solved.
    pub(super) published: [Row; 2],
    /// For an input, the changes of its capacitance and charge that its net is to be told of.
    pub(super) load: [Row; 2],
    /// For an output, the conductance that holds it.
    pub(super) conductance: Row,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Work {
    pub(super) terminals: Vec<Terminal>,
    /// Capacitance and conductance. The elimination replaces the former.
    pub(super) entries: Vec<[Row; 2]>,
    /// Of the inner nodes, where 1 is the aim.
    pub(super) error: Row,
    /// The fields of each cell's [`Motion`](super::nets::Motion).
    pub(super) speed: Row,
    pub(super) drift: Row,
    pub(super) under_way: Row,
    pub(super) margin: Row,
    /// The sum of the magnitudes of the currents into its nodes, and the largest distance of one from half the supply.
    pub(super) displacement: Row,
    pub(super) excursion: Row,
}

impl Work {
    pub(super) fn make_room_for(&mut self, shape: &Shape) {
        self.terminals.resize_with(self.terminals.len().max(shape.terminals.len()), Terminal::default);
        self.entries.resize_with(self.entries.len().max(shape.columns.len()), Default::default);
    }
}
