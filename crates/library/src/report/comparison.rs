//! The report of runs.

use std::cmp::Reverse;
use std::fmt;

use cabra_model::text::{list, number};
use cabra_run::{Ending, Run};
use serde::{Serialize, Serializer};
use serde_json::{Value, json};

use super::table::Table;
use crate::comparison::{Comparison, Entrant, TestProblem};

fn status(run: &Run) -> &'static str {
    match run.ending {
        Ending::Converged => "converged",
        Ending::Diverged => "diverged",
        _ => "stopped",
    }
}

impl Serialize for Entrant {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let run = &self.run;
        let link =
            |(a, b, scalars): &(String, String, u64)| json!({"nodes": [a, b], "scalars": scalars});
        let links: Vec<Value> = run.scalars_sent.iter().map(link).collect();
        let document = json!({
            "parameters": self.name,
            "status": status(run),
            "sweeps": run.sweeps(),
            "iterations": run.sweeps(),
            "residual": run.residual,
            "error": run.error,
            "alpha": run.alpha,
            "gamma": run.gamma,
            "solution": run.solution,
            "links": links,
            "warnings": run.warnings,
        });
        document.serialize(serializer)
    }
}

impl Serialize for Comparison {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match &self.entrants[..] {
            [only] => only.serialize(serializer),
            all => json!({"runs": all}).serialize(serializer),
        }
    }
}

impl Comparison {
    fn overview(&self) -> Table {
        let mut header = vec![
            "parameters",
            "status",
            "sweeps",
            "alpha",
            "gamma",
            "residual",
        ];
        if matches!(self.problem, TestProblem::Seeded { .. }) {
            header.push("error");
        }
        let mut table = Table::new(2, header);
        for Entrant { name, run } in &self.entrants {
            table.add([
                name.clone(),
                status(run).to_owned(),
                run.sweeps().to_string(),
                number(run.alpha),
                number(run.gamma),
                format!("{:.1e}", run.residual),
                run.error
                    .map_or(String::new(), |error| format!("{error:.1e}")),
            ]);
        }
        table
    }

    fn solution(&self, run: &Run) -> Table {
        let mut table = Table::new(2, ["subvector", "solution"]);
        for (name, entries) in self.subvectors.iter().zip(&run.solution) {
            table.add([name, &list(entries.iter().copied().map(number))]);
        }
        table.short()
    }
}

fn write_links(f: &mut fmt::Formatter<'_>, Entrant { name, run }: &Entrant) -> fmt::Result {
    let sweeps = run.sweeps().max(1) as u64;
    let mut links: Vec<(String, u64)> = vec![];
    for (a, b, scalars) in &run.scalars_sent {
        links.push((format!("{a} - {b}"), scalars / sweeps));
    }
    links.sort_by_key(|(_, scalars)| Reverse(*scalars));
    let total: u64 = links.iter().map(|(_, scalars)| scalars).sum();
    let mut table = Table::new(1, ["link", "scalars"]);
    for (link, scalars) in links {
        table.add([link, scalars.to_string()]);
    }
    write!(
        f,
        "\n{name} sends {total} scalars in a sweep:\n{}",
        table.short()
    )
}

impl fmt::Display for Comparison {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.problem {
            TestProblem::File(file) => writeln!(f, "Problem: {}\n", file.path().display())?,
            TestProblem::Seeded { seed, .. } if self.has_metric => writeln!(
                f,
                "Test problem: quadratics that suit the metric and its dimension, with seed {seed}; \
                 the error is against conjugate gradients.\n"
            )?,
            TestProblem::Seeded { dimension, seed } => writeln!(
                f,
                "Test problem: quadratics of dimension {dimension} with seed {seed}; \
                 the error is against conjugate gradients.\n"
            )?,
        }
        write!(f, "{}", self.overview())?;
        for entrant in &self.entrants {
            if !entrant.run.scalars_sent.is_empty() {
                write_links(f, entrant)?;
            }
        }
        if let ([only], TestProblem::File(_)) = (&self.entrants[..], &self.problem) {
            write!(f, "\n{}", self.solution(&only.run))?;
        }
        Ok(())
    }
}
