// The tube law p = K φ(a) + pe, with φ = aᵐ − aⁿ and a = A/A0.

struct Elastic {
    // Without pe.
    p: Real,
    c2: Real,
    c2_log: Real,
    pressure_flux: Real,
}

struct AtNode {
    c2: Real,
    c2_log: Real,
    c2_x: Real,
    drive: Real,
    pressure_flux_x: Real,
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
    // n/(n + 1), and what stands in for that term of the pressure flux near n = −1.
    var pressure_flux_n = wall.n / (wall.n + 1.0);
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
            pressure_flux_n = 0.0;
            logarithmic = -wall.n * log_a * (1.0 + x / 2.0 * (1.0 + x / 3.0 * (1.0 + x / 4.0 * (1.0 + x / 5.0))));
        }
    }
    return Elastic(
        wall.k * (am - an),
        wall.k * (wall.m * am - wall.n * an),
        wall.k * (wall.m * wall.m * am - wall.n * wall.n * an),
        wall.k * (area * (wall.m / (wall.m + 1.0) * am - pressure_flux_n * an) + wall.a0 * logarithmic),
    );
}

fn momentum(wall: Wall, state: Pair) -> Real {
    return state[Q] * state[Q] / state[A] + elastic(wall, state[A]).pressure_flux;
}

fn at_node(wall: Wall, gradient: Gradient, area: Real) -> AtNode {
    let e = elastic(wall, area);
    let stiffening = gradient.k / wall.k;
    return AtNode(
        e.c2,
        e.c2_log,
        e.c2 * stiffening - e.c2_log * gradient.taper,
        e.c2 * gradient.taper - e.p * stiffening - gradient.load,
        e.pressure_flux * (stiffening + gradient.taper) - area * e.c2 * gradient.taper,
    );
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
