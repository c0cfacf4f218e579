// A step's work on one cell.

// Finishes the step under way, records its samples, and checks the cell if that is due.
fn update_cell(cell: u32) {
    let place = places[cell];
    let member = place.member;
    let wall = cell_at(cell);
    var state = unpack_state(load(STATE, cell));
    if clocks[member].taken > 0u {
        var inflow: Real;
        var outflow: Real;
        if place.left_end == NONE { inflow = inner_flow(cell - 1u); } else { inflow = -ends[place.left_end].passed; }
        if place.right_end == NONE { outflow = inner_flow(cell); } else { outflow = ends[place.right_end].passed; }
        let before = area_of(wall, state.strain) * Pair(1.0, state.velocity);
        state.strain -= clocks[member].dt * wall.per_volume * (outflow - inflow);
        state.velocity = state.coasting + state.gain * (outflow + inflow);
        store(STATE, cell, pack_state(state));
        if place.column != NONE {
            let change = area_of(wall, state.strain) * Pair(1.0, state.velocity) - before;
            for (var index = clocks[member].sample_start; index < clocks[member].sample_end; index++) {
                rows[row_of(member, index) + place.column] = before + sample_fraction(member, index) * change;
            }
        }
    }
    let centre = centre_of(wall, response(law_at(cell), state.strain), state.strain, state.velocity);
    store(TOTALS, cell, pack_totals(Totals(centre.total, centre.loss, centre.flow)));
    if clocks[member].unchecked == 0u {
        let cause = invalid(Pair(1.0 + state.strain, state.velocity), 1.0);
        if cause != 0u || !is_subsonic(centre, state.strain, state.velocity, unpack_law(given(LAW, cell)).mach_limit) {
            note_fault(member, cause, cell - clocks[member].first_cell);
        } else {
            atomicMax(&clocks[member].rate, bitcast<u32>(f32(rate_of(wall, centre, state.strain, state.velocity))));
        }
    }
}

// An end cell looks inward twice.
fn slope_at(cell: u32, place: Place) -> TotalAndFlow {
    let first = place.left_end != NONE;
    let last = place.right_end != NONE;
    if first && last {
        return TotalAndFlow(0.0, 0.0);
    }
    let left = difference(select(cell - 1u, cell + place.inward, first));
    let right = difference(select(cell, cell - 1u - place.inward, last));
    let slopes = limit(Pair(left.total, left.flow), Pair(right.total, right.flow)) * unpack_law(given(LAW, cell)).slope_share;
    return TotalAndFlow(slopes[0], slopes[1]);
}

fn offer(end: u32, head: Real, sign: Real, next: Prediction, flow: Real, flow_slope: Real, velocity: Real) {
    if end != NONE {
        ends[end].head = head;
        ends[end].impedance = next.impedance;
        ends[end].flow = sign * (flow - next.decrease.flow) + flow_slope;
        ends[end].velocity = velocity;
        ends[end].total_decrease = next.decrease.total;
        ends[end].flow_decrease = sign * next.decrease.flow;
    }
}

fn predict_cell(cell: u32) {
    let place = places[cell];
    let added = added_work(cell);
    let work = unpack_metric(given(METRIC, cell)).work + added.to_end;
    var wall = cell_at(cell);
    wall.pe -= added.to_centre;
    let state = unpack_state(load(STATE, cell));
    let centre = centre_of(wall, response(law_at(cell), state.strain), state.strain, state.velocity);
    let slope = slope_at(cell, place);
    let next = predict(wall, centre, state.strain, state.velocity, slope, clocks[place.member].dt);
    store(STATE, cell, pack_state(State(state.strain, state.velocity, next.velocity, next.gain)));
    store(HEADS, cell, pack_heads(Heads(next.forward, next.backward, next.impedance)));
    offer(place.left_end, next.backward, -1.0, next, centre.flow, slope.flow, state.velocity);
    offer(place.right_end, next.forward + work, 1.0, next, centre.flow, slope.flow, state.velocity);
}
