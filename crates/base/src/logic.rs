//! Four-valued logic and Boolean expressions over it.

use std::convert::Infallible;
use std::fmt;
use std::ops::{BitAnd, BitOr, BitXor, Not};

/// The value of a net.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[repr(u8)]
pub enum Logic {
    /// Below the threshold.
    Low = 0,
    /// Above the threshold.
    High = 1,
    /// Unknown, or driven both ways.
    #[default]
    X = 2,
    /// Not driven. A gate reads it as `X`.
    Z = 3,
}

impl Logic {
    /// The level, if it is 0 or 1.
    #[inline]
    pub fn known(self) -> Option<bool> {
        (self as u8 <= 1).then_some(self == Self::High)
    }

    /// The character that a VCD uses.
    #[doc(hidden)]
    pub fn symbol(self) -> u8 {
        b"01xz"[self as usize]
    }

    /// The common value if the two are equal, else X.
    #[doc(hidden)]
    pub fn merge(self, other: Self) -> Self {
        if self == other { self } else { Self::X }
    }
}

impl From<bool> for Logic {
    #[inline]
    fn from(level: bool) -> Self {
        if level { Self::High } else { Self::Low }
    }
}

impl fmt::Display for Logic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", char::from(self.symbol()))
    }
}

impl Not for Logic {
    type Output = Self;

    #[inline]
    fn not(self) -> Self {
        self.known().map_or(Self::X, |level| (!level).into())
    }
}

impl BitAnd for Logic {
    type Output = Self;

    fn bitand(self, other: Self) -> Self {
        match (self, other) {
            (Self::Low, _) | (_, Self::Low) => Self::Low,
            (Self::High, Self::High) => Self::High,
            _ => Self::X,
        }
    }
}

impl BitOr for Logic {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        !(!self & !other)
    }
}

impl BitXor for Logic {
    type Output = Self;

    fn bitxor(self, other: Self) -> Self {
        self.known().zip(other.known()).map_or(Self::X, |(a, b)| (a != b).into())
    }
}

/// A Boolean expression over variables of type `V`: names as read, indices once linked.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Expr<V> {
    Const(Logic),
    Var(V),
    Not(Box<Self>),
    And(Vec<Self>),
    Or(Vec<Self>),
    Xor(Vec<Self>),
    /// Condition, value if it holds, value otherwise. The only operator that passes Z on.
    Select(Box<[Self; 3]>),
}

impl<V> Expr<V> {
    pub fn negated(self) -> Self {
        Self::Not(Box::new(self))
    }

    /// The value by Verilog's rules, operator by operator.
    pub fn eval(&self, value_of: &impl Fn(&V) -> Logic) -> Logic {
        let each = |term: &Self| term.eval(value_of);
        match self {
            Self::Const(value) => *value,
            Self::Var(variable) => value_of(variable),
            Self::Not(inner) => !each(inner),
            Self::And(terms) => terms.iter().map(each).fold(Logic::High, BitAnd::bitand),
            Self::Or(terms) => terms.iter().map(each).fold(Logic::Low, BitOr::bitor),
            Self::Xor(terms) => terms.iter().map(each).fold(Logic::Low, BitXor::bitxor),
            Self::Select(parts) => match each(&parts[0]).known() {
                Some(holds) => each(&parts[if holds { 1 } else { 2 }]),
                None => each(&parts[1]).merge(each(&parts[2])),
            },
        }
    }

    /// The expression with each variable replaced by an expression.
    pub fn substitute<W, E>(&self, replace: &mut impl FnMut(&V) -> Result<Expr<W>, E>) -> Result<Expr<W>, E> {
        let mut all = |terms: &[Self]| terms.iter().map(|term| term.substitute(replace)).collect::<Result<_, E>>();
        Ok(match self {
            Self::Const(value) => Expr::Const(*value),
            Self::And(terms) => Expr::And(all(terms)?),
            Self::Or(terms) => Expr::Or(all(terms)?),
            Self::Xor(terms) => Expr::Xor(all(terms)?),
            Self::Var(variable) => replace(variable)?,
            Self::Not(inner) => inner.substitute(replace)?.negated(),
            Self::Select(parts) => {
                let [a, b, c] = &**parts;
                Expr::Select(Box::new([a.substitute(replace)?, b.substitute(replace)?, c.substitute(replace)?]))
            }
        })
    }

    /// As [`substitute`](Self::substitute), where no replacement can fail.
    pub fn replaced<W>(&self, mut replace: impl FnMut(&V) -> Expr<W>) -> Expr<W> {
        let Ok(replaced) = self.substitute::<_, Infallible>(&mut |variable| Ok(replace(variable)));
        replaced
    }

    /// The variables whose Z can become the expression's value.
    pub fn passed_variables(&self) -> Vec<&V> {
        match self {
            Self::Var(variable) => vec![variable],
            Self::Select(parts) => parts[1..].iter().flat_map(Self::passed_variables).collect(),
            _ => Vec::new(),
        }
    }

    /// Every occurrence of a variable, left to right.
    pub fn variables(&self) -> Vec<&V> {
        match self {
            Self::Const(_) => Vec::new(),
            Self::Var(variable) => vec![variable],
            Self::Not(inner) => inner.variables(),
            Self::And(terms) | Self::Or(terms) | Self::Xor(terms) => terms.iter().flat_map(Self::variables).collect(),
            Self::Select(parts) => parts.iter().flat_map(Self::variables).collect(),
        }
    }
}
