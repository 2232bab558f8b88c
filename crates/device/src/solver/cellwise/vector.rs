//! Vectors with a lane for each cell, on the instructions that the processor has.

use std::ops::{Add, Div, Mul, Sub};

use wide::{CmpLt, f32x4};

use crate::solver::formula::Real;

/// The cells of a batch.
pub(super) const LANES: usize = 16;

/// One quantity of each cell of a batch.
#[derive(Clone, Copy, Debug, Default)]
#[repr(align(64))]
pub(super) struct Row(pub(super) [f32; LANES]);

/// As many neighbouring lanes of a [`Row`] as fit a register.
pub(super) trait Lanes: Copy {
    type Vector: Real;

    fn splat(self, value: f32) -> Self::Vector;

    fn load(self, row: &Row) -> Self::Vector;

    fn store(self, row: &mut Row, value: Self::Vector);

    fn truncate(self, value: Self::Vector) -> Self::Vector;

    /// The four quantities of the table's entry at each lane's index, and those of the next entry.
    fn fetch(self, table: &[f32x4], index: Self::Vector) -> [[Self::Vector; 4]; 2];

    #[inline(always)]
    fn add_to(self, row: &mut Row, value: Self::Vector) {
        self.store(row, self.load(row) + value);
    }
}

/// Work on each lane of a batch. All that `run` calls must be inlined, and so must not be in a closure: any other
/// function is compiled without the wider instructions.
pub(super) trait Kernel {
    fn run<L: Lanes>(&mut self, lanes: L);
}

/// The instruction sets that may be used, beyond the vectors of four that every processor has.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Instructions {
    #[cfg(target_arch = "x86_64")]
    avx2: Option<pulp::x86::V3>,
    #[cfg(target_arch = "x86_64")]
    avx512: Option<pulp::x86::V4>,
}

impl Instructions {
    /// Those of this processor that have at most `width` lanes.
    #[cfg_attr(not(target_arch = "x86_64"), expect(unused_variables))]
    pub(super) fn detect(width: usize) -> Self {
        Self {
            #[cfg(target_arch = "x86_64")]
            avx2: pulp::x86::V3::try_new().filter(|_| width >= 8),
            #[cfg(target_arch = "x86_64")]
            avx512: pulp::x86::V4::try_new().filter(|_| width >= 16),
        }
    }

    /// Runs a kernel on at least the first `count` lanes, with vectors no wider than these need.
    pub(super) fn run(self, kernel: &mut impl Kernel, count: usize) {
        let mut done = 0;
        while done < count {
            done += match (self, count - done) {
                #[cfg(target_arch = "x86_64")]
                (Self { avx512: Some(simd), .. }, 9..) => x86::run_16(simd, kernel),
                #[cfg(target_arch = "x86_64")]
                (Self { avx2: Some(simd), .. }, 5..) => x86::run_8(simd, done / 8, kernel),
                _ => run_4(done / 4, kernel),
            };
        }
    }
}

macro_rules! operator {
    ($type:ty, $trait:ident, $method:ident, |$a:ident, $b:ident| $result:expr) => {
        impl $trait for $type {
            type Output = Self;

            #[inline(always)]
            fn $method(self, $b: Self) -> Self {
                let $a = self;
                $result
            }
        }
    };
}

#[inline(never)]
fn run_4(part: usize, kernel: &mut impl Kernel) -> usize {
    kernel.run(Quarter(part));
    4
}

#[derive(Clone, Copy)]
struct Quarter(usize);

#[derive(Clone, Copy)]
struct Four(f32x4);

operator!(Four, Add, add, |a, b| Self(a.0 + b.0));
operator!(Four, Sub, sub, |a, b| Self(a.0 - b.0));
operator!(Four, Mul, mul, |a, b| Self(a.0 * b.0));
operator!(Four, Div, div, |a, b| Self(a.0 / b.0));

impl Real for Four {
    #[inline(always)]
    fn constant(self, value: f64) -> Self {
        Self(f32x4::splat(value as f32))
    }

    #[inline(always)]
    fn if_less(self, other: Self, then: Self, otherwise: Self) -> Self {
        Self(self.0.cmp_lt(other.0).blend(then.0, otherwise.0))
    }

    #[inline(always)]
    fn magnitude(self) -> Self {
        Self(self.0.abs())
    }
}

impl Lanes for Quarter {
    type Vector = Four;

    #[inline(always)]
    fn splat(self, value: f32) -> Four {
        Four(f32x4::splat(value))
    }

    #[inline(always)]
    fn load(self, row: &Row) -> Four {
        Four(f32x4::new(row.0.as_chunks().0[self.0 % 4]))
    }

    #[inline(always)]
    fn store(self, row: &mut Row, value: Four) {
        row.0.as_chunks_mut().0[self.0 % 4] = value.0.to_array();
    }

    #[inline(always)]
    fn truncate(self, value: Four) -> Four {
        Four(f32x4::from_i32x4(value.0.fast_trunc_int()))
    }

    #[inline(always)]
    fn fetch(self, table: &[f32x4], index: Four) -> [[Four; 4]; 2] {
        let [a, b, c, d] = index.0.fast_trunc_int().to_array();
        let [a, b, c, d] = [pair(table, a as u32), pair(table, b as u32), pair(table, c as u32), pair(table, d as u32)];
        [transposed([a[0], b[0], c[0], d[0]]), transposed([a[1], b[1], c[1], d[1]])]
    }
}

#[inline(always)]
fn transposed(entries: [f32x4; 4]) -> [Four; 4] {
    let [a, b, c, d] = f32x4::transpose(entries);
    [Four(a), Four(b), Four(c), Four(d)]
}

#[inline(always)]
fn pair(table: &[f32x4], index: u32) -> [f32x4; 2] {
    let entries = &table[index as usize..index as usize + 2];
    [entries[0], entries[1]]
}

#[cfg(target_arch = "x86_64")]
mod x86;
