//! Which model runs a gate, and what the rest of the program needs to know about each.

use involute_base::choices::DelayModel;
use involute_base::logic::Logic;
use involute_delay::cell::truth::Word;
use involute_delay::channel::involution::Waveform;

use super::GateId;
use super::builder::Builder;

/// An index into the state of one model. It is unaligned, so that a [`Model`] takes five bytes.
macro_rules! state_index {
    ($($(#[$comment:meta])* $name:ident;)*) => {$(
        $(#[$comment])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[repr(C, packed)]
        pub struct $name(u32);

        impl $name {
            pub(crate) fn new(index: usize) -> Self {
                Self(index as u32)
            }

            #[inline(always)]
            pub fn index(self) -> usize {
                self.0 as usize
            }
        }

        involute_base::index_vectors!($name);
    )*};
}

state_index! {
    /// The start of a function in the circuit's flat truth tables.
    TableId;
    InvolutionId;
    SlopeId;
    StackId;
    WireGroupId;
}

/// What computes a gate's output.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Model {
    /// A constant, or a net that nothing drives.
    Constant(Logic),
    /// The stimulus drives it.
    Input,
    /// An arbiter of the environment drives it.
    Arbiter,
    /// Only during a run: a test bench holds its value.
    Forced,
    Transport,
    Inertial,
    /// An inertial gate with one fall and one rise delay, whose slew nothing reads. It can take the fast path.
    FixedInertial(TableId),
    /// Only during a run: an inertial cell or a wire on the fast path for path delays.
    FixedPaths(TableId),
    Involution(InvolutionId),
    /// A hybrid gate from delay tables.
    Ramp,
    /// A hybrid gate from one fall and one rise delay.
    Slope(SlopeId),
    /// A hybrid gate with given transistor stacks.
    Stack(StackId),
    /// The far end of a wire with a transport delay.
    WireDelay,
    /// The same on a net with several drivers, each of which has its own delay.
    BusWire,
    /// The far end of a wire that also filters short pulses.
    RcWire(InvolutionId),
    /// A net that can float, as its fanout sees it: the charge keeps the last value.
    Keeper,
    /// A net with several drivers, or some of those drivers together.
    Resolver(Resolution),
    /// A hybrid gate from delay tables that drives a long wire.
    WireDriver,
    /// A node of a long wire.
    WireProbe,
    /// The timer that integrates a group of long wires.
    WireGroup(WireGroupId),
    /// A net that transistors drive.
    DeviceOutput,
    /// The timer of the transistor-level solver.
    DeviceSolver,
}

/// How many indices of each kind are in use.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct StateCounts {
    pub(crate) ramps: usize,
    pub(crate) slopes: usize,
    pub(crate) stacks: usize,
}

impl Model {
    /// Whether its changes are scheduled for it, and do not follow from its inputs.
    #[inline]
    pub fn is_driven_from_outside(self) -> bool {
        matches!(self, Self::Input | Self::Arbiter | Self::Forced | Self::DeviceOutput)
    }

    /// Whether it only shows its one input's net at another place.
    pub fn is_wire_end(self) -> bool {
        matches!(self, Self::WireDelay | Self::BusWire | Self::RcWire(_) | Self::WireProbe | Self::Keeper)
    }

    /// Whether its slews describe a waveform, so that two close edges tell the height of a pulse.
    pub fn has_analog_edges(self) -> bool {
        matches!(self, Self::Ramp | Self::Stack(_) | Self::Involution(_) | Self::WireDriver)
    }

    /// Whether aggressors change its delay through lumped coupling capacitors.
    pub(super) fn can_be_victim(self) -> bool {
        matches!(self, Self::Ramp | Self::Slope(_) | Self::Stack(_))
    }

    /// Whether, with constant delays, it reads nothing of its inputs but their values.
    pub(super) fn reads_slews_only_in_tables(self) -> bool {
        matches!(self, Self::Transport | Self::Inertial | Self::FixedInertial(_) | Self::Involution(_) | Self::Slope(_))
    }
}

/// How a resolver joins its drivers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Resolution {
    /// Whether the drivers differ in strength, the strongest first. Otherwise those that disagree give X.
    pub is_by_strength: bool,
    /// The level that wins among equals, on a wired AND or OR. X if there is none.
    pub(crate) dominant: Logic,
    /// The value while all drivers float.
    pub(crate) undriven: Logic,
    /// Whether the net rather keeps the value that it has then.
    pub(crate) keeps: bool,
}

impl Resolution {
    pub(crate) const WIRE: Self = Self { is_by_strength: false, dominant: Logic::X, undriven: Logic::Z, keeps: false };

    /// The value from those of `count` drivers. None if all of them float.
    pub(crate) fn driven(self, drivers: Word, count: usize) -> Option<Logic> {
        let mut values = (0..count).map(|bit| drivers.get(bit)).filter(|&value| value != Logic::Z);
        if self.is_by_strength {
            values.next()
        } else {
            values.reduce(|a, b| if a == self.dominant || b == self.dominant { self.dominant } else { a.merge(b) })
        }
    }

    /// Whether drivers that disagree fight each other, and give X.
    pub fn has_contention(self) -> bool {
        !self.is_by_strength && self.dominant == Logic::X
    }
}

impl Builder<'_> {
    /// Gives a gate that has a function the model which the user's `choice` means for it.
    pub(super) fn choose_model(&mut self, id: GateId, choice: DelayModel) {
        let gate = &self.circuit.gates[id];
        let node = self.circuit.node(gate);
        let (ceff, scale) = (f64::from(gate.ceff[0]), f64::from(gate.scale[0].max(gate.scale[1])));
        let is_instant = |arc: usize| scale * self.circuit.timing_at(gate, arc as u16, 0.0, ceff).0 == 0.0;
        let has_no_delay = node.inputs.is_empty() || (0..node.arcs.all().len()).all(is_instant);
        let next = |count: &mut usize| std::mem::replace(count, *count + 1);
        self.circuit.gates[id].model = match choice {
            _ if has_no_delay => Model::Inertial,
            DelayModel::Pure => Model::Transport,
            DelayModel::Inertial => Model::Inertial,
            DelayModel::Exp => self.add_involution(id, [Waveform::Exp; 2]),
            DelayModel::Sumexp => self.add_involution(id, node.involution.sum_exp),
            DelayModel::Hill => self.add_involution(id, node.involution.hill),
            // The rest is `hybrid`, and `device` for a cell without transistors.
            _ if node.stack.is_some() => Model::Stack(StackId::new(next(&mut self.circuit.counts.stacks))),
            _ if gate.has_fixed_delays && node.function.is_binary() => {
                Model::Slope(SlopeId::new(next(&mut self.circuit.counts.slopes)))
            }
            _ => {
                self.circuit.counts.ramps += 1;
                Model::Ramp
            }
        };
    }
}
