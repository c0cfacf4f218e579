// What keeps a cell's area positive.

fn face_speed(left: Wall, right: Wall, profile: Profile, mean: Pair) -> Real {
    let steep = abs(profile.right.area - profile.left.area) > GENTLE * mean[A];
    let is_flat = !profile.steady && left.m > 1.0;
    if !steep && !is_flat {
        return 0.0;
    }
    let on_left = abs(mean[Q]) / profile.left.area + speed(left, profile.left.area);
    let on_right = abs(mean[Q]) / profile.right.area + speed(right, profile.right.area);
    return max(on_left, on_right) * select(Real(1.0), Real(FASTEST), is_flat) / SPEED_MARGIN;
}

fn share_within(reach: Real, most: Real) -> Real {
    if reach > most {
        return most / reach;
    }
    return 1.0;
}

fn bound(wall: Wall, area: Real, c2: Real, shape: Shape) -> Shape {
    let reach = abs(shape.rise) + abs(shape.bend);
    let share = Pair(share_within(reach[A], area / max(wall.m / STIFFENING, 2.5)), share_within(reach[Q], 0.5 * area * sqrt(c2)));
    return Shape(shape.rise * share, shape.bend * share);
}

// The `left` and the `right` difference of area are those of the cell's stencil.
fn flatten(wall: Wall, area: Real, left: Real, right: Real, shape: Shape) -> Shape {
    let share = select(Real(1.0), min(max(2.0 - max(abs(left), abs(right)) / (FRONT * area), 0.0), 1.0), wall.m > 1.0);
    return Shape(shape.rise * share, shape.bend * share);
}

fn is_drained(area: Real, residual: Real) -> bool {
    return area < 2.0 * residual;
}

fn drained(mean: Pair, residual: Real) -> Pair {
    let free = max(2.0 * (mean[A] - residual), 0.0);
    return Pair(max(free, residual * (0.5 * EMPTY / RESIDUAL)), mean[Q] * free / mean[A]);
}
