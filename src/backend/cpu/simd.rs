//! Vector types for [`Lanes`], on top of `pulp`.
//!
//! `pulp` proves that an instruction set exists by a token. The scheme's operators have no room to pass
//! one, so these types conjure it. That is sound because they are private to this file, and
//! [`with_lanes`] hands one out only after detecting its instruction set.

use std::ops::{BitAnd, BitOr, Neg, Not};

use pulp::Simd;

use crate::backend::Precision;
use crate::math::lanes::{Lanes, Mask};
use crate::math::lanes::{Single, operator};

/// Work that is generic over the lane type.
pub trait WithLanes {
    type Output;
    fn call<V: Lanes>(self) -> Self::Output;
}

/// The instruction sets that the CPU back end can use.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Isa {
    Scalar,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    #[cfg(target_arch = "x86_64")]
    Avx512,
    #[cfg(target_arch = "aarch64")]
    Neon,
}

impl Isa {
    /// Those of this processor, the widest last.
    pub fn available() -> Vec<Self> {
        [
            Some(Self::Scalar),
            #[cfg(target_arch = "x86_64")]
            pulp::x86::V3::try_new().map(|_| Self::Avx2),
            #[cfg(target_arch = "x86_64")]
            pulp::x86::V4::try_new().map(|_| Self::Avx512),
            #[cfg(target_arch = "aarch64")]
            pulp::aarch64::Neon::try_new().map(|_| Self::Neon),
        ]
        .into_iter()
        .flatten()
        .collect()
    }

    pub fn with_lanes(self, lanes: usize) -> String {
        if lanes == 1 { self.describe().0.into() } else { format!("{}, {lanes} lanes", self.describe().0) }
    }

    /// The lanes of a vector.
    pub fn width(self, precision: Precision) -> usize {
        if self == Self::Scalar || precision == Precision::F64 { self.describe().1 } else { 2 * self.describe().1 }
    }

    /// The name, and the number of f64 lanes.
    pub fn describe(self) -> (&'static str, usize) {
        match self {
            Self::Scalar => ("scalar", 1),
            #[cfg(target_arch = "x86_64")]
            Self::Avx2 => ("AVX2", 4),
            #[cfg(target_arch = "x86_64")]
            Self::Avx512 => ("AVX-512", 8),
            #[cfg(target_arch = "aarch64")]
            Self::Neon => ("NEON", 2),
        }
    }
}

/// Calls `work` with the lane type of `isa` and `precision`.
pub fn with_lanes<W: WithLanes>(isa: Isa, precision: Precision, work: W) -> W::Output {
    assert!(Isa::available().contains(&isa), "this processor lacks {isa:?}");
    match (isa, precision) {
        (Isa::Scalar, Precision::F64) => work.call::<f64>(),
        (Isa::Scalar, Precision::F32) => work.call::<Single>(),
        #[cfg(target_arch = "x86_64")]
        (Isa::Avx2, Precision::F64) => work.call::<x86::F64x4>(),
        #[cfg(target_arch = "x86_64")]
        (Isa::Avx2, Precision::F32) => work.call::<x86::F32x8>(),
        #[cfg(target_arch = "x86_64")]
        (Isa::Avx512, Precision::F64) => work.call::<x86::F64x8>(),
        #[cfg(target_arch = "x86_64")]
        (Isa::Avx512, Precision::F32) => work.call::<x86::F32x16>(),
        #[cfg(target_arch = "aarch64")]
        (Isa::Neon, Precision::F64) => work.call::<neon::F64x2>(),
        #[cfg(target_arch = "aarch64")]
        (Isa::Neon, Precision::F32) => work.call::<neon::F32x4>(),
    }
}

/// Asks for `item` to be brought into the second-level cache, without waiting for it.
#[inline(always)]
pub fn prefetch<T>(item: Option<&T>) {
    #[cfg(target_arch = "x86_64")]
    for line in (0..size_of::<T>())
        .step_by(64)
        .filter_map(|line| Some(std::ptr::from_ref(item?).cast::<i8>().wrapping_add(line)))
    {
        // SAFETY: every x86-64 has this instruction, and it reads nothing.
        unsafe { std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T1 }>(line) };
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = item;
}

/// A vector type and its mask. The block holds the methods that an instruction set does better.
macro_rules! vector {
    ($name:ident, $mask:ident, $isa:ty, f64, $width:literal, $align:literal, $any:expr, { $($specialised:tt)* }) => {
        vector!(@ $name, $mask, $isa, f64, f64, $width, $align, $any, { $($specialised)* }, f64s, m64s, splat_f64s, add_f64s,
            sub_f64s, mul_f64s, div_f64s, mul_add_f64s, sqrt_f64s, abs_f64s, min_f64s, max_f64s,
            less_than_f64s, select_f64s, and_m64s, or_m64s, not_m64s);
    };
    ($name:ident, $mask:ident, $isa:ty, f32, $width:literal, $align:literal, $any:expr, { $($specialised:tt)* }) => {
        vector!(@ $name, $mask, $isa, f32, Single, $width, $align, $any, { $($specialised)* }, f32s, m32s, splat_f32s, add_f32s,
            sub_f32s, mul_f32s, div_f32s, mul_add_f32s, sqrt_f32s, abs_f32s, min_f32s, max_f32s,
            less_than_f32s, select_f32s, and_m32s, or_m32s, not_m32s);
    };
    (@ $name:ident, $mask:ident, $isa:ty, $real:ty, $one:ty, $width:literal, $align:literal, $any:expr, { $($specialised:tt)* },
        $values:ident, $truths:ident, $splat:ident, $add:ident, $sub:ident, $mul:ident, $div:ident, $fma:ident,
        $sqrt:ident, $abs:ident, $min:ident, $max:ident, $less:ident, $select:ident, $and:ident, $or:ident,
        $not:ident) => {
        #[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
        #[repr(C, align($align))]
        pub struct $name(<$isa as Simd>::$values);

        #[derive(Clone, Copy)]
        pub struct $mask(<$isa as Simd>::$truths);

        impl $name {
            #[inline(always)]
            fn isa() -> $isa {
                // SAFETY: `with_lanes`, the only way to this type, has detected the instruction set.
                unsafe { <$isa>::new_unchecked() }
            }
        }

        operator!($name, Add, add, |a, b| Self::isa().$add(a, b));
        operator!($name, Sub, sub, |a, b| Self::isa().$sub(a, b));
        operator!($name, Mul, mul, |a, b| Self::isa().$mul(a, b));
        operator!($name, Div, div, |a, b| Self::isa().$div(a, b));

        impl Neg for $name {
            type Output = Self;
            #[inline(always)]
            fn neg(self) -> Self {
                Self::splat(-0.0) - self
            }
        }

        impl BitAnd for $mask {
            type Output = Self;
            #[inline(always)]
            fn bitand(self, other: Self) -> Self {
                Self($name::isa().$and(self.0, other.0))
            }
        }

        impl BitOr for $mask {
            type Output = Self;
            #[inline(always)]
            fn bitor(self, other: Self) -> Self {
                Self($name::isa().$or(self.0, other.0))
            }
        }

        impl Not for $mask {
            type Output = Self;
            #[inline(always)]
            fn not(self) -> Self {
                Self($name::isa().$not(self.0))
            }
        }

        impl Mask for $mask {
            #[inline(always)]
            fn any(self) -> bool {
                $any(bytemuck::cast(self.0))
            }
        }

        impl Lanes for $name {
            type Real = $real;
            type Mask = $mask;
            type One = $one;

            #[inline(always)]
            fn enter<T>(work: impl FnOnce() -> T) -> T {
                Simd::vectorize(Self::isa(), work)
            }
            #[inline(always)]
            fn splat(x: f64) -> Self {
                Self(Self::isa().$splat(x as $real))
            }
            #[inline(always)]
            fn fma(self, b: Self, c: Self) -> Self {
                Self(Self::isa().$fma(self.0, b.0, c.0))
            }
            #[inline(always)]
            fn sqrt(self) -> Self {
                Self(Self::isa().$sqrt(self.0))
            }
            #[inline(always)]
            fn abs(self) -> Self {
                Self(Self::isa().$abs(self.0))
            }
            #[inline(always)]
            fn min(self, other: Self) -> Self {
                Self(Self::isa().$min(self.0, other.0))
            }
            #[inline(always)]
            fn max(self, other: Self) -> Self {
                Self(Self::isa().$max(self.0, other.0))
            }
            #[inline(always)]
            fn below(self, other: Self) -> $mask {
                $mask(Self::isa().$less(self.0, other.0))
            }
            #[inline(always)]
            fn select(mask: $mask, yes: Self, no: Self) -> Self {
                Self(Self::isa().$select(mask.0, yes.0, no.0))
            }
            $($specialised)*
        }
    };
}

/// The two shifts, from `$by!(low, high, n)`: the lanes n to n + width of `low` followed by `high`.
macro_rules! shifts {
    ($by:ident, $last:literal) => {
        #[inline(always)]
        fn shift_next(self, next: Self) -> Self {
            bytemuck::cast($by!(bytemuck::cast(self), bytemuck::cast(next), 1))
        }
        #[inline(always)]
        fn shift_previous(self, previous: Self) -> Self {
            bytemuck::cast($by!(bytemuck::cast(previous), bytemuck::cast(self), $last))
        }
    };
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use bytemuck::cast;
    use pulp::x86::{V3, V4};

    use super::*;

    /// Refines an estimate `y` of x^(−1/n), given e = 1 − x·yⁿ, by the binomial series of (1 − e)^(−1/n).
    /// It leaves the divider, which would otherwise set the pace, to the true divisions.
    #[inline(always)]
    fn refine<V: Lanes, const TERMS: usize>(y: V, e: V, series: [f64; TERMS]) -> V {
        let mut sum = V::splat(series[TERMS - 1]);
        for k in (0..TERMS - 1).rev() {
            sum = sum.fma(e, V::splat(series[k]));
        }
        (y * e).fma(sum, y)
    }

    /// `inv_sqrt` and `inv_root4` from estimates of them, with enough terms for the last bit.
    macro_rules! roots {
        (|$x:ident| $half:expr, $half_series:expr, $quarter:expr, $quarter_series:expr) => {
            #[inline(always)]
            fn inv_sqrt(self) -> Self {
                let $x = self;
                let y: Self = $half;
                refine(y, (-self * y).fma(y, Self::splat(1.0)), $half_series)
            }
            #[inline(always)]
            fn inv_root4(self) -> Self {
                let $x = self;
                let y: Self = $quarter;
                let y2 = y * y;
                refine(y, (-self * y2).fma(y2, Self::splat(1.0)), $quarter_series)
            }
        };
    }

    /// AVX-512 divides no faster than AVX2, so its roots all come from the estimate.
    macro_rules! roots_without_division {
        () => {
            #[inline(always)]
            fn roots(self) -> [Self; 3] {
                let y = self.inv_sqrt();
                [self * y, y, y * y]
            }
        };
    }

    macro_rules! align_64 {
        ($low:expr, $high:expr, $n:literal) => {
            Self::isa().avx512f._mm512_alignr_epi64::<$n>($high, $low)
        };
    }
    macro_rules! align_32 {
        ($low:expr, $high:expr, $n:literal) => {
            Self::isa().avx512f._mm512_alignr_epi32::<$n>($high, $low)
        };
    }
    /// AVX2 aligns within each half, so the middle two halves are joined first.
    macro_rules! align_bytes {
        ($low:expr, $high:expr, $bytes:expr) => {{
            let (avx2, low, high) = (Self::isa().avx2, $low, $high);
            let middle = avx2._mm256_permute2x128_si256::<0x21>(low, high);
            if $bytes < 16 {
                avx2._mm256_alignr_epi8::<{ $bytes % 16 }>(middle, low)
            } else {
                avx2._mm256_alignr_epi8::<{ $bytes % 16 }>(high, middle)
            }
        }};
    }
    macro_rules! align_8_bytes {
        ($low:expr, $high:expr, $n:literal) => {
            align_bytes!($low, $high, 8 * $n)
        };
    }
    macro_rules! align_4_bytes {
        ($low:expr, $high:expr, $n:literal) => {
            align_bytes!($low, $high, 4 * $n)
        };
    }

    #[inline(always)]
    fn any_of_256(mask: [u64; 4]) -> bool {
        F64x4::isa().avx._mm256_movemask_ps(cast(mask)) != 0
    }

    impl F64x8 {
        #[inline(always)]
        fn estimate(self) -> Self {
            cast(Self::isa().avx512f._mm512_rsqrt14_pd(cast(self)))
        }
    }

    impl F32x16 {
        #[inline(always)]
        fn estimate(self) -> Self {
            cast(Self::isa().avx512f._mm512_rsqrt14_ps(cast(self)))
        }
    }

    impl F64x4 {
        /// x^(−½), or x^(−¼), to about 11 bits. Beyond the range of f32 it is not a number: a 0 would pass for a root, and
        /// a vein's tenth power gets there in one wild step of Newton's method.
        #[inline(always)]
        fn estimate(self, quarter: bool) -> Self {
            let V3 { avx, sse, .. } = Self::isa();
            let x = avx._mm256_cvtpd_ps(cast(self));
            let y = sse._mm_rsqrt_ps(x);
            let y =
                if quarter { sse._mm_rsqrt_ps(sse._mm_mul_ps(x, y)) } else { sse._mm_add_ps(y, sse._mm_sub_ps(x, x)) };
            cast(avx._mm256_cvtps_pd(y))
        }
    }

    impl F32x8 {
        #[inline(always)]
        fn estimate(self) -> Self {
            cast(Self::isa().avx._mm256_rsqrt_ps(cast(self)))
        }
    }

    vector!(F64x8, M64x8, V4, f64, 8, 64, (|bits: u8| bits != 0), {
        shifts!(align_64, 7);
        roots_without_division!();
        roots!(
            |x| x.estimate(),
            [0.5, 0.375, 0.3125],
            (x * x.estimate()).estimate(),
            [0.25, 0.15625, 0.1171875, 0.09521484375]
        );
    });
    vector!(F32x16, M32x16, V4, f32, 16, 64, (|bits: u16| bits != 0), {
        shifts!(align_32, 15);
        roots_without_division!();
        roots!(|x| x.estimate(), [0.5], (x * x.estimate()).estimate(), [0.25]);
    });
    vector!(F64x4, M64x4, V3, f64, 4, 32, any_of_256, {
        shifts!(align_8_bytes, 3);
        roots!(
            |x| x.estimate(false),
            [0.5, 0.375, 0.3125, 0.2734375],
            x.estimate(true),
            [0.25, 0.15625, 0.1171875, 0.09521484375, 0.0809326171875]
        );
    });
    vector!(F32x8, M32x8, V3, f32, 8, 32, any_of_256, {
        shifts!(align_4_bytes, 7);
        roots!(|x| x.estimate(), [0.5, 0.375], (x * x.estimate()).estimate(), [0.25, 0.15625]);
    });
}

#[cfg(target_arch = "aarch64")]
mod neon {
    use pulp::aarch64::Neon;

    use super::*;

    macro_rules! align_64 {
        ($low:expr, $high:expr, $n:literal) => {{
            let (low, high): ([f64; 2], [f64; 2]) = ($low, $high);
            [low[$n], high[0]]
        }};
    }
    macro_rules! align_32 {
        ($low:expr, $high:expr, $n:literal) => {{
            let row: [f32; 8] = bytemuck::cast::<[[f32; 4]; 2], _>([$low, $high]);
            [row[$n], row[$n + 1], row[$n + 2], row[$n + 3]]
        }};
    }

    vector!(F64x2, M64x2, Neon, f64, 2, 16, (|bits: [u64; 2]| bits[0] | bits[1] != 0), {
        shifts!(align_64, 1);
    });
    vector!(F32x4, M32x4, Neon, f32, 4, 16, (|bits: [u64; 2]| bits[0] | bits[1] != 0), {
        shifts!(align_32, 3);
    });
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::lanes::Real;

    struct Check;

    impl WithLanes for Check {
        type Output = ();

        fn call<V: Lanes>(self) {
            let mut random = fastrand::Rng::with_seed(1);
            for _ in 0..2000 {
                let x = V::from_fn(|_| 10f64.powf(16.0 * random.f64() - 8.0));
                for (found, power) in
                    [(x.inv_sqrt(), -0.5), (x.inv_root4(), -0.25), (x.roots()[0], 0.5), (x.roots()[1], -0.5)]
                {
                    for lane in 0..V::WIDTH {
                        let error = found.lane(lane) / x.lane(lane).powf(power) - 1.0;
                        assert!(error.abs() < 3.0 * V::Real::EPSILON, "{} lanes: {error:e}", V::WIDTH);
                    }
                }
            }
            // A root far out of the usual range is right, or else no number.
            for x in [1e-60, 1e60].map(V::splat).into_iter().filter(|_| V::Real::EPSILON < 1e-10) {
                for (found, power) in [(x.inv_sqrt(), -0.5), (x.inv_root4(), -0.25)] {
                    let error = found.lane(0) / x.lane(0).powf(power) - 1.0;
                    assert!(!error.is_finite() || error.abs() < 1e-14, "{} lanes: {error:e}", V::WIDTH);
                }
            }
            let [low, high] = [0, V::WIDTH].map(|start| V::from_fn(|lane| (start + lane) as f64));
            for lane in 0..V::WIDTH {
                assert_eq!(low.shift_next(high).lane(lane), (lane + 1) as f64);
                assert_eq!(high.shift_previous(low).lane(lane), (V::WIDTH + lane - 1) as f64);
                assert!(V::mask_from_fn(|other| other == lane).any());
                assert!(!V::mask_from_fn(|other| other != lane).all());
            }
        }
    }

    #[test]
    fn every_lane_type_has_exact_roots_shifts_and_masks() {
        for isa in Isa::available() {
            with_lanes(isa, Precision::F64, Check);
            with_lanes(isa, Precision::F32, Check);
        }
    }
}
