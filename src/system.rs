//! All that the core asks of the machine. Without the feature `system` that has one core, no files, and a clock that stands
//! still.

pub use self::machine::*;

#[cfg(feature = "system")]
mod machine {
    use std::fs::{self, File};
    use std::io::{self, Read};
    use std::path::{Path, PathBuf};
    use std::sync::{Mutex, PoisonError};
    use std::time::Instant;

    /// The wall clock, which no result rests on.
    pub struct Stopwatch(Instant);

    impl Stopwatch {
        pub fn start() -> Self {
            Self(Instant::now())
        }

        pub fn seconds(&self) -> f64 {
            self.0.elapsed().as_secs_f64()
        }
    }

    pub fn cores() -> usize {
        std::thread::available_parallelism().map_or(1, usize::from)
    }

    /// What `work` makes of each of the `items`, in their order, on up to so many `threads`.
    pub fn map_in_parallel<T: Send, U: Send>(items: Vec<T>, threads: usize, work: impl Fn(T) -> U + Sync) -> Vec<U> {
        let threads = threads.min(items.len());
        if threads < 2 {
            return items.into_iter().map(work).collect();
        }
        let queue = Mutex::new(items.into_iter().enumerate());
        let next = || queue.lock().unwrap_or_else(PoisonError::into_inner).next();
        let share = || Vec::from_iter(std::iter::from_fn(next).map(|(place, item)| (place, work(item))));
        let mut done = std::thread::scope(|scope| {
            let others = Vec::from_iter((1..threads).map(|_| scope.spawn(share)));
            let mut done = share();
            done.extend(others.into_iter().flat_map(|it| it.join().unwrap_or_else(|it| std::panic::resume_unwind(it))));
            done
        });
        done.sort_unstable_by_key(|it| it.0);
        done.into_iter().map(|it| it.1).collect()
    }

    /// One of the environment.
    pub fn variable(name: &str) -> Option<String> {
        std::env::var(name).ok()
    }

    /// The size of a plain file, and `None` for anything else that is there.
    pub fn file_size(path: &Path) -> io::Result<Option<u64>> {
        fs::metadata(path).map(|metadata| metadata.is_file().then_some(metadata.len()))
    }

    /// Up to the `most` bytes.
    pub fn read(path: &Path, most: u64) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        File::open(path)?.take(most).read_to_end(&mut bytes).map(|_| bytes)
    }

    /// From the root, and through any links.
    pub fn true_path(path: &Path) -> Option<PathBuf> {
        fs::canonicalize(path).ok()
    }
}

#[cfg(not(feature = "system"))]
mod machine {
    use std::io;
    use std::path::{Path, PathBuf};

    pub struct Stopwatch;

    impl Stopwatch {
        pub fn start() -> Self {
            Self
        }

        pub fn seconds(&self) -> f64 {
            0.0
        }
    }

    pub fn cores() -> usize {
        1
    }

    pub fn map_in_parallel<T: Send, U: Send>(items: Vec<T>, _: usize, work: impl Fn(T) -> U + Sync) -> Vec<U> {
        items.into_iter().map(work).collect()
    }

    pub fn variable(_: &str) -> Option<String> {
        None
    }

    fn no_files() -> io::Error {
        io::Error::other("this build of hemowave reads no files; write it into the case")
    }

    pub fn file_size(_: &Path) -> io::Result<Option<u64>> {
        Err(no_files())
    }

    pub fn read(_: &Path, _: u64) -> io::Result<Vec<u8>> {
        Err(no_files())
    }

    pub fn true_path(_: &Path) -> Option<PathBuf> {
        None
    }
}

pub fn exists(path: &std::path::Path) -> bool {
    file_size(path).is_ok()
}

pub fn is_file(path: &std::path::Path) -> bool {
    matches!(file_size(path), Ok(Some(_)))
}
