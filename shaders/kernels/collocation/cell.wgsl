// A stage's work on one cell, from the values that `phases.wgsl` brings.

// What never changes in a cell, as every stage needs it.
struct Geometry {
    cell: u32,
    metric: Metric,
    centre: CollocationNode,
}

fn geometry_of(cell: u32) -> Geometry {
    let metric = unpack_metric(given(METRIC, cell));
    return Geometry(cell, metric, node_at(CENTRE, cell, metric.load));
}

// A step must end within the bounds. Its inner stages need only an area that has a root: that is tested here, since
// fast arithmetic need not keep a NaN until the step's end.
fn cell_fault(mean: Pair, fixed: Geometry, has_ended: bool) -> u32 {
    return select(0u, invalid(mean, fixed.centre.wall.a0), has_ended || mean[A] <= 0.0);
}

// The cell's limit on the clock's step, of which its own is this `share`, as the bits of an f32.
fn rate_bits(fixed: Geometry, mean: Pair, share: Real) -> u32 {
    var fastest = rate(fixed.centre.wall, fixed.metric.rate_per_speed, fixed.metric.friction / fixed.metric.dx, mean);
    if LAWS != ARTERIES && WELL_BALANCED {
        let walls = face_walls(fixed.cell);
        let on_faces = face_speed(walls[0], walls[1], midpoint(fixed.centre, fixed.metric.friction, mean), mean);
        fastest = max(fastest, on_faces * fixed.metric.rate_per_speed);
    }
    return bitcast<u32>(f32(fastest * share));
}

fn face_walls(cell: u32) -> array<Wall, 2> {
    let walls = unpack_face_walls(given(WALLS, cell));
    return array(cell_wall(walls.left_k, walls.left_a0, exponents_at(cell)), cell_wall(walls.right_k, walls.right_a0, exponents_at(cell)));
}

fn gauss_nodes(cell: u32) -> array<CollocationNode, 2> {
    let law = unpack_law(given(LAW, cell));
    return array(node_at(GAUSS_1, cell, law.first_load), node_at(GAUSS_2, cell, law.second_load));
}

// Away from the critical speed.
fn regular_profile(fixed: Geometry, mean: Pair) -> Profile {
    if !WELL_BALANCED || is_drained(mean[A], residual_area(fixed.centre.wall, fixed.metric.friction)) {
        return flat_profile(mean[A]);
    }
    if ORDER == 3u {
        let nodes = gauss_nodes(fixed.cell);
        return gauss(nodes[0], nodes[1], fixed.metric.friction, mean);
    }
    return midpoint(fixed.centre, fixed.metric.friction, mean);
}

// A face: the profiles on its two sides, and the differences across it.
struct Face {
    before: FaceArea,
    after: FaceArea,
    areas: Differences,
    flow: Real,
}

fn face_between(before: FaceArea, after: FaceArea, flow: Real) -> Face {
    return Face(before, after, differences_at(before, after, flow), flow);
}

// As the cell on its left (`forward`) or on its right sees it.
fn across(face: Face, forward: bool) -> Pair {
    return Pair(select(face.areas.backward, face.areas.forward, forward), face.flow);
}

// An inner cell looks left (`near_face`), then right (`other`). An end cell looks inward, then further inward if it can.
fn shape_of(cell: u32, place: Cell, mean: Pair, near_face: Face, other: Face) -> Shape {
    if ORDER == 1u || place.on_left + place.on_right == 0u {
        return Shape();
    }
    let first = place.on_left == 0u;
    let last = place.on_right == 0u;
    let near = across(near_face, first);
    var left = near;
    var right = near;
    if place.on_left + place.on_right > 1u {
        var far = across(other, !last);
        if ORDER == 3u && (first || last) {
            far[A] += select(carry(other.before, other.after, near), carry(other.after, other.before, near), last);
        }
        if first {
            left = stencil(near, far);
        } else {
            right = select(far, stencil(near, far), last);
        }
    }
    let wall = node_at(CENTRE, cell, 0.0).wall;
    if ORDER == 3u {
        let inv_epsilon = unpack_curvature(given(CURVATURE, cell)).inv_epsilon;
        let c2 = elastic(wall, mean[A]).c2;
        return flatten(wall, mean[A], left[A], right[A], cweno(left, right, Pair(inv_epsilon, inv_epsilon / c2)));
    }
    return flatten(wall, mean[A], left[A], right[A], Shape(limit(left, right), Pair()));
}

// The states at a cell's faces, and the momentum that it gains apart from their fluxes.
struct Faces {
    left: Pair,
    right: Pair,
    balance: Real,
}

fn faces_of(cell: u32, walls: FaceWalls, mean: Pair, profile: Profile, wanted: Shape) -> Faces {
    let base_left = Pair(profile.left.area, mean[Q]);
    let base_right = Pair(profile.right.area, mean[Q]);
    let wall = node_at(CENTRE, cell, 0.0).wall;
    let shape = bound(wall, min(base_left[A], base_right[A]), elastic(wall, mean[A]).c2, wanted);
    let law = exponents_at(cell);
    let steady = WELL_BALANCED && (LEAN || profile.steady);
    var balance: Real = 0.0;
    if steady {
        balance = momentum(cell_wall(walls.right_k, walls.right_a0, law), base_right)
            - momentum(cell_wall(walls.left_k, walls.left_a0, law), base_left);
    }
    if ORDER == 3u {
        let friction = unpack_metric(given(METRIC, cell)).friction;
        let nodes = gauss_nodes(cell);
        let delta = Pair(profile.delta, 0.0);
        let spread = delta + shape.rise * GAUSS;
        var sources = source(nodes[0], friction, mean - spread) + source(nodes[1], friction, mean + spread);
        if steady {
            sources -= source(nodes[0], friction, mean - delta) + source(nodes[1], friction, mean + delta);
        }
        balance += 0.5 * sources;
    } else if !steady {
        let fixed = geometry_of(cell);
        balance = source(fixed.centre, fixed.metric.friction, mean);
    }
    if !steady {
        let least = residual_area(wall, unpack_metric(given(METRIC, cell)).friction);
        if is_drained(mean[A], least) {
            let face = drained(mean, least);
            return Faces(face, face, balance);
        }
    }
    return Faces(base_left - shape.rise + shape.bend, base_right + shape.rise + shape.bend, balance);
}

// Hands the `state` on the face at a segment's `end`, if there is one, to its joint.
fn send(end: u32, state: Pair, stage: u32) {
    if end != NONE {
        ends[end].arriving = state;
        if LOCAL && stage == 0u {
            ends[end].first_face = state;
        } else if LOCAL && stage == 1u {
            ends[end].second_face = state;
        }
    }
}

// The flux along the vessel through `end`, or `inner` if there is none.
fn flux_through(end: u32, along: Real, inner: Pair) -> Pair {
    if end == NONE {
        return inner;
    }
    if LOCAL {
        return ends[end].passing * Pair(along, 1.0);
    }
    let leaving = unpack_leaving(ends[end].leaving);
    return Pair(along * leaving.mass, leaving.momentum);
}

// Writes the samples of a cell and of its ends as the task's `row`.
fn record(row: u32, place: Cell, mean: Pair) {
    if place.column != NONE {
        rows[place_in(clocks[place.member].recording, row, place.column)] = mean;
    }
    for (var side = 0u; side < 2u; side++) {
        let end = select(place.left_end, place.right_end, side == 1u);
        if end != NONE && ends[end].column != NONE {
            let leaving = unpack_leaving(ends[end].leaving);
            rows[place_in(clocks[place.member].recording, row, ends[end].column)] = Pair(leaving.area, outward(end) * leaving.flow);
        }
    }
}

// A cell's state, and what f32 has dropped of its area.
struct Compensated {
    state: State,
    dropped: Real,
}

// The Runge-Kutta stage, where `change` is that of an Euler step.
fn advance(before: Compensated, change: Pair, stage: u32) -> Compensated {
    let state = before.state;
    let so_far = select(Pair(state.area_moved, state.flow_moved), Pair(), stage == 0u);
    let moved = (so_far + change) * stages(stage).blend;
    var increment = moved - so_far;
    var area = state.area + increment[A];
    var dropped: Real = 0.0;
    if SINGLE {
        // An increment below half the area's last bit would be lost, and small flows with it. What the sum
        // drops waits for the next stage.
        increment[A] += before.dropped;
        area = opaque(state.area + opaque(increment[A]));
        dropped = increment[A] - opaque(area - state.area);
    }
    return Compensated(State(area, state.flow + increment[Q], moved[A], moved[Q]), dropped);
}
