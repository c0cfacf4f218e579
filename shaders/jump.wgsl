// A jump of the wall: the generalised hydrostatic reconstruction (GHR), then HLL.

fn intermediate(left: Wall, right: Wall, flows: Pair) -> Wall {
    let a0 = max(left.a0, right.a0);
    let distended = abs(flows.x) > a0 * speed(left, a0) && abs(flows.y) > a0 * speed(right, a0);
    return Wall(select(max(left.k, right.k), min(left.k, right.k), distended), a0, min(left.pe, right.pe), left.m, left.n);
}

fn carry_over(own: Wall, onto: Wall, state: Pair) -> Found {
    let total = head(own, state.x, state.y);
    return area_with(onto, state.y, total.x, total.y < 0.0, state.x * onto.a0 / own.a0);
}

// The ends `first` and `first + 1` are the left side and the right. Returns the number of fallbacks.
fn cross_jump(first: u32) -> u32 {
    let middle = intermediate(end_wall(first), end_wall(first + 1u), Pair(arriving(first).y, arriving(first + 1u).y));
    var fallbacks = 0u;
    var moved: array<Pair, 2>;
    for (var side = 0u; side + 1u < dispatch.three; side++) {
        let own = arriving(first + side);
        let found = carry_over(end_wall(first + side), middle, own);
        moved[side] = Pair(found.area, own.y * outward(first + side));
        fallbacks += u32(!found.exact);
    }
    let flux = hll(middle, moved[0], moved[1]).flux;
    for (var side = 0u; side + 1u < dispatch.three; side++) {
        let end = first + side;
        let flow = flux.x * outward(end);
        let there = moved[side];
        let area = arriving(end).x;
        let mass = flux.x - there.y;
        let head_part = flux.y - momentum(middle, there) - there.y / there.x * mass;
        let fluctuation = area / there.x * head_part + there.y / area * mass;
        set_crossing(end, Crossing(Pair(flow, momentum(end_wall(end), arriving(end)) + fluctuation), Pair(arriving(end).x, flow)));
    }
    return fallbacks;
}
