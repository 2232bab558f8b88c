//! Numbers, triplets and lists of delays.

use involute_base::diagnostic::Result;
use involute_base::units::{END_OF_TIME, to_ps};

use super::{Delay, Delays, Reader};
use crate::corner::Corner;

impl Reader<'_> {
    /// The values up to the entry's closing bracket, spread over the six transitions.
    pub(super) fn delays(&mut self, make: fn(f64) -> Delay) -> Result<Delays> {
        let (mut values, mut count) = ([None; 12], 0);
        while count < values.len() && self.eat("(")? {
            if self.eat_keyword("RETAIN")? {
                self.pass_over("RETAIN")?;
            } else {
                values[count] = self.delay_value()?;
                count += 1;
            }
        }
        if count == 0 {
            return Err(self.scanner.expected("a delay in brackets"));
        }
        if values[6..].iter().any(Option::is_some) {
            self.leave_out("delays to and from X");
        }
        self.scanner.expect(")")?;
        Ok(Delays::spread(&values.map(|value| value.map(make))[..count]))
    }

    /// After the opening bracket: a value, or a value and the limits of pulse rejection.
    fn delay_value(&mut self) -> Result<Option<f64>> {
        if !self.eat("(")? {
            return self.value();
        }
        let delay = self.value()?;
        self.pass_over("pulse limits of a delay")?;
        Ok(delay)
    }

    /// After the opening bracket: nothing, a number or a triplet, and the closing bracket.
    pub(super) fn value(&mut self) -> Result<Option<f64>> {
        let first = self.time()?;
        if self.eat(")")? {
            return Ok(first);
        }
        if !self.eat(":")? {
            return Err(self.scanner.expected("a number, min:typ:max or `)`"));
        }
        let typical = self.time()?;
        self.scanner.expect(":")?;
        let triplet = [first, typical, self.time()?];
        self.scanner.expect(")")?;
        let nearest_first = match self.corner {
            Corner::Min => [0, 1, 2],
            Corner::Typ => [1, 2, 0],
            Corner::Max => [2, 1, 0],
        };
        let value = nearest_first.iter().find_map(|&corner| triplet[corner]);
        self.borrowed_values += usize::from(value != triplet[self.corner as usize]);
        Ok(value)
    }

    fn time(&mut self) -> Result<Option<f64>> {
        self.scanner.skip_blanks()?;
        match self.scanner.number().map(|number| number * self.header.timescale) {
            Some(time) if time.abs() > to_ps(END_OF_TIME) => {
                Err(self.scanner.error("this time is longer than any run"))
            }
            time => Ok(time),
        }
    }
}
