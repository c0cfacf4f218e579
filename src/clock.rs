//! The wall clock, which no result rests on. Without the feature `system` it stands still.

pub struct Stopwatch(#[cfg(feature = "system")] std::time::Instant);

impl Stopwatch {
    pub fn start() -> Self {
        Self(
            #[cfg(feature = "system")]
            std::time::Instant::now(),
        )
    }

    pub fn seconds(&self) -> f64 {
        #[cfg(feature = "system")]
        return self.0.elapsed().as_secs_f64();
        #[cfg(not(feature = "system"))]
        0.0
    }
}
