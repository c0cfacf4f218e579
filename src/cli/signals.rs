//! The signals that ask a job to stop.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock};
use std::thread;
use std::time::Duration;

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;

/// The hang-up, unless it is ignored, as under `nohup`; or may be, where the system does not tell.
#[cfg(unix)]
fn hang_up() -> Option<i32> {
    let (status, signal) = (std::fs::read_to_string("/proc/self/status").ok()?, signal_hook::consts::SIGHUP);
    let ignored = u64::from_str_radix(status.lines().find_map(|line| line.strip_prefix("SigIgn:"))?.trim(), 16).ok()?;
    (ignored & (1 << (signal - 1)) == 0).then_some(signal)
}

#[cfg(not(unix))]
fn hang_up() -> Option<i32> {
    None
}

/// A signal sets it, from its first use on. A later one does not wait for the checkpoint. An immediate one does, as
/// `timeout` and job schedulers send one signal twice.
pub static STOPPING: LazyLock<Arc<AtomicBool>> = LazyLock::new(|| {
    let (stopping, is_late) = (Arc::new(AtomicBool::new(false)), Arc::new(AtomicBool::new(false)));
    for signal in [SIGINT, SIGTERM].into_iter().chain(hang_up()) {
        // Without a handler the job still stops, at once.
        let _ = flag::register_conditional_shutdown(signal, 1, is_late.clone())
            .and(flag::register(signal, stopping.clone()));
    }
    let watched = stopping.clone();
    thread::spawn(move || {
        while !watched.load(Ordering::Relaxed) {
            thread::sleep(Duration::from_millis(100));
        }
        thread::sleep(Duration::from_millis(900));
        is_late.store(true, Ordering::Relaxed);
    });
    stopping
});
