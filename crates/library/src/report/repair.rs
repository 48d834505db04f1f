//! The report of a repair or a rescaling.

use std::fmt;

use cabra_design::{Repair, Rescaled};
use cabra_model::text::{list, rounded};
use cabra_model::{Parameters, Result};
use cabra_verify::{Rescaling, VerifyOptions, is_mixing_matrix, verify};
use serde::{Serialize, Serializer};
use serde_json::json;

use super::steps::{describe_rescaling, rescaling_document};

/// The digits of a distance.
const DIGITS: usize = 4;
const PROVED: &str = "Proved valid, with no tolerance.";

/// What `cabra repair` reports.
#[derive(Clone, Debug)]
pub struct RepairReport<'a> {
    parameters: &'a Parameters,
    changed: &'a [usize],
    distance: f64,
    largest_change: f64,
    rescaling: Option<Rescaling>,
    has_dropped_steps: bool,
}

impl<'a> RepairReport<'a> {
    /// The report of the nearest valid parameters.
    pub fn new(repair: &'a Repair) -> Self {
        Self {
            parameters: &repair.parameters,
            changed: &repair.changed,
            distance: repair.distance,
            largest_change: repair.largest_change,
            rescaling: None,
            has_dropped_steps: !repair.notes.is_empty(),
        }
    }

    /// The report of a rescaling.
    pub fn of_rescaled(rescaled: &'a Rescaled) -> Self {
        Self {
            parameters: &rescaled.parameters,
            changed: &rescaled.changed,
            distance: rescaled.distance,
            largest_change: rescaled.largest_change,
            rescaling: Some(rescaled.rescaling),
            has_dropped_steps: !rescaled.notes.is_empty(),
        }
    }

    /// Why the valid set nearest to these parameters is not likely to be the one that is wanted.
    pub fn warning(parameters: &Parameters) -> Result<Option<&'static str>> {
        let mut matrices = parameters.matrices();
        if matrices.any(|x| is_mixing_matrix(x.sparse_z()) || is_mixing_matrix(x.sparse_w())) {
            return Ok(Some(
                "Z or W looks like a mixing matrix P: give I - P in its place, which may need no \
                 repair",
            ));
        }
        let report = verify(parameters, &VerifyOptions::default())?;
        let warning = "the nearest valid set is another algorithm; a rescaling keeps the iterates";
        Ok(report.rescaling().map(|_| warning))
    }

    fn write_rescaling(&self, f: &mut fmt::Formatter<'_>, rescaling: &Rescaling) -> fmt::Result {
        let is_unscaled = rescaling.z_factor == 1.0 && rescaling.w_factor == 1.0;
        if is_unscaled && self.has_dropped_steps {
            writeln!(f, "The matrices need no rescaling.")?;
        } else if is_unscaled {
            writeln!(
                f,
                "The parameters need no rescaling, and the steps stay as they are."
            )?;
        } else {
            let change = describe_rescaling(rescaling);
            writeln!(f, "Rescaled to {change}, with the same iterates.")?;
        }
        if self.largest_change > 0.0 {
            let most = rounded(self.largest_change, DIGITS);
            writeln!(
                f,
                "Removed rounding errors; no entry moved by more than {most}."
            )?;
        }
        writeln!(f, "{PROVED}")
    }
}

impl Serialize for RepairReport<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let changed: Vec<usize> = self.changed.iter().map(|k| k + 1).collect();
        let mut document = json!({
            "valid": true,
            "changed": changed,
            "distance": self.distance,
            "largest_change": self.largest_change,
        });
        if let Some(rescaling) = &self.rescaling {
            document["rescaling"] = rescaling_document(rescaling);
        }
        document.serialize(serializer)
    }
}

impl fmt::Display for RepairReport<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(rescaling) = &self.rescaling {
            return self.write_rescaling(f, rescaling);
        }
        if self.changed.is_empty() {
            let kept = if self.has_dropped_steps {
                "matrices"
            } else {
                "parameters"
            };
            return writeln!(
                f,
                "The {kept} are exactly valid already, and are unchanged."
            );
        }
        let names = self.parameters.structure().subvectors();
        writeln!(
            f,
            "Moved {} by {} in the Frobenius norm; no entry changed by more than {}.\n{PROVED}",
            list(self.changed.iter().map(|&k| &names[k])),
            rounded(self.distance, DIGITS),
            rounded(self.largest_change, DIGITS)
        )
    }
}
