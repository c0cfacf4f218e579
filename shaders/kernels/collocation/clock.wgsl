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

// Begins the member's next tick, or stops it after a fault or its last interval.
fn tick(member: u32) {
    let clock = &clocks[member];
    if early_tick(member) > 0u {
        if atomicLoad(&(*clock).fault) != NONE {
            atomicStore(&(*clock).running, 0u);
        } else {
            (*clock).late_tick = early_tick(member);
            (*clock).row = NONE;
        }
        return;
    }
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
    let start = moment(whole, (*clock).dt, 0.0, Cycle((*clock).beat_start, (*clock).period));
    (*clock).time = start.time + (*clock).offset;
    (*clock).step_beat_start = start.beat_start;
    (*clock).row = NONE;
    if (*clock).taken == 0u && (*clock).interval % (*clock).intervals_per_sample == 0u {
        (*clock).row = (*clock).next_row;
        (*clock).next_row++;
    }
    (*clock).late_tick = 0u;
    (*clock).steps++;
    (*clock).taken++;
    (*clock).remaining -= (*clock).dt;
    if count == 1.0 {
        (*clock).interval++;
        (*clock).taken = 0u;
        (*clock).remaining = (*clock).interval_length;
    }
}

// That of the present step.
fn cycle_of(member: u32) -> Cycle {
    return Cycle(clocks[member].step_beat_start, clocks[member].period);
}

// That of the cells of a `level` in `stage`. They begin the first of a step before the clock has begun that.
fn moment_of_cells(member: u32, level: u32, stage: u32) -> Moment {
    let dt = clocks[member].dt;
    let since = select(time_to(member, early_tick(member)), dt, stage == 0u && early_tick(member) == 0u);
    return moment(clocks[member].time + since, dt * share_of_step(member, level), stages(stage).time, cycle_of(member));
}
