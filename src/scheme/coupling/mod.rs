//! x

pub mod choked;
pub mod collocation;
pub mod subsonic;

/// The condition at a terminal: `pressure`·p − `flow`·q − `velocity`·v = `target`.
#[derive(Clone, Copy)]
pub struct Condition<V = f64> {
    pub pressure: V,
    pub flow: V,
    pub velocity: V,
    pub target: V,
}
