// Gravity that changes, along two axes.

// What a `change` of gravity adds to something, given what a `unit` of it does.
fn added(unit: Pair, change: Pair) -> Real {
    return unit[0] * change[0] + unit[1] * change[1];
}
