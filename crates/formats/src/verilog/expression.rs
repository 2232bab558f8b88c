//! Verilog expressions, their widths and their constant values.

use involute_base::logic::Logic;

use super::syntax::{MAX_WIDTH, Range, Signal};

/// The width of a number that states none.
pub(super) const INTEGER_WIDTH: usize = 32;

/// The operators on signals all reduce to these. Arithmetic is folded while reading.
#[derive(Clone, Debug, PartialEq)]
pub enum Expression {
    /// An index into the module's signals.
    Signal(u32),
    Select(u32, Range),
    /// An unsized decimal number, or the 32-bit result of arithmetic.
    Integer(f64),
    /// The result of arithmetic at another width. A wider context keeps the bits that overflow.
    Sized {
        value: f64,
        width: usize,
    },
    /// A constant as a parameter holds it: at a width that no context changes.
    Held {
        value: Box<Self>,
        width: usize,
        is_signed: bool,
    },
    Real(f64),
    Literal(Literal),
    /// The parts, leftmost first, repeated some times.
    Concatenation(u32, Vec<Self>),
    Not(Box<Self>),
    Bitwise(Operator, Vec<Self>),
    /// A logical operator such as `&&`: each term counts as true if it is not zero.
    Logical(Operator, Vec<Self>),
    /// One bit from all the bits of the operand.
    Reduction(Operator, Box<Self>),
    /// The inverse of a one-bit operand. Unlike `Not`, it is widened after inverting.
    Negation(Box<Self>),
    Conditional(Box<[Self; 3]>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    And,
    Or,
    Xor,
}

/// A number with a base, such as `4'b10x1`.
#[derive(Clone, Debug, PartialEq)]
pub struct Literal {
    /// The digits as written, least significant first; no more than `width`.
    digits: Box<[Logic]>,
    width: u32,
    /// The bit that extends it in a wider context. None for a negative number, whose extension depends on the other
    /// operands.
    pub extension: Option<Logic>,
}

impl Literal {
    pub fn bit(value: Logic) -> Self {
        Self { digits: Box::new([value]), width: 1, extension: Some(Logic::Low) }
    }

    /// Reads the part after the apostrophe.
    pub(super) fn parse(size: Option<f64>, text: &str) -> Result<Self, String> {
        let text: Vec<u8> = text.to_ascii_lowercase().bytes().filter(|byte| !b"_ \t".contains(byte)).collect();
        let unsigned = text.strip_prefix(b"s").unwrap_or(&text);
        let mut digits = match unsigned {
            [b'b', digits @ ..] => binary_digits(digits, 1),
            [b'o', digits @ ..] => binary_digits(digits, 3),
            [b'h', digits @ ..] => binary_digits(digits, 4),
            [b'd', digit @ (b'x' | b'z' | b'?')] => binary_digits(&[*digit], 1),
            [b'd', digits @ ..] => decimal_digits(digits),
            [b'0' | b'1' | b'x' | b'z'] if size.is_none() => {
                let digits: Box<[Logic]> = binary_digits(unsigned, 1).unwrap_or_default().into();
                return Ok(Self { extension: digits.first().copied(), digits, width: 1 });
            }
            _ => None,
        }
        .filter(|digits| !digits.is_empty())
        .ok_or("this number has a wrong base or digit")?;
        let width = size.unwrap_or(digits.len().max(INTEGER_WIDTH) as f64);
        if !(1.0..=MAX_WIDTH as f64).contains(&width) || width.fract() != 0.0 {
            return Err(format!("a number must have 1 to {MAX_WIDTH} bits"));
        }
        digits.truncate(width as usize);
        let mut literal = Self { digits: digits.into(), width: width as u32, extension: Some(Logic::Low) };
        match literal.bits().last() {
            Some(top) if top != Logic::Low && unsigned.len() < text.len() => literal.extension = None,
            Some(top @ (Logic::X | Logic::Z)) if size.is_none() => literal.extension = Some(top),
            _ => {}
        }
        Ok(literal)
    }

    /// Least significant first.
    pub fn bits(&self) -> impl Iterator<Item = Logic> {
        let padding = self.digits.last().copied().filter(|top| top.known().is_none()).unwrap_or(Logic::Low);
        self.digits.iter().copied().chain(std::iter::repeat(padding)).take(self.width as usize)
    }

    fn value(&self) -> Option<f64> {
        self.extension?;
        self.digits.iter().rev().try_fold(0.0, |sum, bit| Some(2.0 * sum + f64::from(bit.known()?)))
    }
}

/// The two's complement, least significant bit first, without end.
pub fn integer_bits(value: f64) -> impl Iterator<Item = Logic> {
    (0usize..).map(move |bit| (value.round() as i64 >> bit.min(63) & 1 == 1).into())
}

fn binary_digits(text: &[u8], bits_per_digit: u32) -> Option<Vec<Logic>> {
    let mut bits = Vec::new();
    for &digit in text.iter().rev() {
        for bit in 0..bits_per_digit {
            bits.push(match digit {
                b'x' => Logic::X,
                b'z' | b'?' => Logic::Z,
                _ => (char::from(digit).to_digit(1 << bits_per_digit)? >> bit & 1 == 1).into(),
            });
        }
    }
    Some(bits)
}

fn decimal_digits(text: &[u8]) -> Option<Vec<Logic>> {
    let value: u128 = str::from_utf8(text).ok()?.parse().ok()?;
    Some((0..=value.checked_ilog2().unwrap_or(0)).map(|bit| (value >> bit & 1 == 1).into()).collect())
}

impl Expression {
    /// The self-determined width of IEEE 1364, table 5-22. It saturates.
    pub fn width(&self, signals: &[Signal]) -> usize {
        let widest = |terms: &[Self]| terms.iter().map(|term| term.width(signals)).max().unwrap_or(0);
        match self {
            Self::Signal(signal) => signals[*signal as usize].width(),
            Self::Select(_, range) => range.width(),
            Self::Integer(_) | Self::Real(_) => INTEGER_WIDTH,
            Self::Sized { width, .. } | Self::Held { width, .. } => *width,
            Self::Literal(literal) => literal.width as usize,
            Self::Concatenation(times, parts) => {
                let once = parts.iter().map(|part| part.width(signals)).fold(0, usize::saturating_add);
                once.saturating_mul(*times as usize)
            }
            Self::Not(operand) | Self::Negation(operand) => operand.width(signals),
            Self::Bitwise(_, terms) => widest(terms),
            Self::Logical(..) | Self::Reduction(..) => 1,
            Self::Conditional(parts) => widest(&parts[1..]),
        }
    }

    /// The value of a constant without X or Z, if it is the same in every context.
    pub(super) fn value(&self) -> Option<f64> {
        let fitting = |value: f64, width: usize| (0.0..(width as f64).exp2()).contains(&value).then_some(value);
        match self {
            Self::Sized { value, width } => fitting(*value, *width),
            Self::Held { value, width, is_signed } => {
                fitting(value.value()?, width.saturating_sub(usize::from(*is_signed)))
            }
            Self::Integer(value) | Self::Real(value) => Some(*value),
            Self::Literal(literal) => literal.value(),
            Self::Conditional(parts) => parts[if parts[0].value()? != 0.0 { 1 } else { 2 }].value(),
            _ => None,
        }
    }

    /// As [`value`](Self::value), for a context that is wide enough to keep any overflow.
    pub(super) fn unbounded_value(&self) -> Option<f64> {
        if let Self::Sized { value, .. } = self { Some(*value) } else { self.value() }
    }

    /// Whether it only names nets, so that something can drive it.
    pub fn is_nets(&self) -> bool {
        match self {
            Self::Signal(_) | Self::Select(..) => true,
            Self::Concatenation(1, parts) => parts.iter().all(Self::is_nets),
            _ => false,
        }
    }

    pub(super) fn operands(&self) -> &[Self] {
        match self {
            Self::Signal(_)
            | Self::Select(..)
            | Self::Integer(_)
            | Self::Real(_)
            | Self::Literal(_)
            | Self::Sized { .. } => &[],
            Self::Held { value, .. } => std::slice::from_ref(value),
            Self::Concatenation(_, operands) | Self::Bitwise(_, operands) | Self::Logical(_, operands) => operands,
            Self::Not(operand) | Self::Negation(operand) | Self::Reduction(_, operand) => std::slice::from_ref(operand),
            Self::Conditional(parts) => &**parts,
        }
    }

    pub(super) fn height(&self) -> usize {
        1 + self.operands().iter().map(Self::height).max().unwrap_or(0)
    }

    /// The number of operators and operands.
    pub(super) fn size(&self) -> usize {
        1 + self.operands().iter().map(Self::size).sum::<usize>()
    }

    pub(super) fn is_constant(&self) -> bool {
        !matches!(self, Self::Signal(_) | Self::Select(..)) && self.operands().iter().all(Self::is_constant)
    }

    /// A constant as a parameter holds it: cut or padded to the parameter's range, or else at its own width.
    pub(super) fn held(self, range: Option<Range>, mut is_signed: bool) -> Self {
        let width = range.map_or_else(|| self.width(&[]), Range::width);
        if range.is_none() {
            let is_settled = self.value().is_some()
                || matches!(self, Self::Literal(_) | Self::Concatenation(..) | Self::Held { .. });
            if width == INTEGER_WIDTH || (is_settled && !is_signed) {
                return self;
            }
            // Whether the operands of an overflow were signed is not known, so it must not be widened.
            is_signed |= matches!(self, Self::Sized { .. });
        }
        let digits: Box<[Logic]> = match &self {
            Self::Integer(value) | Self::Real(value) | Self::Sized { value, .. } if width <= MAX_WIDTH => {
                integer_bits(*value).take(width).collect()
            }
            Self::Literal(literal) => {
                let padding = literal.extension.or_else(|| literal.bits().last()).unwrap_or(Logic::Low);
                literal.bits().chain(std::iter::repeat(padding)).take(width).collect()
            }
            _ => return Self::Held { value: Box::new(self), width, is_signed },
        };
        let is_negative = is_signed && digits.last() != Some(&Logic::Low);
        Self::Literal(Literal { digits, width: width as u32, extension: (!is_negative).then_some(Logic::Low) })
    }

    /// Calls `visit` for each signal that the expression reads, whole or in part.
    pub fn visit_signals(&self, visit: &mut impl FnMut(u32)) {
        match self {
            Self::Signal(signal) | Self::Select(signal, _) => visit(*signal),
            _ => self.operands().iter().for_each(|operand| operand.visit_signals(visit)),
        }
    }
}
