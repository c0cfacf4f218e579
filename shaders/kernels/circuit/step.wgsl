// A time step of a circuit, as `src/scheme/coupling/circuit/mod.rs` takes it. Before an attempt, a port's INPUTS are its
// heads in the two stages, and its MORE_INPUTS its impedance and its greatest flow.

// Of the attempt: its length, the weight of its first stage, and the volume that leaves in it.
struct Attempt {
    dt: Real,
    weight: Real,
    leaving: Real,
}

// Sets the inputs for a `stage` that ends at this `fraction` of the step.
fn drive_circuit(start: Real, dt: Real, cycle: Cycle, fraction: Real, stage: u32) {
    let elapsed = rows[heap.work + FAILURE][1];
    let first_control = edge_pair(u32(circuit.edges));
    for (var index = 0u; index < u32(circuit.controls); index++) {
        let entry = read_control_entry(u32(circuit.control_entries) + index * CONTROL_ENTRY_SIZE);
        let control = rows[first_control + index];
        rows[heap.work + u32(entry.pair)][u32(entry.half)] = control[0] + control[1] * (elapsed + dt * fraction);
    }
    let now = moment(start, dt, fraction, cycle);
    var on_beat = now;
    if circuit.paced != 0.0 {
        let pace = rows[first_control + u32(circuit.controls)];
        on_beat = moment(pace[0] + pace[1] * elapsed, pace[1] * dt, fraction, cycle);
    }
    for (var index = 0u; index < u32(circuit.signals); index++) {
        let entry = read_signal_entry(u32(circuit.signal_entries) + index * SIGNAL_ENTRY_SIZE);
        let signal = Signal(heap.table + u32(entry.first_piece), u32(entry.pieces));
        var own_time = on_beat;
        if unpack_span(constants[signal.first_piece]).on_run_clock != 0.0 {
            own_time = now;
        }
        rows[heap.work + u32(entry.pair)][u32(entry.half)] = signal_at(signal, own_time);
    }
    for (var port = first_port(); port < element_count(); port++) {
        rows[pair_of(port, NET)][0] = rows[pair_of(port, INPUTS)][stage];
    }
}

fn term_entry(index: u32) -> TermEntry {
    return read_term_entry(u32(circuit.term_entries) + index * TERM_ENTRY_SIZE);
}

// Sets what the `modes` add to its nodes and links, at the `middle` of a step.
fn force_circuit(modes: u32, middle: Moment) {
    for (var index = 0u; FORCED && index < u32(circuit.terms); index++) {
        rows[heap.work + u32(term_entry(index).pair)] = Pair();
    }
    var mode: Real = -1.0;
    var value: Real = 0.0;
    for (var index = 0u; FORCED && index < u32(circuit.terms); index++) {
        let entry = term_entry(index);
        if entry.mode != mode {
            mode = entry.mode;
            value = mode_at(modes, mode, middle);
        }
        rows[heap.work + u32(entry.pair)][0] += entry.coefficient * value;
    }
}

fn has_switched() -> bool {
    var switched = false;
    for (var element = first_link(); element < first_port(); element++) {
        let changed = (rows[pair_of(element, BEFORE)][Q] > 0.0) != (rows[pair_of(element, NOW)][Q] > 0.0);
        switched = switched || (changed && u32(link_entry(element).kind) >= IDEAL_LINK);
    }
    return switched;
}

fn hold_still() {
    for (var element = 0u; element < element_count(); element++) {
        rows[pair_of(element, NOW)] = rows[pair_of(element, BEFORE)];
        rows[pair_of(element, BASE)] = rows[pair_of(element, BEFORE)];
    }
}

// A `forecast` has the flows of one backward Euler step to the middle, and cannot be accepted.
fn attempt_step(start: Real, dt: Real, cycle: Cycle, forecast: bool) -> Attempt {
    hold_still();
    circuit_failure = rows[heap.work + FAILURE][0];
    var weight: Real = 0.0;
    var first_leaving: Real = 0.0;
    var open = circuit_failure == 0.0;
    for (var turn = 0u; turn < dispatch.three && open; turn++) {
        let fraction = select(Real(1.0), select(Real(FIRST_STAGE), Real(0.5), forecast), turn == 0u);
        drive_circuit(start, dt, cycle, fraction, min(turn, 1u));
        solve_circuit(dt * (fraction - weight));
        let switched = has_switched();
        first_leaving = select(first_leaving, circuit_leaving, turn == 0u);
        open = (turn == 0u && !forecast) || (switched && weight > 0.5);
        if open {
            weight = select(Real(1.0 - FIRST_STAGE), Real(FIRST_STAGE), switched);
            let reach = select(Pair(1.0 / FIRST_STAGE - 2.0, 1.0 / FIRST_STAGE - 1.0), Pair(), switched);
            for (var element = 0u; element < element_count(); element++) {
                let first = rows[pair_of(element, select(FIRST, NOW, turn == 0u))];
                let change = first - rows[pair_of(element, BEFORE)];
                rows[pair_of(element, FIRST)] = first;
                rows[pair_of(element, BASE)] = first + change * reach[0];
                rows[pair_of(element, NOW)] = first + change * reach[1];
            }
        }
    }
    check_circuit();
    if circuit_failure != 0.0 {
        rows[heap.work + FAILURE][0] = circuit_failure;
        hold_still();
        return Attempt();
    }
    return Attempt(dt, weight, (first_leaving * weight + circuit_leaving * (1.0 - weight)) * dt);
}

// The mean flow through the link or the port that is this `element`.
fn passed_by(element: u32, attempt: Attempt) -> Real {
    let first = select(Real(0.0), rows[pair_of(element, FIRST)][Q], attempt.weight > 0.0);
    let mean = first * attempt.weight + rows[pair_of(element, NOW)][Q] * (1.0 - attempt.weight);
    return select(Real(0.0), mean, attempt.dt > 0.0);
}

fn record_circuit(recording: Recording, sample: u32, fraction: Real) {
    for (var index = 0u; index < u32(circuit.points); index++) {
        let point = read_point_entry(u32(circuit.point_entries) + index * POINT_ENTRY_SIZE);
        let element = u32(point.element);
        let before = rows[pair_of(element, BEFORE)];
        let start = select(Real(0.0), rows[pair_of(element, MORE_INPUTS)][1], element < first_link());
        let value = before + (rows[pair_of(element, NOW)] - before) * max(fraction, 0.0);
        rows[place_in(recording, sample, u32(point.column))] = Pair(value[A], point.sign * (start + value[Q]));
    }
}

fn accept_step(attempt: Attempt) {
    for (var element = 0u; element < element_count(); element++) {
        rows[pair_of(element, BEFORE)] = rows[pair_of(element, NOW)];
    }
    for (var link = first_link(); link < first_port(); link++) {
        rows[pair_of(link, SUMS)][0] += passed_by(link, attempt) * attempt.dt;
    }
    rows[heap.work + FAILURE][1] += attempt.dt;
    rows[heap.work + OUTFLOW][0] += attempt.leaving;
}
