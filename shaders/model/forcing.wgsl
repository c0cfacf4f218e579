// Modes: signals, each of which acts through a coefficient. `modes` is the first quad of a member's among the constants.

// A mode's number, and its coefficient.
fn term_at(index: u32) -> Pair {
    let quad = constants[index / 2u];
    return select(Pair(quad[0], quad[1]), Pair(quad[2], quad[3]), index % 2u == 1u);
}

fn mode_at(modes: u32, mode: Real, now: Moment) -> Real {
    let place = constants[modes + u32(mode)];
    return signal_at(Signal(modes + u32(place[0]), u32(place[1])), now);
}

// What these `terms` add at the moment `now`.
fn added_at(terms: Terms, modes: u32, now: Moment) -> Real {
    var sum: Real = 0.0;
    for (var index = terms.first; index < terms.first + terms.count; index++) {
        let term = term_at(index);
        sum += term[1] * mode_at(modes, term[0], now);
    }
    return sum;
}
