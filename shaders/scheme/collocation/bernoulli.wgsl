// The steady state of a vein's cell that is too curved for collocation. No wall here has an external pressure.

// The areas on the two faces, or zeros.
fn curved_faces(centre: CollocationNode, left: Wall, right: Wall, friction: Real, mean: Pair) -> Pair {
    if centre.wall.m <= 1.0 {
        return Pair();
    }
    let total = head(centre.wall, mean[A], mean[Q]);
    let rise = -centre.gradient.load - friction * mean[Q] / (mean[A] * mean[A]);
    let fastest = FASTEST * (abs(mean[Q]) / mean[A] + speed(centre.wall, mean[A]));
    var areas = Pair();
    var valid = true;
    for (var side = 0u; side + 1u < dispatch.three; side++) {
        var wall = left;
        if side == 1u {
            wall = right;
        }
        let found = area_with(wall, mean[Q], total.value + select(-rise, rise, side == 1u), total.slope < 0.0, mean[A]);
        let near = abs(found.area - mean[A]) < FARTHEST * mean[A];
        valid = valid && found.exact && near && abs(mean[Q]) / found.area + speed(wall, found.area) < fastest;
        areas = Pair(areas[1], found.area);
    }
    return select(Pair(), areas, valid);
}
