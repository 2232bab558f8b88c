//! Values and times as both formats write them.

use involute_base::logic::Logic;
use involute_base::units::{END_OF_TIME, FS_PER_PS, Fs};

/// Verilog's four values, and VHDL's nine reduced to them.
#[inline]
pub(super) fn level(symbol: u8) -> Option<Logic> {
    match symbol {
        b'0' | b'l' | b'L' => Some(Logic::Low),
        b'1' | b'h' | b'H' => Some(Logic::High),
        b'z' | b'Z' => Some(Logic::Z),
        b'x' | b'X' | b'u' | b'U' | b'w' | b'W' | b'-' => Some(Logic::X),
        _ => None,
    }
}

/// Appends the level of each symbol. The error is a cause.
#[inline]
pub(super) fn push_levels(symbols: &[u8], bits: &mut Vec<Logic>) -> Result<(), String> {
    for &symbol in symbols {
        bits.push(level(symbol).ok_or_else(|| format!("`{}` is not a logic value", symbol.escape_ascii()))?);
    }
    Ok(())
}

/// Converts time stamps to femtoseconds. Its errors are plain text, to which the caller adds the location.
#[derive(Clone, Copy)]
pub(super) struct Clock {
    tick: f64,
    /// The tick as an integer, if it is a whole number of fs. An `f64` cannot count femtoseconds beyond nine seconds.
    whole_tick: Option<Fs>,
}

impl Clock {
    pub(super) const NANOSECONDS: Self = Self { tick: 1e6, whole_tick: Some(1_000_000) };

    /// `timescale` is in ps.
    pub(super) fn new(timescale: f64) -> Result<Self, String> {
        let tick = timescale * FS_PER_PS;
        // From a zeptosecond, the least that GTKWave has, to the standard's 100 s.
        if !(0.9e-6..1.1e17).contains(&tick) {
            return Err(format!(
                "the time scale must be above zero, from 1e-21 s to 100 s, not {:e} s",
                timescale / 1e12
            ));
        }
        Ok(Self { tick, whole_tick: ((tick.round() / tick - 1.0).abs() < 1e-12).then_some(tick.round() as Fs) })
    }

    pub(super) fn whole(self, ticks: u64) -> Result<Fs, String> {
        self.whole_tick.map_or_else(|| self.fractional(ticks as f64), |tick| in_range(ticks.saturating_mul(tick)))
    }

    pub(super) fn fractional(self, ticks: f64) -> Result<Fs, String> {
        in_range((ticks * self.tick).round() as Fs)
    }
}

fn in_range(time: Fs) -> Result<Fs, String> {
    if time <= END_OF_TIME { Ok(time) } else { Err("this time is beyond the limit of 76 minutes".to_owned()) }
}
