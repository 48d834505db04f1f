//! Progressive hedging: a rho for each variable, in the table that mpi-sppy reads.
//!
//! Scenario s has the operator p_s ∂f_s. So its penalty at a hub, times the metric's P_jj, is
//! p_s rho_j. The probabilities p_s are those that the weights imply.

use std::collections::HashMap;

use cabra_model::internal::StructureExt;
use cabra_model::{Error, Result, Structure, text};

use super::stars::{Star, Stars, are_equal};
use super::{Settings, Solver};
use crate::export::folder::csv_text;
use crate::export::tree::Tree;
use crate::number;

pub const SOLVER: Solver = Solver {
    name: "progressive hedging",
    spec: "with `method: hedging`, a subvector that all scenarios use, and at most `metric: diagonal`",
};

pub fn settings(stars: &Stars, variables: &[String]) -> Result<Settings> {
    let Some(hubs) = stars.hubs() else {
        return Err(
            SOLVER.refusal("they have several relays for a subvector, and it has one average")
        );
    };
    if !are_equal(stars.gamma, 1.0) {
        let gamma = text::exact(stars.gamma);
        return Err(SOLVER.refusal(format!(
            "with W = Z their gamma is {gamma}, and its own is 1"
        )));
    }
    let structure = stars.structure;
    let Some(root) = hubs.iter().find(|hub| hub.len() == structure.listed()) else {
        return Err(SOLVER.refusal("no subvector is used by all scenarios"));
    };
    let sum: f64 = root.values().sum();
    let probabilities: Vec<f64> = root.values().map(|penalty| penalty / sum).collect();

    let names = names_by_subvector(structure, variables)?;
    let mut rows = vec![];
    for (k, (hub, names)) in hubs.iter().zip(names).enumerate() {
        let rho = common_rho(hub, &probabilities)?;
        let diagonal = match structure.metric(k).map(|metric| metric.as_diagonal()) {
            None => vec![1.0; names.len()],
            Some(Some(diagonal)) => diagonal.to_vec(),
            Some(None) => return Err(SOLVER.refusal("their metric is not diagonal")),
        };
        rows.extend(
            names
                .into_iter()
                .zip(diagonal.iter().map(|entry| rho * entry)),
        );
    }
    let rows = without_repeats(rows)?;

    let mut warnings = vec![];
    if variables.is_empty() {
        warnings.push(
            "the variables are named after their subvectors; give their names in your model as `variables`".to_owned(),
        );
    }
    if !probabilities
        .iter()
        .all(|&p| are_equal(p, probabilities[0]))
    {
        let listed = text::list(probabilities.iter().map(|&p| text::number(p)));
        warnings.push(format!(
            "these rho are for scenarios with the probabilities {listed}"
        ));
    }
    let line =
        |(name, rho): &(String, f64)| format!("{},{}\n", csv_text(name), number::exact(*rho));
    let record = |(name, rho): &(String, f64)| {
        Tree::Record(vec![
            ("varname", Tree::text(name)),
            ("rho", Tree::number(*rho)),
        ])
    };
    Ok(Settings {
        document: Tree::Map(vec![
            ("rho", Tree::lines(rows.iter().map(record))),
            ("probabilities", Tree::numbers(probabilities)),
        ]),
        table: Some(format!(
            "varname,rho\n{}",
            String::from_iter(rows.iter().map(line))
        )),
        warnings,
    })
}

/// The ratio of penalty to probability, which all scenarios at a hub must share.
fn common_rho(hub: &Star, probabilities: &[f64]) -> Result<f64> {
    let mut ratios = hub.iter().map(|(&s, penalty)| penalty / probabilities[s]);
    let first = ratios
        .next()
        .filter(|&first| ratios.all(|ratio| are_equal(ratio, first)));
    first.ok_or_else(|| SOLVER.refusal("their subvectors' weights imply different probabilities"))
}

/// Each subvector's variables. A name such as `y2=x` starts those of the subvector y2.
fn names_by_subvector(structure: &Structure, variables: &[String]) -> Result<Vec<Vec<String>>> {
    let subvectors = structure.subvectors();
    let dimension = |k: usize| structure.metric(k).map(|metric| metric.dimension());
    if variables.is_empty() {
        let numbered = |(k, name): (usize, &String)| match dimension(k) {
            Some(count) => (1..=count).map(|j| format!("{name}[{j}]")).collect(),
            None => vec![name.clone()],
        };
        return Ok(subvectors.iter().enumerate().map(numbered).collect());
    }
    let mut names = vec![vec![]; subvectors.len()];
    let mut k = 0;
    for variable in variables {
        let mut name = variable.as_str();
        if let Some((subvector, rest)) =
            name.split_once('=').filter(|(left, _)| !left.contains('['))
        {
            k = structure.find_subvector(subvector)?;
            name = rest;
        }
        if name.is_empty() {
            return Err(Error::input("a variable's name is empty"));
        }
        names[k].push(name.to_owned());
    }
    for (k, own) in names.iter().enumerate() {
        let (subvector, given) = (&subvectors[k], text::count(own.len(), "name"));
        let message = match dimension(k) {
            Some(count) if count != own.len() => {
                format!(
                    "{subvector} has {}, but got {given}",
                    text::count(count, "variable")
                )
            }
            None if own.is_empty() => format!("no variable of {subvector} is named"),
            _ => continue,
        };
        return Err(Error::input(message).with_help(format!(
            "name each variable in order, and start a subvector's as in `{subvector}=NAME`"
        )));
    }
    Ok(names)
}

/// The nodes of one stage of a scenario tree have the same variables, and mpi-sppy's table has one
/// rho for each name.
fn without_repeats(rows: Vec<(String, f64)>) -> Result<Vec<(String, f64)>> {
    let mut known = HashMap::new();
    let mut kept = vec![];
    for (name, rho) in rows {
        match known.insert(name.clone(), rho) {
            None => kept.push((name, rho)),
            Some(earlier) if are_equal(earlier, rho) => {}
            Some(_) => {
                let message = format!("`{name}` is named twice, and would have two different rho");
                return Err(Error::input(message).with_help("give each variable its own name"));
            }
        }
    }
    Ok(kept)
}
