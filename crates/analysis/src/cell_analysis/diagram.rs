//! Decision diagrams over the levels of a cell's nodes, with numbers as their leaves. A condition has the leaves 0 and 1.

mod formula;

use std::cell::{Cell, RefCell};
use std::collections::BTreeSet;

use involute_base::diagnostic::{Diagnostic, Result};
use rustc_hash::{FxHashMap, FxHashSet};

/// How many vertices and remembered results there may be.
const MAX_ENTRIES: usize = 3_000_000;

/// Equal diagrams are the same value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Diagram(u32);

pub(super) const ZERO: Diagram = Diagram(0);
pub(super) const ONE: Diagram = Diagram(1);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Vertex {
    /// The bits of the number.
    Leaf(u64),
    /// The rank of the variable, and the diagrams for its two levels.
    Choice(usize, [Diagram; 2]),
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Operation {
    Add,
    Multiply,
    /// Gives 0 where the divisor is 0, as for a node that floats.
    Divide,
    Max,
    Less,
    Differ,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Question {
    Apply(Operation, Diagram, Diagram),
    Restrict(Diagram, u16, bool),
}

/// The store of all diagrams. Once it is full every result is 0, until [`Self::check`] turns that into an error.
pub(super) struct Diagrams {
    /// The nodes, the first being decided first.
    order: Vec<usize>,
    ranks: Vec<usize>,
    vertices: RefCell<Vec<Vertex>>,
    unique: RefCell<FxHashMap<Vertex, Diagram>>,
    answers: RefCell<FxHashMap<Question, Diagram>>,
    is_full: Cell<bool>,
}

/// A copy has the same diagrams, and none of the remembered results.
impl Clone for Diagrams {
    fn clone(&self) -> Self {
        let (order, ranks, is_full) = (self.order.clone(), self.ranks.clone(), self.is_full.clone());
        Self {
            order,
            ranks,
            vertices: self.vertices.clone(),
            unique: self.unique.clone(),
            answers: RefCell::default(),
            is_full,
        }
    }
}

impl Diagrams {
    /// `order` holds each node once.
    pub(super) fn new(order: Vec<usize>) -> Self {
        let mut ranks = vec![0; order.len()];
        order.iter().enumerate().for_each(|(rank, &node)| ranks[node] = rank);
        let (vertices, unique, answers, is_full) = Default::default();
        let diagrams = Self { order, ranks, vertices, unique, answers, is_full };
        let leaves = [0.0, 1.0].map(|value| diagrams.number(value));
        debug_assert_eq!(leaves, [ZERO, ONE]);
        diagrams
    }

    /// Fails if the store ran full while it worked out `what`.
    pub(super) fn check(&self, what: &str) -> Result<()> {
        if !self.is_full.get() {
            return Ok(());
        }
        Err(Diagnostic::new(format!("the decision diagram of {what} outgrows the limit of {MAX_ENTRIES} entries"))
            .with_remedy("split the cell, or give transistors that stand in parallel the same size"))
    }

    fn vertex(&self, diagram: Diagram) -> Vertex {
        self.vertices.borrow()[diagram.0 as usize]
    }

    fn intern(&self, vertex: Vertex) -> Diagram {
        *self.unique.borrow_mut().entry(vertex).or_insert_with(|| {
            let mut vertices = self.vertices.borrow_mut();
            vertices.push(vertex);
            Diagram(vertices.len() as u32 - 1)
        })
    }

    fn choice(&self, rank: usize, [low, high]: [Diagram; 2]) -> Diagram {
        if low == high { low } else { self.intern(Vertex::Choice(rank, [low, high])) }
    }

    /// The last bits are rounded away, so that the order of a sum seldom makes two leaves of one.
    pub(super) fn number(&self, value: f64) -> Diagram {
        const DROPPED: u64 = (1 << 14) - 1;
        self.intern(Vertex::Leaf(((value + 0.0).to_bits() + DROPPED / 2) & !DROPPED))
    }

    /// That a node is at a level.
    pub(super) fn literal(&self, node: usize, level: bool) -> Diagram {
        self.choice(self.ranks[node], if level { [ZERO, ONE] } else { [ONE, ZERO] })
    }

    fn rank(&self, diagram: Diagram) -> usize {
        if let Vertex::Choice(rank, _) = self.vertex(diagram) { rank } else { usize::MAX }
    }

    fn sides(&self, diagram: Diagram, rank: usize) -> [Diagram; 2] {
        match self.vertex(diagram) {
            Vertex::Choice(own, sides) if own == rank => sides,
            _ => [diagram; 2],
        }
    }

    fn remembered(&self, question: Question, work: impl FnOnce() -> Diagram) -> Diagram {
        if let Some(&answer) = self.answers.borrow().get(&question) {
            return answer;
        }
        if self.answers.borrow().len() + self.vertices.borrow().len() > MAX_ENTRIES {
            self.is_full.set(true);
            return ZERO;
        }
        let answer = work();
        self.answers.borrow_mut().insert(question, answer);
        answer
    }

    /// Drops the remembered results if they take much of the room.
    pub(super) fn tidy(&self) {
        if self.answers.borrow().len() > MAX_ENTRIES / 10 && !self.is_full.get() {
            self.answers.borrow_mut().clear();
        }
    }

    pub(super) fn apply(&self, operation: Operation, a: Diagram, b: Diagram) -> Diagram {
        use Operation::*;
        match (operation, a, b) {
            (Multiply | Divide, ZERO, _) | (Multiply | Divide, _, ZERO) => return ZERO,
            (Add | Max, ZERO, other) | (Add | Max, other, ZERO) | (Multiply, ONE, other) | (Multiply, other, ONE) => {
                return other;
            }
            _ => {}
        }
        if let (Vertex::Leaf(a), Vertex::Leaf(b)) = (self.vertex(a), self.vertex(b)) {
            let (a, b) = (f64::from_bits(a), f64::from_bits(b));
            return self.number(match operation {
                Add => a + b,
                Multiply => a * b,
                Divide => a / b,
                Max => a.max(b),
                Less => f64::from(a < b),
                Differ => f64::from(a != b),
            });
        }
        self.remembered(Question::Apply(operation, a, b), || {
            let rank = self.rank(a).min(self.rank(b));
            let (a, b) = (self.sides(a, rank), self.sides(b, rank));
            self.choice(rank, [0, 1].map(|side| self.apply(operation, a[side], b[side])))
        })
    }

    pub(super) fn add(&self, a: Diagram, b: Diagram) -> Diagram {
        self.apply(Operation::Add, a, b)
    }

    /// Also keeps a number where a condition holds, and makes it 0 elsewhere.
    pub(super) fn and(&self, a: Diagram, b: Diagram) -> Diagram {
        self.apply(Operation::Multiply, a, b)
    }

    /// The greater of the two.
    pub(super) fn or(&self, a: Diagram, b: Diagram) -> Diagram {
        self.apply(Operation::Max, a, b)
    }

    pub(super) fn not(&self, condition: Diagram) -> Diagram {
        self.apply(Operation::Differ, condition, ONE)
    }

    /// The condition if `level`, else its opposite.
    pub(super) fn is(&self, condition: Diagram, level: bool) -> Diagram {
        if level { condition } else { self.not(condition) }
    }

    pub(super) fn above(&self, diagram: Diagram, bound: f64) -> Diagram {
        self.between(diagram, [bound, f64::INFINITY])
    }

    /// That the value is above the first bound and at most the second.
    pub(super) fn between(&self, diagram: Diagram, bounds: [f64; 2]) -> Diagram {
        fn between(
            store: &Diagrams,
            diagram: Diagram,
            bounds: [f64; 2],
            known: &mut FxHashMap<Diagram, Diagram>,
        ) -> Diagram {
            let result = match (known.get(&diagram), store.vertex(diagram)) {
                (Some(&result), _) => return result,
                (_, Vertex::Leaf(bits)) if bounds[0] < f64::from_bits(bits) && f64::from_bits(bits) <= bounds[1] => ONE,
                (_, Vertex::Leaf(_)) => ZERO,
                (_, Vertex::Choice(rank, sides)) => {
                    store.choice(rank, sides.map(|side| between(store, side, bounds, known)))
                }
            };
            known.insert(diagram, result);
            result
        }
        between(self, diagram, bounds, &mut FxHashMap::default())
    }

    pub(super) fn scaled(&self, diagram: Diagram, factor: f64) -> Diagram {
        self.apply(Operation::Multiply, diagram, self.number(factor))
    }

    pub(super) fn select(&self, condition: Diagram, then: Diagram, otherwise: Diagram) -> Diagram {
        self.add(self.and(condition, then), self.and(self.not(condition), otherwise))
    }

    /// The diagram with a node's variable fixed.
    pub(super) fn restrict(&self, diagram: Diagram, node: usize, level: bool) -> Diagram {
        match self.vertex(diagram) {
            Vertex::Choice(rank, sides) if rank == self.ranks[node] => sides[usize::from(level)],
            Vertex::Choice(rank, sides) if rank < self.ranks[node] => self
                .remembered(Question::Restrict(diagram, node as u16, level), || {
                    self.choice(rank, sides.map(|side| self.restrict(side, node, level)))
                }),
            _ => diagram,
        }
    }

    /// The diagram with a condition in place of a node's variable.
    pub(super) fn substitute(&self, diagram: Diagram, node: usize, condition: Diagram) -> Diagram {
        self.select(condition, self.restrict(diagram, node, true), self.restrict(diagram, node, false))
    }

    /// The greatest value over all levels of these nodes.
    pub(super) fn exists(&self, diagram: Diagram, nodes: &[usize]) -> Diagram {
        nodes.iter().fold(diagram, |so_far, &node| {
            self.or(self.restrict(so_far, node, false), self.restrict(so_far, node, true))
        })
    }

    pub(super) fn value(&self, mut diagram: Diagram, levels: &[bool]) -> f64 {
        loop {
            match self.vertex(diagram) {
                Vertex::Leaf(bits) => return f64::from_bits(bits),
                Vertex::Choice(rank, sides) => diagram = sides[usize::from(levels[self.order[rank]])],
            }
        }
    }

    /// A level for each node, low where possible, at which the diagram is not 0.
    pub(super) fn example(&self, mut diagram: Diagram) -> Vec<bool> {
        let mut levels = vec![false; self.order.len()];
        while let Vertex::Choice(rank, [low, high]) = self.vertex(diagram) {
            levels[self.order[rank]] = low == ZERO;
            diagram = if low == ZERO { high } else { low };
        }
        levels
    }

    fn reachable(&self, diagram: Diagram) -> impl Iterator<Item = Vertex> {
        let (mut waiting, mut known) = (vec![diagram], FxHashSet::default());
        std::iter::from_fn(move || {
            let vertex = self.vertex(waiting.pop()?);
            if let Vertex::Choice(_, sides) = vertex {
                waiting.extend(sides.into_iter().filter(|side| known.insert(*side)));
            }
            Some(vertex)
        })
    }

    /// The values above 0, in rising order.
    pub(super) fn leaves(&self, diagram: Diagram) -> Vec<f64> {
        let bits = self
            .reachable(diagram)
            .filter_map(|vertex| if let Vertex::Leaf(bits @ 1..) = vertex { Some(bits) } else { None });
        BTreeSet::from_iter(bits).into_iter().map(f64::from_bits).collect()
    }

    /// The nodes that a diagram depends on.
    pub(super) fn support(&self, diagram: Diagram) -> BTreeSet<usize> {
        let node = |vertex| if let Vertex::Choice(rank, _) = vertex { Some(self.order[rank]) } else { None };
        self.reachable(diagram).filter_map(node).collect()
    }

    /// The mean over all levels of all nodes.
    pub(super) fn mean(&self, diagram: Diagram) -> f64 {
        fn mean(store: &Diagrams, diagram: Diagram, known: &mut FxHashMap<Diagram, f64>) -> f64 {
            let value = match (known.get(&diagram), store.vertex(diagram)) {
                (Some(&value), _) => return value,
                (_, Vertex::Leaf(bits)) => f64::from_bits(bits),
                (_, Vertex::Choice(_, [low, high])) => 0.5 * (mean(store, low, known) + mean(store, high, known)),
            };
            known.insert(diagram, value);
            value
        }
        mean(self, diagram, &mut FxHashMap::default())
    }
}
