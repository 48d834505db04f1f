//! Tuned parameters against plain ones.

use std::path::Path;

use cabra_model::{Error, Result};
use cabra_tune::{Trial, Tuning};

use super::lines::{Panel, save};

/// A line ends at this many times the tuned run's length, so that a very slow one does not squeeze
/// the others against the axis.
const LONGEST: f64 = 12.0;

/// Draws the error of each trial on one held-out problem, against sweeps and against time.
pub fn save_tuning(tuning: &Tuning, path: impl AsRef<Path>) -> Result<()> {
    let Some(tuned) = tuning.trials.first() else {
        return Err(
            Error::input("there is nothing to plot: no run was measured")
                .with_help("give tuning more time"),
        );
    };
    let panel = |title: &str, axis: &str, length_of: fn(&Trial) -> f64| {
        let mut panel = Panel::logarithmic(title, axis);
        let end = LONGEST * tuned.errors.len() as f64 * length_of(tuned);
        for trial in &tuning.trials {
            let ends = (1u32..).map(|sweep| f64::from(sweep) * length_of(trial));
            // The state starts at zero, where the relative error is 1.
            let points = [(0.0, 1.0)]
                .into_iter()
                .chain(ends.zip(trial.errors.iter().copied()));
            panel.line(trial.name, points.take_while(|&(x, _)| x <= end));
        }
        panel
    };
    let panels = [
        panel("Relative error on one sample, by sweep", "sweep", |_| 1.0),
        panel("The same, by time", "modelled time", |trial| {
            trial.sweep_time
        }),
    ];
    save(&panels, path)
}
