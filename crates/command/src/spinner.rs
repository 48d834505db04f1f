//! A line on the terminal that shows how long work is going.

use std::io::IsTerminal;
use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use cabra::{Observer, Progress, Stage};
use indicatif::ProgressBar;

/// Work that ends sooner than this shows nothing.
const QUIET_START: Duration = Duration::from_millis(500);

/// Does some work with an observer that shows its progress, if stderr is a terminal.
pub fn watch<T>(work: impl FnOnce(Observer) -> T) -> T {
    if !std::io::stderr().is_terminal() {
        return work(Observer::default());
    }
    let bar = ProgressBar::new_spinner();
    let start = Instant::now();
    let shown = bar.clone();
    let result = work(Observer::new(move |progress| {
        let elapsed = start.elapsed();
        if elapsed > QUIET_START {
            shown.set_message(format!("{}, {} s", describe(progress), elapsed.as_secs()));
        }
        ControlFlow::Continue(())
    }));
    bar.finish_and_clear();
    result
}

/// One step of some work, in a few words.
pub fn describe(progress: &Progress) -> String {
    let step = progress.step;
    let error = progress.error.unwrap_or(f64::NAN);
    match progress.stage {
        Stage::Proof => format!("proving: row {step}"),
        Stage::Tune => {
            let part = format!("{} of {}", progress.done + 1, progress.total);
            format!("tuning, part {part}: run {step}")
        }
        Stage::Rate => format!("lowering the factor: step {step}"),
        Stage::Run => format!("sweep {step}, residual {error:.0e}"),
        _ => {
            let part = format!("{} of {}", progress.done + 1, progress.total);
            format!("solving {part}: iteration {step}, gap {error:.0e}")
        }
    }
}
