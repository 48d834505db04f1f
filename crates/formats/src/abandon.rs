//! Ending the writes that are under way, so that a program can exit without leaving their
//! temporary files behind.

use std::io;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::time::{Duration, Instant};

/// The longest wait for writes to clean up. A disk may hang, and a forked child counts writes whose
/// threads it does not have.
const LONGEST_WAIT: Duration = Duration::from_secs(10);
/// The time between two looks at the other threads.
const POLL: Duration = Duration::from_millis(2);

static UNDER_WAY: AtomicUsize = AtomicUsize::new(0);
static IS_ABANDONING: AtomicBool = AtomicBool::new(false);

/// Makes every write that is under way delete its temporary files and fail. Then it calls `exit`,
/// during which no write begins or returns.
pub fn abandon_writes(exit: impl FnOnce()) {
    IS_ABANDONING.store(true, SeqCst);
    let start = Instant::now();
    while UNDER_WAY.load(SeqCst) > 0 && start.elapsed() < LONGEST_WAIT {
        std::thread::sleep(POLL);
    }
    exit();
    IS_ABANDONING.store(false, SeqCst);
}

/// Does work that owns temporary files. It should call [`go_on`] between its steps.
pub(crate) fn with_temporary_files(work: impl FnOnce() -> io::Result<()>) -> io::Result<()> {
    UNDER_WAY.fetch_add(1, SeqCst);
    let result = go_on().and_then(|()| work());
    UNDER_WAY.fetch_sub(1, SeqCst);
    while IS_ABANDONING.load(SeqCst) {
        std::thread::sleep(POLL);
    }
    result
}

/// An error if the writes are being abandoned.
pub(crate) fn go_on() -> io::Result<()> {
    if IS_ABANDONING.load(SeqCst) {
        return Err(io::Error::other("the program is ending"));
    }
    Ok(())
}
