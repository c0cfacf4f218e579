// The slope limiters of both schemes.

fn limit(left: Pair, right: Pair) -> Pair {
    let low = min(max(left, right), Pair());
    let high = max(min(left, right), Pair());
    if LIMITER == MINMOD {
        return (low + high) * 0.5;
    }
    if LIMITER == MONOTONISED_CENTRAL {
        return min(max((left + right) * 0.25, low), high);
    }
    return (left + right) * 0.25;
}
