// The steady state through a cell's mean, by Gauss-Legendre collocation of A′ = G(x, A).

struct CollocationNode {
    wall: Wall,
    gradient: Gradient,
}

struct FaceArea {
    area: Real,
    by_area: Real,
    by_flow: Real,
}

struct Profile {
    left: FaceArea,
    right: FaceArea,
    delta: Real,
    steady: bool,
}

struct Rise {
    h: Real,
    by_area: Real,
    by_flow: Real,
    valid: bool,
}

fn rise(site: CollocationNode, friction: Real, area: Real, q: Real) -> Rise {
    let node = at_node(site.wall, site.gradient, area);
    let u = q / area;
    let u2 = u * u;
    let gap = node.c2 - u2;
    let inv_gap = 1.0 / select(gap, Real(1.0), gap == 0.0);
    let drag = friction / area;
    let loss = drag * u;
    let s = (node.drive - loss) * inv_gap;
    let gap_change = (node.c2_log + 2.0 * u2) * s + node.c2_x;
    let one_side = 2.0 * u2 < gap || max(abs(gap_change), node.c2 * (2.0 * SONIC)) < abs(gap);
    return Rise(
        area * s,
        (2.0 * loss - gap_change) * inv_gap + s,
        (2.0 * s * u - drag) * inv_gap,
        finite(s) && abs(s) < 0.5 && one_side,
    );
}

fn flat_profile(area: Real) -> Profile {
    return Profile(FaceArea(area, 1.0, 0.0), FaceArea(area, 1.0, 0.0), 0.0, false);
}

fn midpoint(site: CollocationNode, friction: Real, mean: Pair) -> Profile {
    let r = rise(site, friction, mean[A], mean[Q]);
    if !r.valid {
        return flat_profile(mean[A]);
    }
    return Profile(FaceArea(mean[A] - r.h, 1.0 - r.by_area, -r.by_flow), FaceArea(mean[A] + r.h, 1.0 + r.by_area, r.by_flow), 0.0, true);
}

fn gauss(site_1: CollocationNode, site_2: CollocationNode, friction: Real, mean: Pair) -> Profile {
    const HALF = 0.5 * GAUSS;
    var delta: Real = 0.0;
    var first: Rise;
    var second: Rise;
    var inv: Real;
    var change: Real;
    var open = true;
    for (var iteration = 0u; iteration < 5u + dispatch.three && open && abs(delta) < mean[A]; iteration++) {
        first = rise(site_1, friction, mean[A] - delta, mean[Q]);
        second = rise(site_2, friction, mean[A] + delta, mean[Q]);
        inv = 1.0 / ((first.by_area - second.by_area) * HALF + 1.0);
        change = ((first.h + second.h) * HALF - delta) * inv;
        open = abs(change) > mean[A] * ROOT_EPSILON;
        delta += change;
    }
    if open || !finite(change) || !first.valid || !second.valid {
        return flat_profile(mean[A]);
    }
    let delta_a = (first.by_area + second.by_area) * HALF * inv;
    let delta_q = (first.by_flow + second.by_flow) * HALF * inv;
    // h at each node, with its derivatives by the mean area and the flow.
    let h1 = vec3(first.h - first.by_area * change, first.by_area * (1.0 - delta_a), first.by_flow - first.by_area * delta_q);
    let h2 = vec3(second.h + second.by_area * change, second.by_area * (1.0 + delta_a), second.by_flow + second.by_area * delta_q);
    let left = vec3(mean[A], 1.0, 0.0) - (h1 * (0.5 + HALF) + h2 * (0.5 - HALF));
    let right = vec3(mean[A], 1.0, 0.0) + (h1 * (0.5 - HALF) + h2 * (0.5 + HALF));
    return Profile(FaceArea(left[0], left[1], left[2]), FaceArea(right[0], right[1], right[2]), delta, true);
}

fn source(site: CollocationNode, friction: Real, state: Pair) -> Real {
    let node = at_node(site.wall, site.gradient, state[A]);
    return 2.0 * (state[A] * node.drive - friction * state[Q] / state[A] + node.pressure_flux_x);
}
