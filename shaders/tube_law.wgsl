// The tube law p = K φ(a) + pe, with φ = aᵐ − aⁿ and a = A/A0.

struct Wall {
    k: Real,
    a0: Real,
    pe: Real,
    m: Real,
    n: Real,
}

struct Gradient {
    k: Real,
    taper: Real,
    load: Real,
}

struct Elastic {
    // Without pe.
    p: Real,
    c2: Real,
    c2_log: Real,
    thrust: Real,
}

struct AtNode {
    c2: Real,
    c2_log: Real,
    c2_x: Real,
    drive: Real,
    thrust_x: Real,
}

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

fn elastic(wall: Wall, area: Real) -> Elastic {
    let a = area / wall.a0;
    let root = sqrt(a);
    if LAWS == ARTERIES {
        let c2 = 0.5 * wall.k * root;
        return Elastic(wall.k * (root - 1.0), c2, 0.5 * c2, c2 * area * (2.0 / 3.0));
    }
    var am: Real = 1.0;
    var an: Real = 1.0;
    // n/(n + 1), and what stands in for that term of the thrust near n = −1.
    var thrust_n = wall.n / (wall.n + 1.0);
    var logarithmic: Real = 0.0;
    if wall.m == 0.5 && wall.n == 0.0 {
        am = root;
    } else if wall.m == 10.0 && wall.n == -1.5 {
        let a4 = (a * a) * (a * a);
        am = a4 * a4 * (a * a);
        an = 1.0 / (a * root);
    } else if LAWS == NAMED_LAWS || (wall.m == 0.0 && wall.n == -0.5) {
        an = 1.0 / root;
    } else {
        let log_a = logarithm(a);
        am = exponential(wall.m * log_a);
        an = exponential(wall.n * log_a);
        if abs(wall.n + 1.0) < NEAR_LOGARITHM {
            let x = (wall.n + 1.0) * log_a;
            thrust_n = 0.0;
            logarithmic = -wall.n * log_a * (1.0 + x / 2.0 * (1.0 + x / 3.0 * (1.0 + x / 4.0 * (1.0 + x / 5.0))));
        }
    }
    return Elastic(
        wall.k * (am - an),
        wall.k * (wall.m * am - wall.n * an),
        wall.k * (wall.m * wall.m * am - wall.n * wall.n * an),
        wall.k * (area * (wall.m / (wall.m + 1.0) * am - thrust_n * an) + wall.a0 * logarithmic),
    );
}

fn speed(wall: Wall, area: Real) -> Real {
    return sqrt(elastic(wall, area).c2);
}

fn momentum(wall: Wall, state: Pair) -> Real {
    return state.y * state.y / state.x + elastic(wall, state.x).thrust;
}

fn at_node(wall: Wall, gradient: Gradient, area: Real) -> AtNode {
    let e = elastic(wall, area);
    let stiffening = gradient.k / wall.k;
    return AtNode(
        e.c2,
        e.c2_log,
        e.c2 * stiffening - e.c2_log * gradient.taper,
        e.c2 * gradient.taper - e.p * stiffening - gradient.load,
        e.thrust * (stiffening + gradient.taper) - area * e.c2 * gradient.taper,
    );
}

fn fourth(z: Real) -> Real {
    return (z * z) * (z * z);
}

// ∫ c/A dA from A = low⁴ to A = high⁴, by Gauss quadrature in z.
fn wave(wall: Wall, low: Real, high: Real) -> Real {
    if LAWS == ARTERIES {
        return 4.0 * sqrt(0.5 * wall.k / sqrt(wall.a0)) * (high - low);
    }
    var nodes = array<Real, 4>(0.06943184420297371, 0.33000947820757187, 0.6699905217924281, 0.9305681557970263);
    var weights = array<Real, 4>(0.17392742256872692, 0.32607257743127307, 0.32607257743127307, 0.17392742256872692);
    var sum: Real = 0.0;
    for (var i = 0u; i <= dispatch.three; i++) {
        let z = low + (high - low) * nodes[i];
        sum += speed(wall, fourth(z)) * weights[i] / z;
    }
    return 4.0 * sum * (high - low);
}
