// A jump of the wall: the generalised hydrostatic reconstruction (GHR), then HLL.

fn intermediate(left: Wall, right: Wall, left_flow: Real, right_flow: Real) -> Wall {
    let a0 = max(left.a0, right.a0);
    let distended = abs(left_flow) > a0 * speed(left, a0) && abs(right_flow) > a0 * speed(right, a0);
    return Wall(select(max(left.k, right.k), min(left.k, right.k), distended), a0, min(left.pe, right.pe), left.m, left.n);
}

fn carry_over(wall: Wall, onto: Wall, state: Pair) -> Found {
    let total = head(wall, state[A], state[Q]);
    return area_with(onto, state[Q], total.value, total.slope < 0.0, state[A] * onto.a0 / wall.a0);
}

// The ends `first` and `first + 1` are the left side and the right. Returns the number of fallbacks.
fn cross_jump(first: u32) -> u32 {
    let middle = intermediate(end_wall(first), end_wall(first + 1u), arriving(first)[Q], arriving(first + 1u)[Q]);
    var fallbacks = 0u;
    var moved: array<Pair, 2>;
    for (var side = 0u; side + 1u < dispatch.three; side++) {
        let state = arriving(first + side);
        let found = carry_over(end_wall(first + side), middle, state);
        moved[side] = Pair(found.area, state[Q] * outward(first + side));
        fallbacks += u32(!found.exact);
    }
    let flux = hll(middle, moved[0], moved[1]).flux;
    for (var side = 0u; side + 1u < dispatch.three; side++) {
        let end = first + side;
        let flow = flux[A] * outward(end);
        let there = moved[side];
        let area = arriving(end)[A];
        let mass = flux[A] - there[Q];
        let head_part = flux[Q] - momentum(middle, there) - there[Q] / there[A] * mass;
        let fluctuation = area / there[A] * head_part + there[Q] / area * mass;
        set_leaving(end, FaceFlux(Pair(flow, momentum(end_wall(end), arriving(end)) + fluctuation), Pair(arriving(end)[A], flow)));
    }
    return fallbacks;
}
