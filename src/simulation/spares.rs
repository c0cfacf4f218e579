//! The samples' arrays of members that have ended, for those to come. A card's batch ends all at once, and the allocator would
//! give its gigabytes back to the system, which is slow to map them anew.

use std::collections::HashMap;
use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::math::pair::Pair;

/// By their capacities, which are powers of two. What is never written of one takes no memory.
#[derive(Default)]
pub struct Spares(Mutex<HashMap<usize, Vec<Vec<Pair>>>>);

impl Spares {
    fn all(&self) -> MutexGuard<'_, HashMap<usize, Vec<Vec<Pair>>>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// An empty one with room for so many `values`.
    pub fn take(&self, values: usize) -> Vec<Pair> {
        let capacity = values.next_power_of_two();
        let spare = self.all().get_mut(&capacity).and_then(Vec::pop);
        spare.unwrap_or_else(|| Vec::with_capacity(capacity))
    }

    pub fn put(&self, mut array: Vec<Pair>) {
        if array.capacity().is_power_of_two() {
            array.clear();
            self.all().entry(array.capacity()).or_default().push(array);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_array_comes_back_empty_to_one_who_needs_about_its_size() {
        let spares = Spares::default();
        let mut first = spares.take(1000);
        first.resize(1000, Pair { a: 1.0, q: 2.0 });
        let address = first.as_ptr();
        spares.put(first);
        let [larger, like] = [2000, 900].map(|values| spares.take(values));
        assert!(larger.as_ptr() != address && larger.capacity() >= 2000);
        assert!(like.as_ptr() == address && like.is_empty());
    }
}
