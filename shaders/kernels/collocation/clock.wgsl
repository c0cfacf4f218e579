// Each member's clock.

// Of a step's faults the earliest counts, as the later ones follow from it.
fn note_fault(member: u32, stage: u32, cell: u32, cause: u32) {
    if cause != 0u {
        atomicMin(&clocks[member].fault, (stage << STAGE_SHIFT) + 8u * (cell - clocks[member].first_cell) + cause);
    }
}

// Stops the member as a fault would.
fn want_more(member: u32) {
    atomicStore(&clocks[member].needs_rare_paths, 1u);
    atomicMin(&clocks[member].fault, NONE - 1u);
}

// Begins the member's next step, or stops it after a fault or its last interval.
fn tick(member: u32) {
    let clock = &clocks[member];
    let fastest = bitcast<f32>(max(atomicExchange(&(*clock).rate, 0u), (*clock).least_rate));
    if atomicLoad(&(*clock).fault) != NONE || (*clock).interval == (*clock).last_interval {
        atomicStore(&(*clock).running, 0u);
        return;
    }
    let count = steps_left((*clock).remaining, fastest, (*clock).cfl);
    (*clock).step_interval = (*clock).interval;
    (*clock).offset = (*clock).interval_length - (*clock).remaining;
    (*clock).dt = (*clock).remaining / count;
    if !finite(count) || Real((*clock).taken) + count > MOST_STEPS {
        atomicStore(&(*clock).fault, STALLED);
        atomicStore(&(*clock).running, 0u);
        return;
    }
    // The whole intervals are wrapped before the small remainder joins them, for the sake of f32.
    let whole = (*clock).origin + Real((*clock).interval - (*clock).first_interval) * (*clock).interval_length;
    (*clock).time = moment(whole, (*clock).dt, 0.0, (*clock).period).time + (*clock).offset;
    (*clock).step_time = (*clock).run_time + Real((*clock).interval - (*clock).first_interval) * (*clock).interval_length + (*clock).offset;
    (*clock).row = NONE;
    if (*clock).taken == 0u && (*clock).interval % (*clock).intervals_per_sample == 0u {
        (*clock).row = (*clock).next_row;
        (*clock).next_row++;
    }
    (*clock).steps++;
    (*clock).taken++;
    (*clock).remaining -= (*clock).dt;
    if count == 1.0 {
        (*clock).interval++;
        (*clock).taken = 0u;
        (*clock).remaining = (*clock).interval_length;
    }
}

// The change of gravity `fraction` of the way through the present step.
fn gravity_within_step(member: u32, fraction: Real) -> Pair {
    if !GRAVITY_CHANGES {
        return Pair();
    }
    return gravity_at(clocks[member].gravity, moment(clocks[member].step_time, clocks[member].dt, fraction, 0.0));
}

// The same for the cells in `stage`. They begin the first before the clock has begun their step.
fn gravity_in_stage(member: u32, stage: u32) -> Pair {
    if !GRAVITY_CHANGES || stage > 0u {
        return gravity_within_step(member, stages(stage).time);
    }
    return gravity_at(clocks[member].gravity, moment(clocks[member].step_time + clocks[member].dt, clocks[member].dt, 0.0, 0.0));
}
