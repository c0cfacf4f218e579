// A step's work on a joint that is a circuit.

fn couple_circuit(joint: u32, place: JointPlace, stride: Stride, tick: u32) {
    take_up_circuit(joints[joint].terminal.circuit);
    let first = own.first_end + place.first_end;
    let ticks = Real(1u << (place.timing >> 1u));
    for (var index = 0u; index < 2u * place.degree; index++) {
        let port = first_port() + index / 2u;
        let fraction = select(Real(1.0), Real(FIRST_STAGE), index % 2u == 0u);
        let met = meet(first + index / 2u, Solve(stride, tick, fraction, fraction * ticks, NONE), port_entry(port).total == 0.0);
        rows[pair_of(port, INPUTS)][index % 2u] = met.arriving.head + outside_at(first + index / 2u, moment_in(stride, fraction));
        rows[pair_of(port, MORE_INPUTS)] = Pair(met.arriving.impedance, 1e30);
    }
    force_circuit(own.modes, moment_in(stride, 0.5));
    let attempt = attempt_step(own.origin + stride.start, stride.dt, own_cycle(), false);
    let samples = samples_in(stride);
    for (var sample = samples[0]; sample < samples[1]; sample++) {
        record_circuit(own.recording, sample, sample_fraction(sample, stride.start, stride.dt));
    }
    let whole = Solve(stride, tick, 0.5, 0.5 * ticks, NONE);
    for (var index = 0u; index < place.degree; index++) {
        pass_flow(first + index, meet(first + index, whole, false), whole, 0.0, passed_by(first_port() + index, attempt));
    }
    accept_step(attempt);
}
