// Reconstruction of the neighbours' deviations from a cell's steady state.

struct Differences {
    forward: Real,
    backward: Real,
}

fn gain(face: FaceArea) -> Real {
    if abs(face.by_area) < 0.25 {
        return 1.0;
    }
    return 1.0 / face.by_area;
}

fn differences_at(left: FaceArea, right: FaceArea, flow: Real) -> Differences {
    let mismatch = right.area - left.area;
    return Differences((mismatch - right.by_flow * flow) * gain(right), (mismatch - left.by_flow * flow) * gain(left));
}

fn carry(leaving: FaceArea, entering: FaceArea, carried: Pair) -> Real {
    return gain(entering) * (carried[A] * leaving.by_area + carried[Q] * (leaving.by_flow - entering.by_flow)) - carried[A];
}

// What an end cell takes for the missing difference, from the two on its inner side.
fn stencil(near: Pair, far: Pair) -> Pair {
    if ORDER == 3u {
        return 2.0 * near - far;
    }
    return far;
}

struct Shape {
    rise: Pair,
    bend: Pair,
}

fn cweno(left: Pair, right: Pair, inv_epsilon: Pair) -> Shape {
    let centre = (left + right) * 0.5;
    let second = right - left;
    let rough = (centre * centre + second * second * (13.0 / 3.0)) * inv_epsilon + 1.0;
    let to_left = rough / (left * left * inv_epsilon + 1.0);
    let to_right = rough / (right * right * inv_epsilon + 1.0);
    let l = to_left * to_left * 0.5;
    let r = to_right * to_right * 0.5;
    let sum = l + r + 1.0;
    return Shape((l * left + r * right + centre) / sum * 0.5, second / sum * (1.0 / 6.0));
}
