//! What reacts to the circuit from outside the kernel: the ends of handshake channels, and arbiters.

pub(crate) mod arbiter;
mod link;
pub(crate) mod party;

use involute_base::logic::Logic;
use involute_base::units::Fs;
use involute_design::NetId;
use involute_kernel::circuit::GateId;
use involute_kernel::kernel::Kernel;
use rustc_hash::FxHashMap;

pub(crate) use self::link::parties;
use crate::observe::witness::Witness;

/// The means to answer a change.
pub(crate) struct Reaction<'a> {
    pub(crate) kernel: &'a mut Kernel,
    pub(crate) witness: &'a mut Witness,
    pub(crate) sources: &'a FxHashMap<NetId, GateId>,
    pub(crate) input_slew: f64,
    /// The gate whose change is answered, if any.
    pub(crate) cause: Option<GateId>,
}

impl Reaction<'_> {
    fn drive(&mut self, gate: GateId, time: Fs, value: Logic, slew: f64) {
        self.cause.into_iter().for_each(|cause| self.witness.attribute(gate, cause));
        self.kernel.drive(gate, time, value, slew);
    }

    pub(crate) fn drive_input(&mut self, net: GateId, time: Fs, value: Logic) {
        self.drive(self.sources[&NetId::new(net.index())], time, value, self.input_slew);
    }
}
