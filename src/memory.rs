//! The memory that this process may still take, so that a job which needs more is refused before it starts.

use std::path::Path;

use crate::error::short;
use crate::system;

/// A need below this is not worth the asking.
const SMALL: f64 = 32e6;

/// The first number after `label`.
fn figure(text: &str, label: &str) -> Option<f64> {
    text.lines().find_map(|line| line.strip_prefix(label))?.split_whitespace().next()?.parse().ok()
}

/// What is left under each limit that Linux tells of, and the limit's name.
fn allowances() -> Vec<(f64, &'static str)> {
    let read = |path: &Path| String::from_utf8_lossy(&system::read(path, u64::MAX).unwrap_or_default()).into_owned();
    let [machine, limits, status, groups] =
        ["/proc/meminfo", "/proc/self/limits", "/proc/self/status", "/proc/self/cgroup"]
            .map(|path| read(path.as_ref()));
    let swap = figure(&machine, "SwapFree:").unwrap_or(0.0);
    let mut found =
        Vec::from_iter(figure(&machine, "MemAvailable:").map(|kib| (1024.0 * (kib + swap), "on this machine")));
    for (limit, used, name) in
        [("Max address space", "VmSize:", "under ulimit -v"), ("Max data size", "VmData:", "under ulimit -d")]
    {
        found.extend(figure(&limits, limit).map(|limit| (limit - 1024.0 * figure(&status, used).unwrap_or(0.0), name)));
    }
    // Containers and batch jobs: control groups of version 2, then of version 1. Cached files give way.
    for (controller, root, limit, used) in [
        ("::/", "/sys/fs/cgroup", "memory.max", "anon "),
        (":memory:/", "/sys/fs/cgroup/memory", "memory.limit_in_bytes", "total_rss "),
    ] {
        let own = groups.lines().find_map(|line| Some(line.split_once(controller)?.1)).unwrap_or("");
        for group in Path::new(own).ancestors().map(|group| Path::new(root).join(group)) {
            let left = |limit: f64| limit - figure(&read(&group.join("memory.stat")), used).unwrap_or(0.0);
            found.extend(figure(&read(&group.join(limit)), "").map(|limit| (left(limit), "in this job or container")));
        }
    }
    found
}

/// The bytes that are left under the tightest of those limits.
pub fn free() -> f64 {
    allowances().into_iter().map(|it| it.0).fold(f64::INFINITY, f64::min)
}

/// Has glibc's allocator keep what one member frees for the next, whose pages would else be mapped anew. It keeps up to twice
/// the largest block that it has given back to the system.
pub fn keep_freed() {
    let mut block = Vec::<u8>::new();
    _ = block.try_reserve_exact(16 << 20);
    std::hint::black_box(&block);
}

/// Whether a `message`, perhaps a stored one, holds a refusal by [`require`].
pub fn is_shortage(message: &str) -> bool {
    message.contains(" GB of memory, ")
}

/// Says what is short, if `bytes` more do not fit.
pub fn require(bytes: f64) -> Result<(), String> {
    if bytes < SMALL {
        return Ok(());
    }
    let needed = format!("about {} GB of memory", short((bytes / 1e7).ceil() / 100.0));
    match allowances().into_iter().min_by(|a, b| a.0.total_cmp(&b.0)) {
        Some((left, name)) if left < bytes => {
            Err(format!("{needed}, and {} GB are free {name}", short((left.max(0.0) / 1e7).floor() / 100.0)))
        }
        None if Vec::<u8>::new().try_reserve_exact(bytes as usize).is_err() => {
            Err(format!("{needed}, which the system does not grant"))
        }
        _ => Ok(()),
    }
}

/// The same, in words about a file that is being read.
pub fn require_to_read(bytes: f64) -> Result<(), String> {
    require(bytes).map_err(|short| format!("reading it needs {short}"))
}
