//! Tuned parameters against plain ones.

use std::path::Path;

use cabra_model::{Error, Result};
use cabra_tune::{Trial, Tuning};

use super::lines::{Panel, save};

/// A line ends at this many times the tuned run's length, so that a very slow one does not squeeze
/// the others against the axis.
const LONGEST: f64 = 12.0;
/// Two errors within this factor of each other are about a line's width apart.
const LINE_WIDTH: f64 = 1.15;

/// Draws the error of each trial on one held-out problem, against sweeps. If their sweeps take
/// different times, it is drawn against time too.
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
        for (at, trial) in tuning.trials.iter().enumerate() {
            let ends = (1u32..).map(|sweep| f64::from(sweep) * length_of(trial));
            // The state starts at zero, where the relative error is 1.
            let points = [(0.0, 1.0)]
                .into_iter()
                .chain(ends.zip(trial.errors.iter().copied()));
            let is_alike =
                |other: &&Trial| length_of(other) == length_of(trial) && coincide(other, trial);
            let mark = if trial.is_estimate { "~" } else { "" };
            let label = match tuning.trials[..at].iter().find(is_alike) {
                Some(hidden) => format!("{mark}{} (hides {})", trial.name, hidden.name),
                None => format!("{mark}{}", trial.name),
            };
            panel.line(&label, points.take_while(|&(x, _)| x <= end));
        }
        panel
    };
    let mut title = "Relative error on one sample, by sweep".to_owned();
    if tuning.trials.iter().any(|trial| trial.is_estimate) {
        title.push_str(" (~ estimate)");
    }
    let mut panels = vec![panel(&title, "sweep", |_| 1.0)];
    if (tuning.trials.iter()).any(|trial| trial.sweep_time != tuned.sweep_time) {
        panels.push(panel("The same, by time", "modelled time", |trial| {
            trial.sweep_time
        }));
    }
    save(&panels, path)
}

/// Whether two trials' errors cannot be told apart in a picture.
fn coincide(a: &Trial, b: &Trial) -> bool {
    let mut pairs = a.errors.iter().zip(&b.errors);
    pairs.all(|(a, b)| a.max(*b) <= LINE_WIDTH * a.min(*b))
}
