//! Quantities with units.
//!
//! Inside the crate every `f64` is in the one consistent set **ps, fF, kΩ, V, mA, fJ, mW, nH**: kΩ·fF = ps,
//! fF·V² = fJ, V/kΩ = mA, fJ/ps = mW and nH/kΩ = ps. Readers and reports convert at the boundary.

use std::fmt;

/// Half of the last printed digit at the smallest prefix (0.001 atto), in SI units. Smaller values print as zero.
const SMALLEST_PRINTED: f64 = 5e-22;
/// Half of the fourth digit of 999.9. It moves a value that would round to 1000 on to the next prefix.
const ROUNDING_MARGIN: f64 = 1.00005;

/// A point of simulated time, in whole femtoseconds.
pub type Fs = u64;

/// Femtoseconds in a picosecond.
pub const FS_PER_PS: f64 = 1e3;

/// The latest time a run can reach (77 minutes). It leaves room to add any delay without overflow.
pub const END_OF_TIME: Fs = 1 << 62;

/// A duration in ps as whole femtoseconds. Negative values and NaN give 0.
#[inline(always)]
pub fn to_fs(ps: f64) -> Fs {
    to_signed_fs(if ps > 0.0 { ps } else { 0.0 }) as Fs
}

/// A difference of times in ps as whole femtoseconds. Halves round up, and NaN gives 0.
#[inline(always)]
pub fn to_signed_fs(ps: f64) -> i64 {
    // A sum with this has the rounded number in its lowest bits, which is quicker than a cast with all its checks.
    const ROUNDER: f64 = (3u64 << 51) as f64;
    const BEYOND_HALF: f64 = 1e-6;
    let fs = ps * FS_PER_PS + BEYOND_HALF;
    if fs.abs() < ROUNDER / 4.0 {
        (fs + ROUNDER).to_bits().wrapping_sub(ROUNDER.to_bits()) as i64
    } else {
        std::hint::cold_path();
        (fs.round() as i64).clamp(-(END_OF_TIME as i64), END_OF_TIME as i64)
    }
}

/// A duration in femtoseconds as ps.
#[inline(always)]
pub fn to_ps(fs: Fs) -> f64 {
    fs as i64 as f64 * (1.0 / FS_PER_PS)
}

/// A point of simulated time or a duration, in whole femtoseconds. Sums and differences saturate.
///
/// ```
/// use involute::Time;
///
/// let delay = Time::from_ns(1.018) - Time::from_ps(1000.0);
/// assert_eq!((delay.as_fs(), delay.to_string()), (18_000, "18 ps".to_owned()));
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Time(#[doc(hidden)] pub Fs);

impl Time {
    /// Times beyond 77 minutes are cut to that.
    pub fn from_fs(femtoseconds: u64) -> Self {
        Self(femtoseconds.min(END_OF_TIME))
    }

    /// Rounded to a femtosecond. Negative values give zero.
    pub fn from_ps(picoseconds: f64) -> Self {
        Self(to_fs(picoseconds))
    }

    /// Rounded to a femtosecond. Negative values give zero.
    pub fn from_ns(nanoseconds: f64) -> Self {
        Self::from_ps(1e3 * nanoseconds)
    }

    /// The time in femtoseconds.
    pub fn as_fs(self) -> u64 {
        self.0
    }

    /// The time in picoseconds.
    pub fn as_ps(self) -> f64 {
        self.0 as f64 / FS_PER_PS
    }

    /// The time in seconds.
    pub fn as_seconds(self) -> f64 {
        self.0 as f64 / 1e15
    }
}

impl std::ops::Add for Time {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self::from_fs(self.0 + other.0)
    }
}

impl std::ops::Sub for Time {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self(self.0.saturating_sub(other.0))
    }
}

impl fmt::Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // All digits are printed, because two events may be only a femtosecond apart.
        match self.0 {
            ..1_000_000 => write!(f, "{} ps", self.as_ps()),
            _ => write!(f, "{} ns", self.0 as f64 / 1e6),
        }
    }
}

/// The physical dimension of a quantity.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dimension {
    Time,
    Capacitance,
    Resistance,
    Inductance,
    Voltage,
    Current,
    Energy,
    Power,
}

const PREFIXES: [(&str, i32); 9] =
    [("a", -18), ("f", -15), ("p", -12), ("n", -9), ("u", -6), ("m", -3), ("", 0), ("k", 3), ("M", 6)];

impl Dimension {
    /// Accepted spellings of the SI unit, the printed one first.
    fn symbols(self) -> &'static [&'static str] {
        match self {
            Self::Time => &["s", "sec"],
            Self::Capacitance => &["F"],
            Self::Resistance => &["ohm", "ohms", "Ω"],
            Self::Inductance => &["H", "henry"],
            Self::Voltage => &["V"],
            Self::Current => &["A"],
            Self::Energy => &["J"],
            Self::Power => &["W"],
        }
    }

    /// The internal unit as a power of ten of the SI unit.
    fn exponent(self) -> i32 {
        match self {
            Self::Time => -12,
            Self::Capacitance | Self::Energy => -15,
            Self::Resistance => 3,
            Self::Inductance => -9,
            Self::Voltage => 0,
            Self::Current | Self::Power => -3,
        }
    }

    fn example(self) -> &'static str {
        match self {
            Self::Time => "50ps",
            Self::Capacitance => "2.5fF",
            Self::Resistance => "1kohm",
            Self::Inductance => "1nH",
            Self::Voltage => "1.8V",
            Self::Current => "1mA",
            Self::Energy => "3fJ",
            Self::Power => "2nW",
        }
    }

    /// The largest accepted value in internal units: far above anything on a chip, and low enough that products stay
    /// finite.
    fn largest(self) -> f64 {
        match self {
            Self::Time => 4e15,
            Self::Capacitance | Self::Resistance | Self::Inductance | Self::Energy => 1e9,
            Self::Voltage => 1e3,
            Self::Current | Self::Power => 1e6,
        }
    }

    /// As [`parse`](Self::parse), but rejects a value that is negative or absurdly large.
    pub fn amount(self, text: &str) -> Result<f64, String> {
        match self.parse(text)? {
            ..0.0 => Err(format!("the {self} `{text}` is negative")),
            value if value > self.largest() => {
                Err(format!("the {self} `{text}` is too large; the limit is {}", self.format(self.largest())))
            }
            value => Ok(value),
        }
    }

    /// The symbol of the internal unit, such as `ps`.
    pub fn internal_unit(self) -> String {
        self.format(1.0).replace("1.000 ", "")
    }

    /// A value in internal units as SI.
    pub fn to_si(self, value: f64) -> f64 {
        times_power_of_ten(value, self.exponent())
    }

    /// Reads a number and its unit, such as `50ps`, `50 PS` or `2µs`, into internal units. Only zero may lack the unit.
    pub fn parse(self, text: &str) -> Result<f64, String> {
        let text = text.trim();
        let example = self.example();
        let (number, length) = fast_float2::parse_partial::<f64, _>(text)
            .ok()
            .filter(|(number, _)| number.is_finite())
            .ok_or_else(|| format!("`{text}` is not a {self}; write a number and a unit, such as {example}"))?;
        let unit = text[length..].trim_start();
        if unit.is_empty() {
            return if number == 0.0 {
                Ok(0.0)
            } else {
                Err(format!("the {self} `{text}` has no unit; add one, as in {example}"))
            };
        }
        self.unit_exponent(unit)
            .and_then(|exponent| with_point_moved(number, exponent - self.exponent()))
            .filter(|value| value.is_finite())
            .ok_or_else(|| format!("`{unit}` in `{text}` is not a unit of {self}; write it like {example}"))
    }

    fn unit_exponent(self, unit: &str) -> Option<i32> {
        let lower = unit.to_lowercase();
        let prefix = self.symbols().iter().find_map(|symbol| lower.strip_suffix(&symbol.to_lowercase()))?;
        match prefix {
            "µ" | "μ" => Some(-6),
            "meg" => Some(6),
            // Only resistances come in both milli and mega, so only there does the case decide.
            "m" if self == Self::Resistance && unit.starts_with('M') => Some(6),
            _ => PREFIXES.iter().find(|(name, _)| *name == prefix).map(|&(_, exponent)| exponent),
        }
    }

    /// A value in internal units with four significant digits and the prefix that suits it, such as `12.35 pJ`.
    pub fn format(self, value: f64) -> String {
        let symbol = self.symbols()[0];
        if self.to_si(value).abs() < SMALLEST_PRINTED {
            return format!("0 {symbol}");
        } else if !value.is_finite() {
            return format!("{value} {symbol}");
        }
        let decade = (value.abs() * ROUNDING_MARGIN).log10().floor() as i32 + self.exponent();
        let (prefix, exponent) = *PREFIXES.iter().rfind(|(_, exponent)| *exponent <= decade).unwrap_or(&PREFIXES[0]);
        let decimals = (3 - (decade - exponent)).clamp(0, 3) as usize;
        format!("{:.decimals$} {prefix}{symbol}", times_power_of_ten(value, self.exponent() - exponent))
    }
}

impl fmt::Display for Dimension {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&format!("{self:?}").to_lowercase())
    }
}

/// Scales by a power of ten in decimal, so that `1000ps` and `1ns` give exactly the same `f64`.
fn with_point_moved(value: f64, places: i32) -> Option<f64> {
    let text = format!("{value:e}");
    let (digits, exponent) = text.split_once('e')?;
    format!("{digits}e{}", exponent.parse::<i32>().ok()? + places).parse().ok()
}

/// Divides for negative exponents, since 1e-3 is not exact and 1e3 is.
fn times_power_of_ten(value: f64, exponent: i32) -> f64 {
    let factor = 10f64.powi(exponent.abs());
    if exponent < 0 { value / factor } else { value * factor }
}

#[cfg(test)]
mod tests {
    use super::Dimension::*;

    #[test]
    fn quantities_are_read_as_people_type_them() {
        for (dimension, text, expected) in [
            (Time, "50ps", 50.0),
            (Time, " 50 PS ", 50.0),
            (Time, "2µs", 2e6),
            (Time, "2μs", 2e6),
            (Time, "1e-9s", 1e3),
            (Time, "1 MS", 1e9),
            (Time, "0", 0.0),
            (Capacitance, "1 FF", 1.0),
            (Capacitance, ".5pf", 500.0),
            (Resistance, "1kohm", 1.0),
            (Resistance, "250 Ω", 0.25),
            (Resistance, "2 kΩ", 2.0),
            (Resistance, "2Mohm", 2e3),
            (Resistance, "2mohm", 2e-6),
            (Inductance, "1 HENRY", 1e9),
            (Power, "1nW", 1e-6),
        ] {
            assert_eq!(dimension.parse(text), Ok(expected), "{text}");
        }
    }

    #[test]
    fn doubtful_quantities_are_refused() {
        for text in ["50", "ps", "5fF", "1,5ns", "nan ps", "inf ps", "1e308 s", "5 xs", ""] {
            assert!(Time.parse(text).is_err(), "{text}");
        }
    }

    #[test]
    fn values_print_with_a_fitting_prefix() {
        assert_eq!(Energy.format(12_345.6), "12.35 pJ");
        assert_eq!(Time.format(999.99), "1.000 ns");
        assert_eq!(Time.format(-0.5), "-500.0 fs");
        assert_eq!([0.0, -0.0, 1e-12].map(|zero| Energy.format(zero)), ["0 J"; 3]);
    }
}
