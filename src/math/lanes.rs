//! The number type of the scheme: one value, or a vector of independent ones.

use std::ops::{Add, BitAnd, BitOr, Div, Mul, Neg, Not, Sub};

use bytemuck::Pod;

/// A truth value for each lane.
pub trait Mask: Copy + Send + Sync + BitAnd<Output = Self> + BitOr<Output = Self> + Not<Output = Self> {
    fn any(self) -> bool;

    #[inline(always)]
    fn all(self) -> bool {
        !(!self).any()
    }
}

impl Mask for bool {
    #[inline(always)]
    fn any(self) -> bool {
        self
    }
}

/// What one lane holds: `f32` or `f64`.
pub trait Real: Pod + Send + Sync {
    const EPSILON: f64;
    /// A cell counts as sonic when |u|/c is this close to 1.
    const SONIC: f64;
    fn narrow(x: f64) -> Self;
    fn widen(self) -> f64;
}

macro_rules! real {
    ($real:ty, $sonic:expr) => {
        impl Real for $real {
            const EPSILON: f64 = <$real>::EPSILON as f64;
            const SONIC: f64 = $sonic;
            #[inline(always)]
            fn narrow(x: f64) -> Self {
                x as Self
            }
            #[inline(always)]
            fn widen(self) -> f64 {
                self as f64
            }
        }
    };
}
real!(f64, 1e-8);
real!(f32, 1e-5);

/// Lane-wise arithmetic. No operation but `shift_*` lets one lane see another.
pub trait Lanes:
    Pod
    + Send
    + Sync
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Neg<Output = Self>
    + Add<f64, Output = Self>
    + Sub<f64, Output = Self>
    + Mul<f64, Output = Self>
{
    type Real: Real;
    type Mask: Mask;
    /// One lane by itself.
    type One: Lanes<Real = Self::Real>;
    const WIDTH: usize = size_of::<Self>() / size_of::<Self::Real>();

    /// Runs `work` with this type's instruction set enabled. `work` must be `#[inline(always)]`.
    fn enter<T>(work: impl FnOnce() -> T) -> T;
    fn splat(x: f64) -> Self;
    /// `self · b + c`, fused where the processor can.
    fn fma(self, b: Self, c: Self) -> Self;
    fn sqrt(self) -> Self;
    fn abs(self) -> Self;
    fn min(self, other: Self) -> Self;
    fn max(self, other: Self) -> Self;
    /// `self < other`; false for a NaN.
    fn below(self, other: Self) -> Self::Mask;
    fn select(mask: Self::Mask, yes: Self, no: Self) -> Self;
    /// Each lane's successor, in a row where `next` follows `self`.
    fn shift_next(self, next: Self) -> Self;
    /// Each lane's predecessor, in a row where `self` follows `previous`.
    fn shift_previous(self, previous: Self) -> Self;

    /// `c − self · b`.
    #[inline(always)]
    fn fnma(self, b: Self, c: Self) -> Self {
        (-self).fma(b, c)
    }

    #[inline(always)]
    fn recip(self) -> Self {
        Self::splat(1.0) / self
    }

    /// `self` to the power −½.
    #[inline(always)]
    fn inv_sqrt(self) -> Self {
        self.sqrt().recip()
    }

    /// `self` to the powers ½, −½ and −1. The root and the division do not wait for each other.
    #[inline(always)]
    fn roots(self) -> [Self; 3] {
        let (root, inverse) = (self.sqrt(), self.recip());
        [root, root * inverse, inverse]
    }

    /// `self` to the power −¼.
    #[inline(always)]
    fn inv_root4(self) -> Self {
        self.sqrt().sqrt().recip()
    }

    #[inline(always)]
    fn lane(&self, lane: usize) -> f64 {
        bytemuck::cast_slice::<Self, Self::Real>(std::slice::from_ref(self))[lane % Self::WIDTH].widen()
    }

    #[inline(always)]
    fn set_lane(&mut self, lane: usize, x: f64) {
        bytemuck::cast_slice_mut::<Self, Self::Real>(std::slice::from_mut(self))[lane % Self::WIDTH] = Real::narrow(x);
    }

    fn from_fn(mut value: impl FnMut(usize) -> f64) -> Self {
        let mut out = Self::zeroed();
        (0..Self::WIDTH).for_each(|lane| out.set_lane(lane, value(lane)));
        out
    }

    fn mask_from_fn(mut value: impl FnMut(usize) -> bool) -> Self::Mask {
        Self::zeroed().below(Self::from_fn(|lane| f64::from(u8::from(value(lane)))))
    }

    /// Takes `new` where `mask` holds. With `select`, the compiler would make it a masked store, which is
    /// slow on AMD processors.
    #[inline(always)]
    fn replace(&mut self, mask: Self::Mask, new: Self) {
        let zero = Self::splat(0.0);
        *self = Self::select(mask, new, zero) + Self::select(mask, zero, *self);
    }

    /// 1 where `mask` holds, 0 elsewhere.
    #[inline(always)]
    fn ones(mask: Self::Mask) -> Self {
        Self::select(mask, Self::splat(1.0), Self::splat(0.0))
    }
}

/// One `f32`, wrapped so that it can be multiplied by the scheme's `f64` constants.
#[derive(Clone, Copy, Pod, bytemuck::Zeroable)]
#[repr(transparent)]
pub struct Single(f32);

/// Implements an operator between lanes, and between lanes and a constant.
macro_rules! operator {
    ($lanes:ty, $trait:ident, $method:ident, |$a:ident, $b:ident| $body:expr) => {
        impl std::ops::$trait for $lanes {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                let ($a, $b) = (self.0, other.0);
                Self($body)
            }
        }
        impl std::ops::$trait<f64> for $lanes {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: f64) -> Self {
                std::ops::$trait::$method(self, Self::splat(other))
            }
        }
    };
}
pub(crate) use operator;

operator!(Single, Add, add, |a, b| a + b);
operator!(Single, Sub, sub, |a, b| a - b);
operator!(Single, Mul, mul, |a, b| a * b);
operator!(Single, Div, div, |a, b| a / b);

impl Neg for Single {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        Self(-self.0)
    }
}

macro_rules! one_lane {
    ($lanes:ty, $real:ty) => {
        impl Lanes for $lanes {
            type Real = $real;
            type Mask = bool;
            type One = Self;

            #[inline(never)]
            fn enter<T>(work: impl FnOnce() -> T) -> T {
                work()
            }
            #[inline(always)]
            fn splat(x: f64) -> Self {
                bytemuck::cast(<$real>::narrow(x))
            }
            #[inline(always)]
            fn fma(self, b: Self, c: Self) -> Self {
                self * b + c
            }
            #[inline(always)]
            fn sqrt(self) -> Self {
                bytemuck::cast(<$real>::sqrt(bytemuck::cast(self)))
            }
            #[inline(always)]
            fn abs(self) -> Self {
                bytemuck::cast(<$real>::abs(bytemuck::cast(self)))
            }
            #[inline(always)]
            fn min(self, other: Self) -> Self {
                Self::select(self.below(other), self, other)
            }
            #[inline(always)]
            fn max(self, other: Self) -> Self {
                Self::select(other.below(self), self, other)
            }
            #[inline(always)]
            fn below(self, other: Self) -> bool {
                bytemuck::cast::<_, $real>(self) < bytemuck::cast(other)
            }
            #[inline(always)]
            fn select(mask: bool, yes: Self, no: Self) -> Self {
                if mask { yes } else { no }
            }
            #[inline(always)]
            fn shift_next(self, next: Self) -> Self {
                next
            }
            #[inline(always)]
            fn shift_previous(self, previous: Self) -> Self {
                previous
            }
        }
    };
}
one_lane!(f64, f64);
one_lane!(Single, f32);
