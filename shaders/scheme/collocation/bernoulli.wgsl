// The steady state of a vein's cell that is too curved for collocation. No wall here has an external pressure.

struct Curved {
    profile: Profile,
    unbalanced: Real,
}

fn is_steep(wall: Wall, profile: Profile, area: Real) -> bool {
    return LAWS != ARTERIES && wall.m > 1.0 && abs(profile.right.area - profile.left.area) > STEEP * area;
}

fn blended(own: FaceArea, area: Real, share: Real) -> FaceArea {
    return FaceArea(own.area + share * (area - own.area), own.by_area + share * (1.0 - own.by_area), own.by_flow - share * own.by_flow);
}

fn curved(centre: CollocationNode, left: Wall, right: Wall, friction: Real, mean: Pair, straight: Profile) -> Curved {
    let steepness = abs(straight.right.area - straight.left.area) / (STEEP * mean[A]);
    let share = select(Real(1.0), min(max(steepness - 1.0, 0.0), 1.0), straight.steady);
    let total = head(centre.wall, mean[A], mean[Q]);
    let c2 = elastic(centre.wall, mean[A]).c2;
    let rise = -centre.gradient.load - friction * mean[Q] / (mean[A] * mean[A]);
    var areas = Pair();
    var lacking = Pair();
    for (var side = 0u; side + 1u < dispatch.three; side++) {
        var wall = left;
        if side == 1u {
            wall = right;
        }
        let wanted = total.value + select(-rise, rise, side == 1u);
        let found = area_with(wall, mean[Q], wanted, total.slope < 0.0, mean[A]);
        let stiffest = wall.a0 * exponential(logarithm((FASTEST * FASTEST - 1.0) * c2 / (wall.k * wall.m)) / wall.m);
        let area = min(min(max(found.area, NARROWEST * mean[A]), WIDEST * mean[A]), max(stiffest, wall.a0));
        areas = Pair(areas[1], area);
        lacking = Pair(lacking[1], select(wanted - head(wall, area, mean[Q]).value, Real(0.0), found.exact && found.area == area));
    }
    var profile = Profile(blended(straight.left, areas[0], share), blended(straight.right, areas[1], share), 0.0, true);
    profile.delta = straight.delta + 0.5 * GAUSS * ((profile.right.area - profile.left.area) - (straight.right.area - straight.left.area));
    return Curved(profile, share * mean[A] * (lacking[1] - lacking[0]));
}
