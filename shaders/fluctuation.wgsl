// The HLL flux between two states on one wall.

struct Crossing {
    flux: Pair,
    state: Pair,
}

fn hll(wall: Wall, left: Pair, right: Pair) -> Crossing {
    let l = elastic(wall, left.x);
    let r = elastic(wall, right.x);
    let u = Pair(left.y / left.x, right.y / right.x);
    let c = sqrt(Pair(l.c2, r.c2));
    let slow = min(min(u.x - c.x, u.y - c.y), 0.0);
    let fast = max(max(u.x + c.x, u.y + c.y), 0.0);
    let flux_left = Pair(left.y, left.y * u.x + l.thrust);
    let flux_right = Pair(right.y, right.y * u.y + r.thrust);
    let jump = ((right - left) * fast + (flux_left - flux_right)) / (fast - slow);
    return Crossing(flux_left + jump * slow, select(left, select(right, left + jump, fast > 0.0), slow < 0.0));
}
