//! Ctrl-C, which must leave no half-written output behind.

use std::time::{Duration, Instant};

use cabra::Observer;
use cabra::internal::abandon_writes;
use signal_hook::consts::SIGINT;

/// The exit status of a program that Ctrl-C has ended.
const INTERRUPTED: i32 = 130;
/// Signals this close together count as one. A program such as `timeout` sends each twice.
const ONE_INTERRUPT: Duration = Duration::from_millis(500);

/// Ctrl-C ends the program as usual, once its temporary files are gone.
pub fn end_cleanly() {
    // This fails if the signal is ignored, as in a background job, and then nothing changes.
    let _ = ctrlc::try_set_handler(|| {
        abandon_writes(|| {
            let _ = signal_hook::low_level::emulate_default_handler(SIGINT);
            std::process::exit(INTERRUPTED);
        });
    });
}

/// The first Ctrl-C cancels the work, and a second ends the program.
pub fn cancel_first(observer: Observer) {
    let mut first: Option<Instant> = None;
    // If no handler can be set, Ctrl-C ends the program at once.
    let _ = ctrlc::set_handler(move || {
        if first.get_or_insert_with(Instant::now).elapsed() > ONE_INTERRUPT {
            abandon_writes(|| std::process::exit(INTERRUPTED));
        }
        observer.cancel();
    });
}
