//! What the unit tests that need a GPU share.

use super::adapter::Adapter;
use crate::backend::Precision;

/// An adapter with f64. Without one those tests are skipped, unless `HEMOWAVE_REQUIRE_GPU` is set.
pub fn adapter() -> Option<&'static Adapter> {
    let found = super::cards::chosen(None, Precision::F64).map(|all| all[0]);
    found.inspect_err(|error| assert!(std::env::var_os("HEMOWAVE_REQUIRE_GPU").is_none(), "{error}")).ok()
}
