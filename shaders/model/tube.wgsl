// The areas of one tube that meet a condition.

fn speed(wall: Wall, area: Real) -> Real {
    return sqrt(elastic(wall, area).c2);
}

fn critical_area(wall: Wall, q: Real) -> Real {
    let low = COLLAPSED * wall.a0;
    if low * speed(wall, low) >= abs(q) {
        return low;
    }
    var s = search(low, BURST * wall.a0, wall.a0);
    while !s.done {
        let e = elastic(wall, s.point);
        let c = sqrt(e.c2);
        s = narrow(s, Sloped(s.point * c - abs(q), c + 0.5 * e.c2_log / c));
    }
    return s.point;
}

// The total pressure, and its derivative by the area.
fn head(wall: Wall, area: Real, q: Real) -> Sloped {
    let e = elastic(wall, area);
    let u2 = (q / area) * (q / area);
    return Sloped(e.p + wall.pe + 0.5 * u2, (e.c2 - u2) / area);
}

// The area sought, or the nearest if it is not `exact`.
struct Found {
    area: Real,
    exact: bool,
}

fn area_with(wall: Wall, q: Real, total: Real, supercritical: bool, guess: Real) -> Found {
    let critical = critical_area(wall, q);
    if head(wall, critical, q).value > total {
        return Found(critical, false);
    }
    let far = select(BURST * wall.a0, COLLAPSED * wall.a0, supercritical);
    if head(wall, far, q).value < total {
        return Found(far, false);
    }
    let direction = select(Real(1.0), Real(-1.0), supercritical);
    var s = search(min(critical, far), max(critical, far), guess);
    while !s.done {
        let here = head(wall, s.point, q);
        s = narrow(s, Sloped(direction * (here.value - total), direction * here.slope));
    }
    return Found(s.point, true);
}
