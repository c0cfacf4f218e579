// The HLL flux between two states on one wall.

struct FaceFlux {
    flux: Pair,
    state: Pair,
}

fn hll(wall: Wall, left: Pair, right: Pair) -> FaceFlux {
    let l = elastic(wall, left[A]);
    let r = elastic(wall, right[A]);
    let u_left = left[Q] / left[A];
    let u_right = right[Q] / right[A];
    let slow = min(min(u_left - sqrt(l.c2), u_right - sqrt(r.c2)), 0.0);
    let fast = max(max(u_left + sqrt(l.c2), u_right + sqrt(r.c2)), 0.0);
    let flux_left = Pair(left[Q], left[Q] * u_left + l.pressure_flux);
    let flux_right = Pair(right[Q], right[Q] * u_right + r.pressure_flux);
    let jump = ((right - left) * fast + (flux_left - flux_right)) / (fast - slow);
    return FaceFlux(flux_left + jump * slow, select(left, select(right, left + jump, fast > 0.0), slow < 0.0));
}
