// What the host would do between two tasks, for the exchange steps that `src/backend/gpu/relay.rs` queues at once. Here the
// constants are the script of one exchange. The cuts are those of `src/backend/cuts.rs`.

@group(0) @binding(9) var<storage, read_write> first_heap: array<Real>;
@group(0) @binding(10) var<storage, read_write> second_heap: array<Real>;
@group(0) @binding(11) var<storage, read_write> first_work: array<Real>;

// A place is four times an index, plus the number of its buffer.
fn held_at(place: Real) -> Real {
    let index = u32(place) / 4u;
    if u32(place) % 4u == 0u {
        return first_heap[index];
    } else if u32(place) % 4u == 1u {
        return second_heap[index];
    }
    return first_work[index];
}

fn hold_at(place: Real, value: Real) {
    let index = u32(place) / 4u;
    if u32(place) % 4u == 0u {
        first_heap[index] = value;
    } else if u32(place) % 4u == 1u {
        second_heap[index] = value;
    } else {
        first_work[index] = value;
    }
}

fn make_move(entry: MoveEntry) {
    var value = entry.value;
    if entry.addend >= 0.0 {
        value = held_at(entry.place) + held_at(entry.addend);
        hold_at(entry.addend, 0.0);
    }
    hold_at(entry.place, value);
}

fn cut_entry(receiver: ReceiverEntry, link: u32) -> CutEntry {
    return read_cut_entry(u32(receiver.link_entries) + link * CUT_ENTRY_SIZE);
}

fn pressure_without_flow(receiver: ReceiverEntry) -> Real {
    var sums = Pair();
    for (var link = 0u; link < u32(receiver.links); link++) {
        let entry = cut_entry(receiver, link);
        sums += Pair(held_at(entry.beyond) + entry.sign * entry.column, 1.0) / entry.resistance;
    }
    return sums[0] / sums[1];
}

fn foresee(receiver: ReceiverEntry, law: Compartment, span: Real) {
    var inflow = law.inflow;
    for (var flow = 0u; flow < u32(receiver.flows); flow++) {
        let entry = read_flow_entry(u32(receiver.flow_entries) + flow * FLOW_ENTRY_SIZE);
        inflow += entry.sign * held_at(entry.place);
    }
    let volume = held_at(receiver.volume);
    var course = Pair(held_at(receiver.pressure), 0.0);
    if law.least_volume > 0.0 && volume + 2.0 * span * min(inflow, 0.0) < 2.0 * law.least_volume {
        course[0] = min(course[0], pressure_without_flow(receiver));
    } else {
        course[1] = transmural(law, u32(receiver.kind), volume - law.unstressed_volume).slope * inflow;
    }
    for (var ghost = 0u; ghost < u32(receiver.ghosts); ghost++) {
        let control = number_at(u32(receiver.ghost_entries) + ghost);
        hold_at(control, course[0]);
        hold_at(control + 4.0, course[1]);
    }
}

fn hand_over(receiver: ReceiverEntry, law: Compartment, span: Real) {
    var volume: Real = 0.0;
    for (var link = 0u; link < u32(receiver.links); link++) {
        let entry = cut_entry(receiver, link);
        volume += entry.sign * held_at(entry.integral);
    }
    hold_at(receiver.inflow, law.inflow + volume / span);
}

@compute @workgroup_size(RELAY_WIDTH)
fn relay(@builtin(global_invocation_id) invocation: vec3<u32>) {
    let index = invocation[0];
    let head = read_relay_head(0u);
    if dispatch.stage == MOVING {
        if index < u32(head.moves) {
            make_move(read_move_entry(RELAY_HEAD_SIZE + index * MOVE_ENTRY_SIZE));
        }
    } else if index < u32(head.receivers) {
        let first = u32(head.receiver_entries) + index * (RECEIVER_ENTRY_SIZE + COMPARTMENT_SIZE);
        let law = read_compartment(first + RECEIVER_ENTRY_SIZE);
        if dispatch.stage == FORESEEING {
            foresee(read_receiver_entry(first), law, head.span);
        } else {
            hand_over(read_receiver_entry(first), law, head.span);
        }
    }
}
