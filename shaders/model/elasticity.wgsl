// The tube law without its wall: φ = aᵐ − aⁿ, as a function of the strain a − 1.

struct Response {
    phi: Real,
    slope: Real,
    inverse: Real,
    impedance: Real,
}

fn is_artery(law: Exponents) -> bool {
    return LAWS == ARTERIES || (law.m == 0.5 && law.n == 0.0);
}

fn is_olufsen(law: Exponents) -> bool {
    return law.m == 0.0 && law.n == -0.5;
}

fn response(law: Exponents, strain: Real) -> Response {
    let a = 1.0 + strain;
    let inverse = 1.0 / a;
    if is_artery(law) || is_olufsen(law) {
        let root = sqrt(a);
        let y = root * inverse;
        // √a − 1, with all its digits.
        let stretch = strain / (1.0 + root);
        if is_artery(law) {
            return Response(stretch, 0.5 * y, inverse, 0.5 * (inverse + y));
        }
        return Response(stretch * y, 0.5 * y * inverse, inverse, 0.5 * inverse * (1.0 + y));
    }
    let e = elastic(Wall(1.0, 1.0, 0.0, law.m, law.n), a);
    return Response(e.p, e.c2 * inverse, inverse, sqrt(e.c2 / (law.m - law.n)) * inverse);
}

// 1/a at φ. Beyond what the wall can hold, it is that of a collapsed or a burst one.
fn inverse_area(law: Exponents, phi: Real) -> Real {
    if is_artery(law) {
        let root = max(phi + 1.0, sqrt(COLLAPSED));
        return 1.0 / (root * root);
    }
    if is_olufsen(law) {
        let y = max(1.0 - phi, 1.0 / sqrt(BURST));
        return y * y;
    }
    var a: Real = 1.0;
    for (var i = 0u; i < 60u; i++) {
        let e = elastic(Wall(1.0, 1.0, 0.0, law.m, law.n), a);
        let before = a;
        a = min(max(a * (1.0 + min(max((phi - e.p) / e.c2, -0.3), 0.3)), COLLAPSED), BURST);
        if abs(a - before) < 0.1 * ROOT_EPSILON * a {
            break;
        }
    }
    return 1.0 / a;
}
