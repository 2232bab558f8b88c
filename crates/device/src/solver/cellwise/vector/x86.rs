//! Vectors of AVX2 and AVX-512.

use std::arch::x86_64::{__m256, __m512, _CMP_LT_OQ};
use std::ops::{Add, Div, Mul, Sub};

use pulp::x86::{V3, V4};
use pulp::{NullaryFnOnce, cast};
use wide::f32x4;

use super::{Kernel, Lanes, Row, pair};
use crate::solver::formula::Real;

/// In place of a closure, which would be called through a function that is not inlined.
struct Call<'a, K, L>(&'a mut K, L);

impl<K: Kernel, L: Lanes> NullaryFnOnce for Call<'_, K, L> {
    type Output = ();

    #[inline(always)]
    fn call(self) {
        self.0.run(self.1);
    }
}

pub(super) fn run_8(simd: V3, part: usize, kernel: &mut impl Kernel) -> usize {
    simd.vectorize(Call(kernel, Half(simd, part)));
    8
}

pub(super) fn run_16(simd: V4, kernel: &mut impl Kernel) -> usize {
    simd.vectorize(Call(kernel, Whole(simd)));
    16
}

#[derive(Clone, Copy)]
struct Half(V3, usize);

#[derive(Clone, Copy)]
struct Whole(V4);

#[derive(Clone, Copy)]
struct Eight(V3, __m256);

#[derive(Clone, Copy)]
struct Sixteen(V4, __m512);

/// What the two sets do alike, under other names.
macro_rules! vector {
    ($type:ident, $set:ident, [$add:ident, $sub:ident, $mul:ident, $div:ident], [$low:ident, $high:ident, $mix:ident]) => {
        operator!($type, Add, add, |a, b| Self(a.0, a.0.$set.$add(a.1, b.1)));
        operator!($type, Sub, sub, |a, b| Self(a.0, a.0.$set.$sub(a.1, b.1)));
        operator!($type, Mul, mul, |a, b| Self(a.0, a.0.$set.$mul(a.1, b.1)));
        operator!($type, Div, div, |a, b| Self(a.0, a.0.$set.$div(a.1, b.1)));

        impl $type {
            /// Transposes each 128 bits of the four vectors.
            #[inline(always)]
            fn transposed([a, b, c, d]: [Self; 4]) -> [Self; 4] {
                let (simd, set) = (a.0, a.0.$set);
                let (first, second) = (set.$low(a.1, b.1), set.$low(c.1, d.1));
                let (third, fourth) = (set.$high(a.1, b.1), set.$high(c.1, d.1));
                [
                    Self(simd, set.$mix::<0x44>(first, second)),
                    Self(simd, set.$mix::<0xEE>(first, second)),
                    Self(simd, set.$mix::<0x44>(third, fourth)),
                    Self(simd, set.$mix::<0xEE>(third, fourth)),
                ]
            }
        }
    };
}

vector!(
    Eight,
    avx,
    [_mm256_add_ps, _mm256_sub_ps, _mm256_mul_ps, _mm256_div_ps],
    [_mm256_unpacklo_ps, _mm256_unpackhi_ps, _mm256_shuffle_ps]
);
vector!(
    Sixteen,
    avx512f,
    [_mm512_add_ps, _mm512_sub_ps, _mm512_mul_ps, _mm512_div_ps],
    [_mm512_unpacklo_ps, _mm512_unpackhi_ps, _mm512_shuffle_ps]
);

impl Real for Eight {
    #[inline(always)]
    fn constant(self, value: f64) -> Self {
        Self(self.0, cast([value as f32; 8]))
    }

    #[inline(always)]
    fn if_less(self, other: Self, then: Self, otherwise: Self) -> Self {
        let is_less = self.0.avx._mm256_cmp_ps::<_CMP_LT_OQ>(self.1, other.1);
        Self(self.0, self.0.avx._mm256_blendv_ps(otherwise.1, then.1, is_less))
    }

    #[inline(always)]
    fn magnitude(self) -> Self {
        Self(self.0, self.0.avx._mm256_andnot_ps(self.constant(-0.0).1, self.1))
    }
}

impl Real for Sixteen {
    #[inline(always)]
    fn constant(self, value: f64) -> Self {
        Self(self.0, cast([value as f32; 16]))
    }

    #[inline(always)]
    fn if_less(self, other: Self, then: Self, otherwise: Self) -> Self {
        let is_less = self.0.avx512f._mm512_cmp_ps_mask::<_CMP_LT_OQ>(self.1, other.1);
        Self(self.0, self.0.avx512f._mm512_mask_blend_ps(is_less, otherwise.1, then.1))
    }

    #[inline(always)]
    fn magnitude(self) -> Self {
        Self(self.0, self.0.avx512f._mm512_abs_ps(self.1))
    }
}

impl Lanes for Half {
    type Vector = Eight;

    #[inline(always)]
    fn splat(self, value: f32) -> Eight {
        Eight(self.0, self.0.avx._mm256_set1_ps(value))
    }

    #[inline(always)]
    fn load(self, row: &Row) -> Eight {
        Eight(self.0, cast(row.0.as_chunks::<8>().0[self.1 % 2]))
    }

    #[inline(always)]
    fn store(self, row: &mut Row, value: Eight) {
        row.0.as_chunks_mut::<8>().0[self.1 % 2] = cast(value.1);
    }

    #[inline(always)]
    fn truncate(self, value: Eight) -> Eight {
        Eight(self.0, self.0.avx._mm256_cvtepi32_ps(self.0.avx._mm256_cvttps_epi32(value.1)))
    }

    #[inline(always)]
    fn fetch(self, table: &[f32x4], index: Eight) -> [[Eight; 4]; 2] {
        let indices: [u32; 8] = cast(self.0.avx._mm256_cvttps_epi32(index.1));
        let mut pairs = [[index; 4]; 2];
        for lane in 0..8 {
            pairs[lane / 4][lane % 4].1 = cast(pair(table, indices[lane]));
        }
        let (low, high) = (Eight::transposed(pairs[0]), Eight::transposed(pairs[1]));
        for quantity in 0..4 {
            pairs[0][quantity].1 = self.0.avx._mm256_permute2f128_ps::<0x20>(low[quantity].1, high[quantity].1);
            pairs[1][quantity].1 = self.0.avx._mm256_permute2f128_ps::<0x31>(low[quantity].1, high[quantity].1);
        }
        pairs
    }
}

impl Lanes for Whole {
    type Vector = Sixteen;

    #[inline(always)]
    fn splat(self, value: f32) -> Sixteen {
        Sixteen(self.0, self.0.avx512f._mm512_set1_ps(value))
    }

    #[inline(always)]
    fn load(self, row: &Row) -> Sixteen {
        Sixteen(self.0, cast(row.0))
    }

    #[inline(always)]
    fn store(self, row: &mut Row, value: Sixteen) {
        row.0 = cast(value.1);
    }

    #[inline(always)]
    fn truncate(self, value: Sixteen) -> Sixteen {
        Sixteen(self.0, self.0.avx512f._mm512_cvtepi32_ps(self.0.avx512f._mm512_cvttps_epi32(value.1)))
    }

    #[inline(always)]
    fn fetch(self, table: &[f32x4], index: Sixteen) -> [[Sixteen; 4]; 2] {
        let set = self.0.avx512f;
        let indices: [u32; 16] = cast(set._mm512_cvttps_epi32(index.1));
        let mut pairs = [[index; 4]; 2];
        for next in 0..8 {
            let lane = next / 4 * 8 + next % 4;
            let (low, high) = (cast(pair(table, indices[lane])), cast(pair(table, indices[lane + 4])));
            pairs[next / 4][next % 4].1 =
                self.0.avx512dq._mm512_insertf32x8::<1>(set._mm512_castps256_ps512(low), high);
        }
        let (low, high) = (Sixteen::transposed(pairs[0]), Sixteen::transposed(pairs[1]));
        for quantity in 0..4 {
            pairs[0][quantity].1 = set._mm512_shuffle_f32x4::<0x88>(low[quantity].1, high[quantity].1);
            pairs[1][quantity].1 = set._mm512_shuffle_f32x4::<0xDD>(low[quantity].1, high[quantity].1);
        }
        pairs
    }
}
