// The steps that cover one task.

// Chooses the step after a check. Tells whether there is one to take.
fn plan(member: u32) -> bool {
    let clock = &clocks[member];
    let fastest = bitcast<f32>(atomicExchange(&(*clock).rate, 0u));
    if atomicLoad(&(*clock).fault) != NONE {
        return false;
    }
    if (*clock).taken > 0u && (*clock).steps_per_check > 1u && Real(fastest) * (*clock).dt > OVERRUN {
        note_fault(member, STALLED, 0u);
        return false;
    }
    if (*clock).count == 0.0 {
        return false;
    }
    let remaining = (*clock).count * (*clock).dt;
    let count = steps_left(remaining, max(fastest, bitcast<f32>((*clock).least_rate)), (*clock).cfl);
    if !finite(count) || count + Real((*clock).taken) > MOST_STEPS {
        note_fault(member, STALLED, 0u);
        return false;
    }
    (*clock).checked = (*clock).length - remaining;
    (*clock).count = count;
    (*clock).dt = remaining / count;
    (*clock).unchecked = min(clamp((*clock).taken, 1u, (*clock).steps_per_check), u32(f32(count)));
    return true;
}

fn sample_time(member: u32, index: u32) -> Real {
    return clocks[member].first_sample + Real(index) * clocks[member].spacing;
}

// How far through the step under way a sample lies.
fn sample_fraction(member: u32, index: u32) -> Real {
    return (sample_time(member, index) - clocks[member].start) / clocks[member].dt;
}

// Begins the member's next step, or stops it after a fault or its last one.
fn tick(member: u32) {
    let clock = &clocks[member];
    if (*clock).unchecked == 0u && !plan(member) {
        atomicStore(&(*clock).running, 0u);
        return;
    }
    (*clock).start = (*clock).length - (*clock).count * (*clock).dt;
    var end = select((*clock).sample_end, (*clock).samples, (*clock).count == 1.0);
    while end < (*clock).samples && sample_time(member, end) < (*clock).start + (1.0 - SLACK) * (*clock).dt {
        end++;
    }
    (*clock).sample_start = (*clock).sample_end;
    (*clock).sample_end = end;
    (*clock).count -= 1.0;
    (*clock).taken++;
    (*clock).unchecked--;
}
