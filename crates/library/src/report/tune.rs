//! The report of tuning.

use std::fmt;
use std::path::Path;

use cabra_model::internal::StructureExt;
use cabra_model::text::{count, list, number, rounded};
use cabra_tune::{Aim, Trial, Tuning};
use serde::{Serialize, Serializer};
use serde_json::{Value, json};

use super::fields;
use super::metrics::Metrics;
use super::table::Table;

/// The digits of a mean over some problems, and of the ratio of two such means.
const MEAN_DIGITS: usize = 3;
const RATIO_DIGITS: usize = 2;

/// What `cabra tune` reports.
#[derive(Clone, Debug)]
pub struct TuneReport<'a> {
    tuning: &'a Tuning,
    output: Option<&'a Path>,
    includes_parameters: bool,
}

impl<'a> TuneReport<'a> {
    /// `output` is where the parameters were written. Without one, the JSON includes them.
    pub fn new(tuning: &'a Tuning, output: Option<&'a Path>) -> Self {
        Self {
            tuning,
            output,
            includes_parameters: output.is_none(),
        }
    }

    /// Leaves the parameters out of the JSON, for a caller that has them already.
    pub fn without_parameters(mut self) -> Self {
        self.includes_parameters = false;
        self
    }

    /// What tuning made small.
    fn cost(&self, trial: &Trial) -> f64 {
        if self.tuning.aim == Aim::Sweeps || trial.sweep_time == 0.0 {
            trial.sweeps
        } else {
            trial.time()
        }
    }

    fn overview(&self, tuned: &Trial) -> Table {
        let header = [
            "parameters",
            "sweeps",
            "time of a sweep",
            "time to solution",
            "against tuned",
            "alpha",
            "gamma",
        ];
        let mut table = Table::new(1, header);
        for trial in &self.tuning.trials {
            let mark = if trial.is_estimate { "~" } else { "" };
            let mean = |value: f64| format!("{mark}{}", rounded(value, MEAN_DIGITS));
            let ratio = self.cost(trial) / self.cost(tuned);
            table.add([
                trial.name.to_owned(),
                mean(trial.sweeps),
                number(trial.sweep_time),
                mean(trial.time()),
                format!("{} ×", rounded(ratio, RATIO_DIGITS)),
                number(trial.alpha),
                number(trial.gamma),
            ]);
        }
        table
    }

    fn write_comparison(&self, f: &mut fmt::Formatter<'_>, tuned: &Trial) -> fmt::Result {
        let Tuning {
            held_out, trials, ..
        } = self.tuning;
        let samples = match held_out {
            1 => "on a sample".to_owned(),
            _ => format!("as the mean over {held_out} samples"),
        };
        let tolerance = self.tuning.tolerance;
        writeln!(
            f,
            "Sweeps to a relative error of {tolerance:e}, {samples} that no weight was fitted to:\n"
        )?;
        writeln!(f, "{}", self.overview(tuned))?;
        if trials.iter().any(|trial| trial.is_estimate) {
            writeln!(
                f,
                "~ An estimate: no run on the real operators was seen to reach that error and stay there."
            )?;
        }
        for trial in &trials[1..] {
            self.write_recipe(f, trial)?;
        }
        writeln!(
            f,
            "The time of a sweep is modelled from each operator's `time` and each link's latency."
        )?;
        if tuned.calls_per_sweep > 1.0 {
            writeln!(
                f,
                "It includes an inner iteration, which calls a resolvent up to {} times in a sweep on average.\n\
                 An operator that takes any metric needs one call.",
                rounded(tuned.calls_per_sweep, RATIO_DIGITS)
            )?;
        }
        Ok(())
    }

    /// What a baseline's matrices are, beyond its steps.
    fn write_recipe(&self, f: &mut fmt::Formatter<'_>, trial: &Trial) -> fmt::Result {
        if let Some(weight) = trial.weight.filter(|_| trial.name == "ADMM") {
            let [rho, relaxation] =
                [weight / trial.alpha, trial.gamma / 2.0].map(|x| rounded(x, MEAN_DIGITS));
            return writeln!(
                f,
                "ADMM has its best single penalty, rho = {rho}, and the relaxation {relaxation}, where 0.5 is plain ADMM."
            );
        }
        if trial.name == "scaled" {
            return writeln!(
                f,
                "Scaled has equal weights, in a diagonal metric that only makes up for unlike units."
            );
        }
        let structure = self.tuning.parameters.structure().in_spec_order();
        if structure.has_relays() {
            return Ok(());
        }
        let order = if trial.order.is_sorted() {
            "the spec's order".to_owned()
        } else {
            let names = trial
                .order
                .iter()
                .map(|&i| &structure.resolvents()[i].name[..]);
            format!("the order {}", list(names))
        };
        match trial.weight.map(number) {
            Some(weight) if structure.forwards().is_empty() => writeln!(
                f,
                "Unit weights have {weight} on every link of Z and W, in {order}."
            ),
            Some(weight) => writeln!(
                f,
                "Unit weights have {weight} on every link of W, in {order}. Each forward step spreads\n\
                 evenly over the links that cross its cutoff, and Z adds its share of 1 / beta there."
            ),
            None if trial.name == "default design" => {
                writeln!(
                    f,
                    "The default design has the matrices of `design`, in {order}."
                )
            }
            None => Ok(()),
        }
    }
}

fn trial_document(trial: &Trial) -> Value {
    json!({
        "name": trial.name,
        "sweeps": trial.sweeps,
        "estimated": trial.is_estimate,
        "sweep_time": trial.sweep_time,
        "calls_per_sweep": trial.calls_per_sweep,
        "time": trial.time(),
        "alpha": trial.alpha,
        "gamma": trial.gamma,
        "weight": trial.weight,
        "order": trial.order.iter().map(|position| position + 1).collect::<Vec<_>>(),
    })
}

impl Serialize for TuneReport<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let tuning = self.tuning;
        let parameters = &tuning.parameters;
        let trials: Vec<Value> = tuning.trials.iter().map(trial_document).collect();
        let included = self.includes_parameters.then(|| fields::file(parameters));
        let document = json!({
            "valid": true,
            "alpha": parameters.alpha(),
            "gamma": parameters.gamma(),
            "order": fields::order(parameters),
            "for": if tuning.aim == Aim::Sweeps { "sweeps" } else { "time" },
            "tol": tuning.tolerance,
            "calls": tuning.calls,
            "tuned": !tuning.trials.is_empty(),
            "steps_as_given": tuning.steps_as_given.map(|(alpha, gamma)| json!({"alpha": alpha, "gamma": gamma})),
            "metrics": Metrics::of(parameters.structure()),
            "held_out": tuning.held_out,
            "trials": trials,
            "stopped_early": tuning.stopped_early,
            "notes": tuning.notes,
            "output": self.output.map(Path::to_string_lossy),
            "parameters": included,
        });
        document.serialize(serializer)
    }
}

impl fmt::Display for TuneReport<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.tuning.trials.first() {
            Some(tuned) => self.write_comparison(f, tuned)?,
            None => writeln!(
                f,
                "Not tuned: the search ended before it had measured a run."
            )?,
        }
        if self.tuning.calls > 0 {
            writeln!(
                f,
                "No operator got more than {}.",
                count(self.tuning.calls, "call")
            )?;
        }
        let parameters = &self.tuning.parameters;
        let structure = parameters.structure();
        if structure.is_reordered() {
            let names = structure.resolvents().iter().map(|a| &a.name[..]);
            writeln!(
                f,
                "The order of evaluation, and of the rows, is now {}.",
                list(names)
            )?;
        }
        write!(f, "{}", Metrics::of(structure))?;
        write!(f, "Proved valid, with no tolerance.")?;
        if let (Some(alpha), Some(gamma)) = (parameters.alpha(), parameters.gamma()) {
            let [alpha, gamma] = [alpha, gamma].map(number);
            write!(f, " Stored steps: alpha = {alpha}, gamma = {gamma}.")?;
        }
        writeln!(f)?;
        if let Some((alpha, gamma)) = self.tuning.steps_as_given {
            let [alpha, gamma] = [alpha, gamma].map(number);
            writeln!(
                f,
                "For the matrices as you gave them: alpha = {alpha}, gamma = {gamma}."
            )?;
        }
        match self.output {
            Some(path) => writeln!(f, "Wrote {}.", path.display()),
            None => Ok(()),
        }
    }
}
