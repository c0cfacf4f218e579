// Local time steps, as `src/backend/cpu/collocation/batch.rs` takes them. A step of the clock has a tick for each step of the
// finest level. A joint steps with the finest of its ends. A coarser end has by then taken its whole step, so its face's
// state is known at both ends of that. It is refluxed: before its next step, it gets what the joint's fluxes add up to.

// The tick under way as the first two phases of a stage know it, and as the other two do. Each is written while the other is read.
fn early_tick(member: u32) -> u32 {
    if !LOCAL {
        return 0u;
    }
    return clocks[member].early_tick;
}

fn late_tick(member: u32) -> u32 {
    if !LOCAL {
        return 0u;
    }
    return clocks[member].late_tick;
}

// One invocation does this beside the last phase of each stage.
fn end_stage(member: u32, stage: u32) {
    if LOCAL && stage + 1u == ORDER {
        clocks[member].early_tick = (late_tick(member) + 1u) & ((1u << clocks[member].top) - 1u);
    }
}

// The coarsest level that begins a step at `tick`.
fn due_level(member: u32, tick: u32) -> u32 {
    if !LOCAL {
        return 0u;
    }
    return starting_level(clocks[member].top, tick);
}

// The coarsest that has work in the last phase: it has begun a step, or ends one with this stage.
fn updated_level(member: u32, stage: u32) -> u32 {
    let tick = late_tick(member);
    return max(due_level(member, tick), select(0u, due_level(member, tick + 1u), stage + 1u == ORDER));
}

// A step of `level`, over that of the clock.
fn share_of_step(member: u32, level: u32) -> Real {
    if !LOCAL {
        return 1.0;
    }
    return power_of_two(i32(level) - i32(clocks[member].top));
}

// The time from the start of the clock's step to that of a `tick`.
fn time_to(member: u32, tick: u32) -> Real {
    return Real(tick) * share_of_step(member, 0u) * clocks[member].dt;
}

// The member's cells in the order of their levels.
fn nth_cell(first_cell: u32, nth: u32) -> u32 {
    if !LOCAL {
        return first_cell + nth;
    }
    return cells[dispatch.cells + first_cell + nth][PACKED_CELL_PLACE];
}

// Brings the coarser ends of a joint of this `level` to the time of its stage.
fn meet_ends(place: JointPlace, level: u32, stage: u32) {
    for (var end = place.first_end; end < place.first_end + place.degree; end++) {
        let own = ends[end].level;
        let ticks = Real(late_tick(place.member) & ((1u << own) - 1u)) + stages(stage).time * Real(1u << level);
        if ORDER > 1u && own > level && ticks > 0.0 {
            let start = ends[end].first_face;
            ends[end].arriving = start + (ends[end].second_face - start) * (ticks * power_of_two(-i32(own)));
        }
    }
}

// While a coarser end's own stages run, they need the flux over its whole step, so that is extrapolated from the joint's. The
// sums count from the first flux, so that a steady one leaves no round-off.
fn reflux(place: JointPlace, level: u32, stage: u32) {
    let weight = stages(stage).weight;
    for (var end = place.first_end; end < place.first_end + place.degree; end++) {
        let own = ends[end].level;
        let leaving = unpack_leaving(ends[end].leaving);
        var flux = Pair(leaving.mass, leaving.momentum);
        if own > level {
            let is_fresh = own <= due_level(place.member, late_tick(place.member));
            if is_fresh && stage == 0u {
                ends[end].first_flux = flux;
                ends[end].owed = Pair();
            }
            let ratio = power_of_two(i32(own) - i32(level));
            let change = flux - ends[end].first_flux;
            flux = ends[end].first_flux + change * ratio;
            ends[end].owed += change * (weight * (1.0 / ratio - select(Real(0.0), ratio, is_fresh)));
        }
        ends[end].passing = flux;
    }
}

// What the vessel has yet to pass through `end`, as a flux along it over its whole step.
fn owed_through(end: u32, along: Real) -> Pair {
    if end == NONE {
        return Pair();
    }
    return ends[end].owed * Pair(along, 1.0);
}
