//! Threads for a process that was forked, as `multiprocessing` does by default.
//!
//! A child has none of its parent's threads, so work that it gave to rayon's global pool would
//! never be done. Each of its calling threads therefore joins a pool of its own.

use std::cell::OnceCell;
use std::sync::OnceLock;

use rayon::{ThreadPool, ThreadPoolBuilder};

/// The process that first called the library, and so owns the global pool.
static OWNER: OnceLock<u32> = OnceLock::new();

thread_local! {
    /// The thread is a member of this pool, and does the work that no other member takes. So the
    /// pool still serves after a second fork.
    static OWN_POOL: OnceCell<Option<ThreadPool>> = const { OnceCell::new() };
}

/// Makes sure that parallel work from this thread has threads to run on.
pub fn prepare() {
    let process = std::process::id();
    if *OWNER.get_or_init(|| process) != process {
        OWN_POOL.with(|pool| {
            pool.get_or_init(|| ThreadPoolBuilder::new().use_current_thread().build().ok());
        });
    }
}
