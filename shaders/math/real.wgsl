// What WGSL lacks for `Real`, or does not promise.

const LN_2 = 0.6931471805599453;

fn power_of_two(k: i32) -> Real {
    return Real(bitcast<f32>(u32(clamp(k, -126, 127) + 127) << 23u));
}

// WGSL has no f64 logarithm or exponential, and its f32 ones may lose many bits.
fn logarithm(x: Real) -> Real {
    let k = i32(round(log2(f32(x))));
    let m = x * power_of_two(-k);
    let s = (m - 1.0) / (m + 1.0);
    let t = s * s;
    let tail = 1.0 / 11.0 + t * (1.0 / 13.0 + t * (1.0 / 15.0 + t * (1.0 / 17.0 + t * (1.0 / 19.0 + t / 21.0))));
    let series = 1.0 + t * (1.0 / 3.0 + t * (1.0 / 5.0 + t * (1.0 / 7.0 + t * (1.0 / 9.0 + t * tail))));
    return Real(k) * LN_2 + 2.0 * s * series;
}

fn exponential(x: Real) -> Real {
    let k = i32(round(f32(x / LN_2)));
    let r = x - Real(k) * LN_2;
    let far = 1.0 + r * (1.0 / 10.0) * (1.0 + r * (1.0 / 11.0) * (1.0 + r * (1.0 / 12.0) * (1.0 + r * (1.0 / 13.0))));
    let mid = 1.0 + r * (1.0 / 6.0) * (1.0 + r * (1.0 / 7.0) * (1.0 + r * (1.0 / 8.0) * (1.0 + r * (1.0 / 9.0) * far)));
    let near = 1.0 + r * (1.0 + r * 0.5 * (1.0 + r * (1.0 / 3.0) * (1.0 + r * 0.25 * (1.0 + r * 0.2 * mid))));
    let third = k / 3;
    return near * power_of_two(third) * power_of_two(third) * power_of_two(k - 2 * third);
}

fn fourth(z: Real) -> Real {
    return (z * z) * (z * z);
}

// By the bits, as compilers may assume that x == x.
fn finite(x: Real) -> bool {
    return (bitcast<u32>(f32(x)) & 0x7f800000u) != 0x7f800000u;
}

// The same f32, in a way that keeps the compiler from simplifying sums across it.
fn opaque(x: Real) -> Real {
    return Real(bitcast<f32>(bitcast<u32>(f32(x)) ^ (dispatch.three - 3u)));
}

const HALF_PI = 1.5707963267948966;

// For |x| up to π/2.
fn sine(x: Real) -> Real {
    let t = x * x;
    let far = 1.0 - t / 156.0 * (1.0 - t / 210.0 * (1.0 - t / 272.0 * (1.0 - t / 342.0 * (1.0 - t / 420.0))));
    return x * (1.0 - t / 6.0 * (1.0 - t / 20.0 * (1.0 - t / 42.0 * (1.0 - t / 72.0 * (1.0 - t / 110.0 * far)))));
}
