// A stage's work on one cell, from values. `sweep.wgsl` and `stream.wgsl` bring them in two ways.

// A cell's place in its vessel. `metric` is its METRIC.
struct Place {
    cell: u32,
    metric: Four,
    centre: Site,
}

fn place_of(cell: u32) -> Place {
    let metric = given(METRIC, cell);
    return Place(cell, metric, site_from(given(CENTRE, cell), metric.x, exponents_at(cell)));
}

// The cell's share of the time step, as the bits of an f32.
fn rate_bits(place: Place, mean: Pair) -> u32 {
    return bitcast<u32>(f32(rate(place.centre.wall, place.metric.z, place.metric.y / place.metric.w, mean)));
}

fn gauss_sites(cell: u32) -> array<Site, 2> {
    let exponents = exponents_at(cell);
    let loads = given(LAW, cell).zw;
    return array(site_from(given(GAUSS_1, cell), loads.x, exponents), site_from(given(GAUSS_2, cell), loads.y, exponents));
}

// Away from the critical speed.
fn regular_profile(place: Place, mean: Pair) -> Profile {
    if !WELL_BALANCED {
        return flat_profile(mean.x);
    }
    if ORDER == 3u {
        let sites = gauss_sites(place.cell);
        return gauss(sites[0], sites[1], place.metric.y, mean);
    }
    return midpoint(place.centre, place.metric.y, mean);
}

// A face: the profiles on its two sides, and the differences across it.
struct Seam {
    before: Reach,
    after: Reach,
    areas: Link,
    flow: Real,
}

fn seam_between(before: Reach, after: Reach, flow: Real) -> Seam {
    return Seam(before, after, link(before, after, flow), flow);
}

// As the cell on its left (`forward`) or on its right sees it.
fn across(seam: Seam, forward: bool) -> Pair {
    return Pair(select(seam.areas.backward, seam.areas.forward, forward), seam.flow);
}

// An inner cell looks left (`near`), then right (`other`). An end cell looks inward, then further inward if it can.
fn shape_of(cell: u32, room: vec2<u32>, mean: Pair, near_seam: Seam, other: Seam) -> Shape {
    if ORDER == 1u || room.x + room.y == 0u {
        return Shape();
    }
    let first = room.x == 0u;
    let last = room.y == 0u;
    let near = across(near_seam, first);
    var left = near;
    var right = near;
    if room.x + room.y > 1u {
        var far = across(other, !last);
        if ORDER == 3u && (first || last) {
            far.x += select(carry(other.before, other.after, near), carry(other.after, other.before, near), last);
        }
        if first {
            left = stencil(near, far);
        } else {
            right = select(far, stencil(near, far), last);
        }
    }
    if ORDER == 3u {
        let inv_epsilon = given(CURVATURE, cell).w;
        let c2 = elastic(cell_wall(given(CENTRE, cell).xy, exponents_at(cell)), mean.x).c2;
        return cweno(left, right, Pair(inv_epsilon, inv_epsilon / c2));
    }
    return Shape(limit(left, right), Pair());
}

// The states at a cell's faces, and the momentum that it gains apart from their fluxes.
struct Faces {
    left: Pair,
    right: Pair,
    balance: Real,
}

// `walls` is the cell's WALLS.
fn faces_of(cell: u32, walls: Four, mean: Pair, profile: Profile, wanted: Shape) -> Faces {
    let base_left = Pair(profile.left.area, mean.y);
    let base_right = Pair(profile.right.area, mean.y);
    let shape = keep_open(base_left.x, base_right.x, wanted);
    let exponents = exponents_at(cell);
    let steady = WELL_BALANCED && (LEAN || profile.steady);
    var balance: Real = 0.0;
    if steady {
        balance = momentum(cell_wall(walls.zw, exponents), base_right) - momentum(cell_wall(walls.xy, exponents), base_left);
    }
    if ORDER == 3u {
        let friction = given(METRIC, cell).y;
        let sites = gauss_sites(cell);
        let delta = Pair(profile.delta, 0.0);
        let spread = delta + shape.rise * GAUSS;
        var sources = source(sites[0], friction, mean - spread) + source(sites[1], friction, mean + spread);
        if steady {
            sources -= source(sites[0], friction, mean - delta) + source(sites[1], friction, mean + delta);
        }
        balance += 0.5 * sources;
    } else if !steady {
        let place = place_of(cell);
        balance = source(place.centre, place.metric.y, mean);
    }
    return Faces(base_left - shape.rise + shape.bend, base_right + shape.rise + shape.bend, balance);
}

// Hands the faces at `own_ends` to their joints.
fn send(own_ends: vec2<u32>, faces: Faces) {
    if own_ends.x != NONE {
        ends[own_ends.x].arriving = Pair(faces.left.x, -faces.left.y);
    }
    if own_ends.y != NONE {
        ends[own_ends.y].arriving = faces.right;
    }
}

// The flux along the vessel through `end`, or `inner` if there is none.
fn flux_through(end: u32, along: Real, inner: Pair) -> Pair {
    if end == NONE {
        return inner;
    }
    return ends[end].crossing.xy * Pair(along, 1.0);
}

// Writes the taps on a cell and on its ends into `row`.
fn record(row: u32, own: Cell, mean: Pair) {
    if own.tap != NONE {
        rows[row + own.tap] = mean;
    }
    for (var side = 0u; side < 2u; side++) {
        let end = select(own.ends.x, own.ends.y, side == 1u);
        if end != NONE && ends[end].tap != NONE {
            rows[row + ends[end].tap] = ends[end].crossing.zw * Pair(1.0, outward(end));
        }
    }
}

// A cell's STATE, and what f32 has dropped of its area.
struct Mean {
    state: Four,
    dropped: Real,
}

// The Runge-Kutta stage, where `change` is that of an Euler step.
fn advance(before: Mean, change: Pair, stage: u32) -> Mean {
    let so_far = select(before.state.zw, Pair(), stage == 0u);
    let moved = (so_far + change) * stages(stage).blend;
    var increment = moved - so_far;
    var dropped: Real = 0.0;
    if SINGLE {
        // An increment below half the area's last bit would be lost, and small flows with it. What the sum
        // drops waits for the next stage.
        increment.x += before.dropped;
        dropped = increment.x - opaque(opaque(before.state.x + increment.x) - before.state.x);
    }
    return Mean(Four(before.state.xy + increment, moved), dropped);
}
