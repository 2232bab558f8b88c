//! Stepping for a caller that must stay responsive.

use involute_base::diagnostic::Result;
use involute_base::logic::Logic;
use involute_base::units::Time;

use super::{Net, Simulation};

impl Simulation {
    /// As [`run_to_change`](Self::run_to_change), but it also returns every few thousand events, so that its caller
    /// can be interrupted. Such a pause changes no result. [`now`](Self::now) tells how far it got.
    pub fn run_to_pause(&mut self, limit: Time) -> Result<Vec<(Net, Logic)>> {
        if self.state.unreported.is_empty() {
            self.advance(limit.0)?;
        }
        Ok(std::mem::take(&mut self.state.unreported))
    }
}
