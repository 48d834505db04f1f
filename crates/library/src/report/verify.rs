//! The report of a verification.

use std::collections::BTreeMap;
use std::fmt;

use cabra_design::Audit;
use cabra_model::Parameters;
use cabra_model::internal::ParametersExt;
use cabra_model::text::{count, list, number, rounded};
use cabra_verify::{Check, Condition, Convergence, Report, Rescaling, Status, VerifyOptions};
use serde::{Serialize, Serializer};
use serde_json::{Value, json};

use super::metrics::Metrics;
use super::steps::{describe_rescaling, rescaling_document, write_paper_range};
use super::table::{MOST_ROWS, Table, and_more};

/// Up to this many subvectors each get a column of margins.
const MOST_COLUMNS: usize = 6;
/// The digits of a margin.
const DIGITS: usize = 3;

/// What `cabra verify` reports.
#[derive(Clone, Debug)]
pub struct VerifyReport<'a> {
    parameters: &'a Parameters,
    options: &'a VerifyOptions,
    report: &'a Report,
    /// The spec's objective for each subvector, if there was a spec.
    objectives: Option<&'a [f64]>,
}

impl<'a> VerifyReport<'a> {
    /// The report of [`verify`](crate::verify()) on these parameters with these options.
    pub fn new(parameters: &'a Parameters, options: &'a VerifyOptions, report: &'a Report) -> Self {
        Self {
            parameters,
            options,
            report,
            objectives: None,
        }
    }

    /// The report of [`audit`](crate::audit()), likewise.
    pub fn of_audit(
        parameters: &'a Parameters,
        options: &'a VerifyOptions,
        audit: &'a Audit,
    ) -> Self {
        Self {
            objectives: Some(&audit.objectives),
            ..Self::new(parameters, options, &audit.report)
        }
    }

    /// A line for each condition, with a margin for each subvector or, if there are many, the least.
    fn overview(&self) -> Table {
        let names = self.parameters.structure().subvectors();
        let columns = if (2..=MOST_COLUMNS).contains(&names.len()) {
            names
        } else {
            &[]
        };
        let margin = if names.len() == 1 {
            "margin"
        } else {
            "least margin"
        };
        let header = ["condition", "", "", margin].into_iter();
        let mut table = Table::new(3, header.chain(columns.iter().map(String::as_str)));

        let mut by_condition: BTreeMap<Condition, Vec<&Check>> = BTreeMap::new();
        for check in self.report.checks() {
            by_condition.entry(check.condition).or_default().push(check);
        }
        for (condition, checks) in by_condition {
            let mut cells = vec![
                condition.name().to_owned(),
                condition.statement().to_owned(),
                worst_status(&checks).to_owned(),
                least_margin(checks.iter().copied()),
            ];
            for k in 0..columns.len() {
                let own = checks.iter().filter(|check| check.subvector == Some(k));
                cells.push(least_margin(own.copied()));
            }
            table.add(cells);
        }
        table
    }

    fn write_faults(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names = self.parameters.structure().subvectors();
        let checks = self.report.checks().iter();
        let faults: Vec<&Check> = checks
            .filter(|check| check.status != Status::Holds)
            .collect();
        for check in faults.iter().take(MOST_ROWS) {
            write!(f, "{}", check.condition.name())?;
            if let Some(name) = check.subvector.and_then(|k| names.get(k))
                && names.len() > 1
            {
                write!(f, " in {name}")?;
            }
            writeln!(f, ": {}", check.witness.as_deref().unwrap_or_default())?;
            writeln!(f, "  help: {}\n", check.mend.as_deref().unwrap_or_default())?;
        }
        if faults.len() > MOST_ROWS {
            writeln!(f, "{}\n", and_more(faults.len() - MOST_ROWS))?;
        }
        Ok(())
    }

    fn write_forward_steps(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let steps = self.parameters.structure().forwards();
        let mut inferred = vec![];
        for (step, cutoff) in steps.iter().zip(self.parameters.cutoffs()) {
            if step.cutoff.is_none() {
                inferred.push(format!("{} at {cutoff}", step.name));
            }
        }
        if !inferred.is_empty() && !self.report.failed().contains(&Condition::Cutoff) {
            writeln!(f, "Inferred cutoffs: {}.", list(inferred))?;
        }
        if !steps.is_empty() {
            let betas = steps
                .iter()
                .map(|step| format!("{} for {}", number(step.beta), step.name));
            writeln!(f, "Judged with beta = {}.", list(betas))?;
        }
        Ok(())
    }

    fn write_objectives(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let objectives = self.objectives.unwrap_or_default();
        if objectives.is_empty() {
            return Ok(());
        }
        let named = objectives
            .iter()
            .zip(self.parameters.structure().subvectors());
        let values = named.map(|(&value, name)| format!("{} for {name}", number(value)));
        writeln!(f, "The spec's objective: {}.", list(values))
    }

    fn write_step_range(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some(limit) = self.report.gamma_limit() else {
            return Ok(());
        };
        let alpha = self
            .options
            .alpha
            .or(self.parameters.alpha())
            .unwrap_or(1.0);
        write!(
            f,
            "For alpha = {} these matrices allow gamma < {}",
            number(alpha),
            number(limit)
        )?;
        if self.report.rescaling().is_none() {
            write_paper_range(f, alpha)?;
        }
        writeln!(f, ".")
    }

    /// Names the steps that were checked though no option gave them.
    fn write_stored_steps(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut stored = vec![];
        if let (None, Some(alpha)) = (self.options.alpha, self.parameters.alpha()) {
            stored.push(format!("alpha = {}", number(alpha)));
        }
        if let (None, Some(gamma)) = (self.options.gamma, self.parameters.gamma()) {
            stored.push(format!("gamma = {}", number(gamma)));
        }
        if stored.is_empty() {
            return Ok(());
        }
        writeln!(f, "Judged with the stored {}.", stored.join(" and "))
    }

    /// Says what is left out of the report on a set that is too large for dense matrices.
    fn write_omissions(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut subvectors = 0..self.parameters.matrices().len();
        if !subvectors.any(|k| self.parameters.is_large(k)) {
            return Ok(());
        }
        writeln!(
            f,
            "The set is large: margins that Lanczos's method did not find are left out, \
             and limits on the steps are lower bounds."
        )
    }

    fn verdict(&self) -> String {
        let failed = self.report.failed().len();
        if failed > 0 {
            let failed = count(failed, "condition");
            let converges = if self.report.converges() {
                "yes"
            } else {
                "not proven"
            };
            format!("Not valid: {failed} failed. Converges: {converges}.")
        } else if !self.report.is_valid() {
            "Undecided: nothing is shown to fail, but the proof is not complete.".into()
        } else if self.options.exact {
            "Valid: proved for these doubles, with no tolerance.".into()
        } else {
            let tolerance = number(self.options.tolerance);
            format!("Valid within a relative tolerance of {tolerance}.")
        }
    }

    /// For a set that a rescaling makes valid: whether it converges as it is, and that rescaling.
    fn write_rescaling(&self, f: &mut fmt::Formatter<'_>, found: &Rescaling) -> fmt::Result {
        let outlook = match (found.convergence, self.report.gamma_limit()) {
            (Convergence::Proven, _) => "It converges for the given steps all the same, since \
                                         Z - (alpha/4) U > (gamma/2) W."
                .into(),
            (Convergence::ForSmallSteps, Some(limit)) => format!(
                "It converges all the same for this alpha and any gamma below {}.",
                number(limit)
            ),
            (Convergence::ForSmallSteps, None) => {
                format!(
                    "It converges all the same for {}.",
                    proven_steps(self.parameters)
                )
            }
            (Convergence::Boundary, _) => "Gamma is on the edge of its range, where the iterates \
                                           stay bounded but may cycle. Any smaller gamma is proven."
                .into(),
            _ => {
                return writeln!(
                    f,
                    "Nothing is proven for these steps, at any scale. The proof covers {}.",
                    proven_steps(self.parameters)
                );
            }
        };
        let change = describe_rescaling(found);
        writeln!(f, "{outlook}")?;
        writeln!(
            f,
            "With {change}, the matrices are valid and have the same iterates."
        )
    }
}

/// The proven range of the steps, in words.
fn proven_steps(parameters: &Parameters) -> String {
    if parameters.structure().forwards().is_empty() {
        return format!(
            "any alpha and gamma < {}",
            number(parameters.gamma_limit(1.0))
        );
    }
    let (alpha, _) = cabra_run::steps_at_any_scale(parameters, None, None);
    format!(
        "alpha < {} and a gamma that is small enough, such as gamma < {} for alpha = {}",
        number(parameters.alpha_limit(0.0)),
        number(parameters.gamma_limit(alpha)),
        number(alpha)
    )
}

fn worst_status(checks: &[&Check]) -> &'static str {
    let any = |status: Status| checks.iter().any(|check| check.status == status);
    if any(Status::Fails) {
        "FAILS"
    } else if any(Status::Undecided) {
        "UNDECIDED"
    } else {
        "holds"
    }
}

fn least_margin<'a>(checks: impl Iterator<Item = &'a Check>) -> String {
    let least = checks.filter_map(|check| check.margin).reduce(f64::min);
    least.map_or(String::new(), |margin| rounded(margin, DIGITS))
}

fn check_document(check: &Check) -> Value {
    let status = match check.status {
        Status::Holds => "holds",
        Status::Fails => "fails",
        _ => "undecided",
    };
    json!({
        "condition": check.condition.name(),
        "subvector": check.subvector.map(|k| k + 1),
        "status": status,
        "margin": check.margin,
        "witness": check.witness,
        "mend": check.mend,
    })
}

impl Serialize for VerifyReport<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let report = self.report;
        let names = |conditions: Vec<Condition>| -> Vec<&str> {
            conditions.into_iter().map(Condition::name).collect()
        };
        let checks: Vec<Value> = report.checks().iter().map(check_document).collect();
        let document = json!({
            "valid": report.is_valid(),
            "converges": report.converges(),
            "failed": names(report.failed()),
            "undecided": names(report.undecided()),
            "exact": self.options.exact,
            "cutoffs": self.parameters.cutoffs(),
            "gamma_limit": report.gamma_limit(),
            "objective": self.objectives,
            "metrics": Metrics::of(self.parameters.structure()),
            "checks": checks,
            "rescaling": report.rescaling().map(rescaling_document),
        });
        document.serialize(serializer)
    }
}

impl fmt::Display for VerifyReport<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}", self.overview())?;
        self.write_faults(f)?;
        write!(f, "{}", Metrics::of(self.parameters.structure()))?;
        self.write_forward_steps(f)?;
        self.write_stored_steps(f)?;
        self.write_objectives(f)?;
        self.write_step_range(f)?;
        self.write_omissions(f)?;
        writeln!(f, "{}", self.verdict())?;
        match self.report.rescaling() {
            Some(found) => self.write_rescaling(f, found),
            None => Ok(()),
        }
    }
}
