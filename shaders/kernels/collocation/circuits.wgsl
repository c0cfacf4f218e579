// A stage's work on a joint that is a circuit, as `src/backend/joints/collocation_circuits.rs` does it. A port's START is
// the head of the first stage and its rise, and its SUMS those of the stages' heads and fluxes.

fn stage_flow(port: u32, attempt: Attempt, so_far: Real, weight: Real) -> Real {
    return (passed_by(port, attempt) * so_far - rows[pair_of(port, SUMS)][1]) / weight;
}

fn line_through(state: Pair, end: u32, port: u32) -> Line {
    return line_at(end_wall(end), point(end_wall(end), arrive(state)), port_entry(port).total != 0.0, rows[pair_of(port, BEFORE)][A]);
}

fn line_of(end: u32, port: u32) -> Line {
    var found = line_through(ends[end].touching, end, port);
    if !LEAN && ends[end].is_far != 0u {
        found.safe = (1.0 - CHOKED_WITHIN) * ends[end].greatest_flow;
    }
    return found;
}

fn couple_circuit(joint: u32, place: JointPlace, stage: u32, present: Step) {
    take_up_circuit(joints[joint].terminal.circuit);
    let weight = stages(stage).weight;
    let so_far = select(Real(stage + 1u) * weight, Real(1.0), stage + 1u == ORDER);
    for (var index = 0u; index < place.degree; index++) {
        let end = place.first_end + index;
        let port = first_port() + index;
        let node = rows[pair_of(port, BEFORE)][A];
        ends[end].touching = arriving(end);
        ends[end].is_far = u32(line_through(arriving(end), end, port).reach < node);
        if !LEAN && ends[end].is_far != 0u {
            find_choke(end);
            let choked = on_curve(end, ends[end].choke);
            ends[end].greatest_flow = choked.q;
            ends[end].choked_head = curve_head(choked, port_entry(port).total).value;
            let behind = at_head(end, node, port_entry(port).total, ends[end].choke);
            ends[end].touching = Pair(behind.area, behind.q);
        }
        let outgoing = line_of(end, port);
        var impedance = select(rows[pair_of(port, MORE_INPUTS)][0], outgoing.impedance, stage == 0u);
        var now = outgoing.pressure + impedance * ends[end].touching[Q];
        let brisk = now < node - impedance * outgoing.safe_entry;
        if LEAN && brisk {
            want_more(place.member);
        } else if !LEAN && brisk {
            let most = sonic_entry(end_wall(end), node, port_entry(port).total, arriving(end)[A]);
            if now < node - impedance * most.value * (1.0 - CHOKED_WITHIN) {
                impedance = select(impedance, min(impedance, most.slope), stage == 0u);
                now = node - impedance * most.value;
            }
        }
        var start = select(rows[pair_of(port, START)], Pair(now, 0.0), stage == 0u);
        start[1] = select(start[1], now - start[0], stage == 1u);
        let sums = select(rows[pair_of(port, SUMS)], Pair(), stage == 0u) + Pair(now * weight, 0.0);
        rows[pair_of(port, START)] = start;
        rows[pair_of(port, SUMS)] = sums;
        rows[pair_of(port, INPUTS)] = sums[0] / so_far + start[1] * Pair(FIRST_STAGE - 0.5, 0.5);
        rows[pair_of(port, MORE_INPUTS)] = Pair(impedance, 1e30);
        ends[end].choked_flow = 1e30;
    }
    force_circuit(clocks[place.member].modes, moment(present.start, present.dt, 0.5, present.cycle));
    var attempt: Attempt;
    var again = true;
    for (var turn = 2u; turn < dispatch.three + place.degree && again; turn++) {
        attempt = attempt_step(present.start, present.dt, present.cycle, stage == 0u && ORDER > 1u);
        again = false;
        for (var index = 0u; index < place.degree; index++) {
            let end = place.first_end + index;
            let port = first_port() + index;
            let doubtful = !(stage_flow(port, attempt, so_far, weight) < line_of(end, port).safe);
            if !LEAN && doubtful && rows[pair_of(port, MORE_INPUTS)][1] >= 1e30 {
                find_choke(end);
                ends[end].choked_flow = on_curve(end, ends[end].choke).q;
                rows[pair_of(port, MORE_INPUTS)][1] = max((rows[pair_of(port, SUMS)][1] + weight * ends[end].choked_flow) / so_far, 0.0);
                again = true;
            }
        }
    }
    for (var index = 0u; index < place.degree; index++) {
        let end = place.first_end + index;
        let port = first_port() + index;
        let flow = stage_flow(port, attempt, so_far, weight);
        let outgoing = line_of(end, port);
        let condition = Condition(0.0, 1.0, 0.0, -min(flow, ends[end].choked_flow));
        let at = point(end_wall(end), arrive(arriving(end)));
        var solved = abs(at.v) < at.c && at.area > empty_area(end_wall(end)) && flow < outgoing.safe && ends[end].is_far == 0u;
        if solved {
            solved = terminal(end, end_wall(end), arrive(arriving(end)), condition);
        }
        if LEAN && !solved {
            want_more(place.member);
        } else if !LEAN && !solved {
            find_choke(end);
            note_fault(place.member, stage, ends[end].cell, choked_terminal(end, condition));
        }
        var leaving = unpack_leaving(ends[end].leaving);
        leaving.mass = flow;
        if stage == 0u {
            let before = rows[pair_of(port, BEFORE)][Q];
            var area = max(leaving.area + (leaving.flow - before) / outgoing.speed, 0.5 * leaving.area);
            if LEAN && area > SAMPLE_REACH * leaving.area {
                want_more(place.member);
            } else if !LEAN && area > SAMPLE_REACH * leaving.area {
                area = max(min(area, area_with(end_wall(end), 0.0, rows[pair_of(port, BEFORE)][A], false, leaving.area).area), leaving.area);
            }
            leaving.area = area;
            leaving.flow = before;
        }
        ends[end].leaving = pack_leaving(leaving);
        rows[pair_of(port, SUMS)][1] += flow * weight;
    }
    if stage == 0u && clocks[place.member].row != NONE {
        record_circuit(clocks[place.member].recording, clocks[place.member].row, 0.0);
    }
    if stage + 1u == ORDER {
        accept_step(attempt);
    }
}
