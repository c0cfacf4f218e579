// Steady states through a sonic point, where G is 0/0 and l'Hôpital's rule gives the slope.

struct Rises {
    gentle: Real,
    steep: Real,
    exist: bool,
}

fn critical_rises(centre: CollocationNode, curvature: Gradient, friction: Real, state: Pair) -> Rises {
    let node = at_node(centre.wall, centre.gradient, state[A]);
    let u = state[Q] / state[A];
    let loss = friction * u / state[A];
    let sonic = abs(abs(u) / sqrt(node.c2) - 1.0) < SONIC && abs(node.drive - loss) <= SONIC * node.c2;
    let phi = elastic(centre.wall, state[A]).p / centre.wall.k;
    let p_xx = curvature.k * phi - (centre.gradient.k / centre.wall.k * node.c2 + node.c2_x) * centre.gradient.taper
        - node.c2 * curvature.taper + curvature.load;
    let a = node.c2_log + 2.0 * u * u;
    let b = node.c2_x - loss;
    let discriminant = b * b - a * p_xx;
    if !sonic || discriminant < 0.0 {
        return Rises(0.0, 0.0, false);
    }
    let large = -(b + select(sqrt(discriminant), -sqrt(discriminant), b < 0.0));
    return Rises(state[A] * select(p_xx / large, large, large == 0.0), state[A] * large / a, true);
}

fn nearest(rises: Rises, observed: Real) -> Real {
    return select(rises.steep, rises.gentle, abs(rises.gentle - observed) <= abs(rises.steep - observed));
}
