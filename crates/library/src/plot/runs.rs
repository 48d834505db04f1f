//! The convergence of runs.

use std::path::Path;

use cabra_model::Result;
use cabra_run::Ending;

use super::lines::{Panel, save};
use crate::comparison::{Comparison, Entrant};

/// Draws each run's residual and, for a seeded problem, its error. The runs have them only if
/// [`RunOptions::history`](crate::RunOptions::history) was set.
pub fn save_runs(comparison: &Comparison, path: impl AsRef<Path>) -> Result<()> {
    let entrants = &comparison.entrants;
    let mut residuals = Panel::logarithmic("Residual", "sweep");
    let mut errors = Panel::logarithmic("Relative error", "sweep");
    for Entrant { name, run } in entrants {
        let mut label = label(name, entrants).to_owned();
        if run.ending == Ending::Diverged {
            label.push_str(" (diverged)");
        }
        let sweeps = || (1u64..).map(|sweep| sweep as f64).zip(&run.history);
        residuals.line(
            &label,
            sweeps().map(|(sweep, &(residual, _))| (sweep, residual)),
        );
        errors.line(
            &label,
            sweeps().filter_map(|(sweep, &(_, error))| Some((sweep, error?))),
        );
    }
    let mut panels = vec![residuals];
    if entrants.iter().any(|entrant| entrant.run.error.is_some()) {
        panels.push(errors);
    }
    save(&panels, path)
}

/// A path without its folder, if that still tells it from the others.
fn label<'a>(name: &'a str, entrants: &[Entrant]) -> &'a str {
    fn short(name: &str) -> &str {
        Path::new(name)
            .file_name()
            .and_then(|file| file.to_str())
            .unwrap_or(name)
    }
    let namesakes = entrants
        .iter()
        .filter(|other| short(&other.name) == short(name));
    if namesakes.count() == 1 {
        short(name)
    } else {
        name
    }
}
