//! The report of a design.

use std::fmt;
use std::path::Path;

use cabra_design::{Design, Outcome};
use cabra_model::text::{count, exact, number, rounded};
use cabra_model::{Matrix, Method};
use serde::{Serialize, Serializer};
use serde_json::{Value, json};

use super::fields;
use super::metrics::Metrics;
use super::relays::{Translation, count_relays, count_resolvents};
use super::table::{Table, group_name, groups};
use crate::admission::{Steps, safe_steps};

/// Matrices are shown in full up to this order, for up to this many distinct subvectors.
const SMALL: usize = 8;
/// The digits of an entry in a matrix that is shown.
const DIGITS: usize = 4;

/// What `cabra design` reports.
#[derive(Clone, Debug)]
pub struct DesignReport<'a> {
    design: &'a Design,
    steps: Steps,
    output: Option<&'a Path>,
    includes_parameters: bool,
}

impl<'a> DesignReport<'a> {
    /// `output` is where the parameters were written. Without one, the JSON includes them.
    pub fn new(design: &'a Design, output: Option<&'a Path>) -> Self {
        let parameters = &design.parameters;
        let mut steps = safe_steps(parameters);
        steps.alpha = parameters.alpha().unwrap_or(steps.alpha);
        steps.gamma = parameters.gamma().unwrap_or(steps.gamma);
        Self {
            design,
            steps,
            output,
            includes_parameters: output.is_none(),
        }
    }

    /// Leaves the parameters out of the JSON, for a caller that has them already.
    pub fn without_parameters(mut self) -> Self {
        self.includes_parameters = false;
        self
    }

    fn subvector_document(&self, k: usize, outcome: &Outcome) -> Value {
        let structure = self.design.parameters.structure();
        json!({
            "name": structure.subvectors()[k],
            "n": structure.resolvents_of(k).len(),
            "m": structure.forwards_of(k).len(),
            "objective": outcome.objective,
            "bound": outcome.bound,
            "optimal": outcome.is_optimal,
            "lambda_2": outcome.lambda_2,
            "lambda_max": outcome.lambda_max,
            "links_used": outcome.links_used,
            "links_allowed": outcome.links_allowed,
            "method": outcome.method,
            "iterations": outcome.iterations,
        })
    }

    fn translation(&self) -> Option<Translation> {
        let is_hedging = self.design.outcomes.first()?.method == Method::Hedging.name();
        Translation::of(&self.design.parameters, self.steps, is_hedging)
    }

    fn overview(&self, groups: &[Vec<usize>]) -> Table {
        let structure = self.design.parameters.structure();
        let header = [
            "subvector",
            "method",
            "n",
            "m",
            "objective",
            "bound",
            "lambda_2(W)",
            "lambda_max(Z)",
            "links used",
        ];
        let mut table = Table::new(2, header);
        for members in groups {
            let k = members[0];
            let outcome = &self.design.outcomes[k];
            table.add([
                group_name(members, |k| &structure.subvectors()[k]),
                outcome.method.to_owned(),
                structure.resolvents_of(k).len().to_string(),
                structure.forwards_of(k).len().to_string(),
                figure(outcome.objective),
                outcome.bound.map_or("none".into(), number),
                figure(outcome.lambda_2),
                figure(outcome.lambda_max),
                format!("{} of {}", outcome.links_used, outcome.links_allowed),
            ]);
        }
        table.short()
    }

    fn write_steps(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [alpha, gamma] = [self.steps.alpha, self.steps.gamma].map(number);
        let steps = format!("alpha = {alpha}, gamma = {gamma}");
        let Some(factor) = self.design.contraction else {
            writeln!(f, "Proved valid, with no tolerance. Safe steps: {steps}.")?;
            return writeln!(
                f,
                "These steps are safe rather than fast: tuned ones often need far fewer sweeps."
            );
        };
        writeln!(f, "Proved valid, with no tolerance. Stored steps: {steps}.")?;
        writeln!(
            f,
            "Contraction: at most {}, so at most {} for each digit.",
            exact(factor),
            count(sweeps_per_digit(factor).ceil() as usize, "sweep")
        )?;
        writeln!(f, "The problem is not convex, so this is a local optimum.")
    }

    fn write_matrices(&self, f: &mut fmt::Formatter<'_>, k: usize) -> fmt::Result {
        let structure = self.design.parameters.structure();
        let resolvents = structure.resolvent_names(k);
        let forwards = structure.forward_names(k);
        if resolvents.len().max(forwards.len()) > SMALL {
            return Ok(());
        }
        let title = |name: &str| match structure.subvectors() {
            [_] => name.to_owned(),
            names => format!("{name} of {}", names[k]),
        };
        let x = self.design.parameters.subvector(k);
        if x.z() == x.w() {
            writeln!(
                f,
                "{}",
                matrix(&title("Z = W"), x.z(), &resolvents, &resolvents)
            )?;
        } else {
            writeln!(
                f,
                "{}",
                matrix(&title("Z"), x.z(), &resolvents, &resolvents)
            )?;
            writeln!(
                f,
                "{}",
                matrix(&title("W"), x.w(), &resolvents, &resolvents)
            )?;
        }
        if !forwards.is_empty() {
            writeln!(f, "{}", matrix(&title("K"), x.k(), &forwards, &resolvents))?;
            writeln!(f, "{}", matrix(&title("Q"), x.q(), &resolvents, &forwards))?;
        }
        Ok(())
    }
}

/// A figure of an outcome, which is NaN if it was left out.
fn figure(value: f64) -> String {
    if value.is_nan() {
        "left out".into()
    } else {
        number(value)
    }
}

/// The sweeps in which this factor divides a distance by ten.
fn sweeps_per_digit(factor: f64) -> f64 {
    -factor.log10().recip()
}

fn matrix(title: &str, x: &Matrix, rows: &[&str], columns: &[&str]) -> Table {
    let mut table = Table::new(1, [&[title], columns].concat());
    for (name, row) in rows.iter().zip(x.row_iter()) {
        let entries = row.iter().map(|&entry| rounded(entry, DIGITS));
        table.add(std::iter::once(format!("  {name}")).chain(entries));
    }
    table
}

impl Serialize for DesignReport<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let parameters = &self.design.parameters;
        let outcomes = self.design.outcomes.iter().enumerate();
        let subvectors: Vec<Value> = outcomes
            .map(|(k, outcome)| self.subvector_document(k, outcome))
            .collect();
        let steps = parameters.structure().forwards().iter();
        let forwards: Vec<Value> = steps
            .map(|step| json!({"name": step.name, "cutoff": step.cutoff, "node": step.node}))
            .collect();
        let included = self.includes_parameters.then(|| fields::file(parameters));
        let document = json!({
            "valid": true,
            "alpha": self.steps.alpha,
            "gamma": self.steps.gamma,
            "contraction": self.design.contraction,
            "sweeps_per_digit": self.design.contraction.map(sweeps_per_digit),
            "order": fields::order(parameters),
            "subvectors": subvectors,
            "forwards": forwards,
            "relays": count_relays(parameters.structure()),
            "admm": self.translation(),
            "metrics": Metrics::of(parameters.structure()),
            "output": self.output.map(Path::to_string_lossy),
            "parameters": included,
        });
        document.serialize(serializer)
    }
}

impl fmt::Display for DesignReport<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let outcomes = &self.design.outcomes;
        let structure = self.design.parameters.structure();
        let groups = if outcomes.len() > SMALL {
            groups(outcomes.iter().map(|outcome| outcome.same_as))
        } else {
            groups(0..outcomes.len())
        };
        writeln!(
            f,
            "{}, {}, {}\n",
            count(outcomes.len(), "subvector"),
            count_resolvents(structure),
            count(structure.forwards().len(), "forward step")
        )?;
        writeln!(f, "{}", self.overview(&groups))?;
        if groups.len() <= SMALL {
            for members in &groups {
                self.write_matrices(f, members[0])?;
            }
        }
        write!(f, "{}", Metrics::of(structure))?;
        self.write_steps(f)?;
        if let Some(translation) = self.translation() {
            write!(f, "{translation}")?;
        }
        match self.output {
            Some(path) => writeln!(f, "Wrote {}.", path.display()),
            None => Ok(()),
        }
    }
}
