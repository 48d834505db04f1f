//! The report of an analysis.

use std::cmp::Reverse;
use std::fmt;

use cabra_analyze::Contraction;
use cabra_model::text::{count, list, number, rounded};
use serde::ser::SerializeMap;
use serde::{Serialize, Serializer};
use serde_json::{Value, json};

use super::steps::write_paper_range;
use super::table::{Table, group_name, groups};
use crate::analysis::{Analysis, LinkTraffic, NodeTraffic, Schedule, Spectra, Traffic};

/// A factor nearer to 1 than this takes over twenty million sweeps for a digit, which is no rate in
/// practice.
const NO_RATE: f64 = 1e-7;
/// The factor is flat near the best gamma, so no more of that gamma's digits mean anything.
const GAMMA_DIGITS: usize = 4;

impl Serialize for Analysis {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let subvectors: Vec<Value> = self.subvectors.iter().map(spectra_document).collect();
        let schedule = json!({
            "sweep_time": self.schedule.sweep_time(),
            "iteration_time": self.schedule.sweep_time(),
            "critical_cycle": self.schedule.critical_cycle,
            "cycle_sweeps": self.schedule.cycle_sweeps(),
            "cycle_iterations": self.schedule.cycle_sweeps(),
            "stages": self.schedule.stages,
        });
        let fields = if self.contraction.is_some() { 9 } else { 7 };
        let mut document = serializer.serialize_map(Some(fields))?;
        document.serialize_entry("alpha", &self.alpha)?;
        document.serialize_entry("gamma", &self.gamma)?;
        document.serialize_entry("gamma_limit", &self.gamma_limit)?;
        document.serialize_entry("subvectors", &subvectors)?;
        document.serialize_entry("metrics", &self.metrics)?;
        document.serialize_entry("schedule", &schedule)?;
        document.serialize_entry("traffic", &TrafficDocument::of(&self.traffic))?;
        if let Some(found) = self.contraction {
            document.serialize_entry("contraction", &found.factor)?;
            document.serialize_entry("contraction_error", &found.error)?;
        }
        document.end()
    }
}

fn spectra_document(spectra: &Spectra) -> Value {
    let Spectra { name, z, w, u, .. } = spectra;
    json!({
        "name": name,
        "lambda_2": spectra.lambda_2,
        "lambda_max": spectra.lambda_max,
        "eigenvalues": {"Z": z, "W": w, "U": u},
    })
}

/// The traffic as JSON has it. A tree of values would take a kilobyte for each link.
#[derive(Serialize)]
struct TrafficDocument<'a> {
    messages: usize,
    without_selection: usize,
    saving: f64,
    links: Vec<LinkDocument<'a>>,
    nodes: Vec<NodeDocument<'a>>,
}

#[derive(Serialize)]
struct LinkDocument<'a> {
    nodes: &'a [String],
    messages: usize,
}

#[derive(Serialize)]
struct NodeDocument<'a> {
    node: &'a str,
    sent: usize,
    received: usize,
}

impl<'a> TrafficDocument<'a> {
    fn of(traffic: &'a Traffic) -> Self {
        let link = |link: &'a LinkTraffic| LinkDocument {
            nodes: &link.nodes,
            messages: link.messages,
        };
        let node = |at: &'a NodeTraffic| NodeDocument {
            node: &at.node,
            sent: at.sent,
            received: at.received,
        };
        Self {
            messages: traffic.messages,
            without_selection: traffic.without_selection,
            saving: traffic.saving,
            links: traffic.links.iter().map(link).collect(),
            nodes: traffic.nodes.iter().map(node).collect(),
        }
    }
}

impl fmt::Display for Analysis {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}", spectra_table(&self.subvectors))?;
        write!(f, "{}", self.metrics)?;
        write!(
            f,
            "Steps: for alpha = {} these matrices allow gamma < {}",
            number(self.alpha),
            number(self.gamma_limit)
        )?;
        // The paper's range holds only for valid parameters.
        if self.is_valid {
            write_paper_range(f, self.alpha)?;
        }
        writeln!(f, ".")?;
        if let Some(found) = &self.contraction {
            let which = if self.is_gamma_given {
                "gamma = "
            } else {
                "the best gamma, "
            };
            writeln!(
                f,
                "Contraction: {} in the worst case with {which}{}, {}.",
                found.right_digits(),
                rounded(found.gamma, GAMMA_DIGITS),
                pace(found)
            )?;
        }
        write_schedule(f, &self.schedule)?;
        write_traffic(f, &self.traffic)
    }
}

fn spectra_table(subvectors: &[Spectra]) -> Table {
    let header = [
        "subvector",
        "lambda_2(Z)",
        "lambda_max(Z)",
        "lambda_2(W)",
        "lambda_max(W)",
        "lambda_max(U)",
    ];
    let mut table = Table::new(1, header);
    for members in groups(subvectors.iter().map(|spectra| spectra.same_as)) {
        let [z, w, u] = subvectors[members[0]].extremes;
        let mut cells = vec![group_name(&members, |k| &subvectors[k].name)];
        for value in [
            z.lambda_2,
            z.lambda_max,
            w.lambda_2,
            w.lambda_max,
            u.lambda_max,
        ] {
            cells.push(value.map_or("unknown".into(), number));
        }
        table.add(cells);
    }
    table.short()
}

/// What a contraction factor means for a run.
fn pace(found: &Contraction) -> String {
    if found.factor >= 1.0 - NO_RATE {
        return "so no linear rate holds for this class".into();
    }
    let worst = found.factor + found.error;
    if worst >= 1.0 {
        return "which is not known well enough to promise a rate".into();
    }
    let sweeps = (-1.0 / worst.log10()).ceil().max(1.0) as usize;
    format!("at most {} for each digit", count(sweeps, "sweep"))
}

fn write_schedule(f: &mut fmt::Formatter<'_>, schedule: &Schedule) -> fmt::Result {
    let time = number(schedule.sweep_time());
    writeln!(f, "\nSchedule: a sweep takes {time} in the steady state.")?;
    let span = count(schedule.cycle_sweeps(), "sweep");
    writeln!(
        f,
        "Critical cycle: {}, over {span}.",
        list(&schedule.critical_cycle)
    )?;
    let mut table = Table::new(2, ["stage", "in parallel"]);
    for (stage, at) in schedule.stages.iter().zip(1usize..) {
        table.add([at.to_string(), list(stage)]);
    }
    write!(f, "{}", table.short())
}

fn write_traffic(f: &mut fmt::Formatter<'_>, traffic: &Traffic) -> fmt::Result {
    let messages = count(traffic.messages, "message");
    write!(f, "\nTraffic: {messages} of one subvector in a sweep")?;
    if traffic.saving > 0.0 {
        let percent = 100.0 * traffic.saving;
        write!(
            f,
            "; selection saves {percent:.0}% of {}",
            traffic.without_selection
        )?;
    }
    writeln!(f, ".")?;

    let mut links: Vec<&LinkTraffic> = traffic.links.iter().collect();
    links.sort_by_key(|link| Reverse(link.messages));
    let mut table = Table::new(1, ["link", "messages"]);
    for link in links {
        table.add([link.nodes.join(" - "), link.messages.to_string()]);
    }
    writeln!(f, "{}", table.short())?;

    let mut nodes: Vec<&NodeTraffic> = traffic.nodes.iter().collect();
    nodes.sort_by_key(|node| Reverse(node.sent + node.received));
    let mut table = Table::new(1, ["node", "sends", "receives"]);
    for node in nodes {
        table.add([
            node.node.clone(),
            node.sent.to_string(),
            node.received.to_string(),
        ]);
    }
    write!(f, "{}", table.short())
}
