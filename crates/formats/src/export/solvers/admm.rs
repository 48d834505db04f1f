//! ADMM: a penalty for each link, or for each operator at a hub, and the relaxation.

use std::collections::BTreeMap;

use cabra_model::internal::StructureExt;
use cabra_model::{Metric, Result};

use super::stars::{Stars, are_equal};
use super::{Settings, Solver};
use crate::export::folder::csv_text;
use crate::export::tree::{Entries, Syntax, Tree};
use crate::graph::implied_order;
use crate::number;
use crate::penalties::{FORMAT, Penalty, PenaltyTable};

pub const SOLVER: Solver = Solver {
    name: "ADMM",
    spec: "with `method: admm`",
};

pub fn settings(stars: &Stars) -> Result<Settings> {
    // A relay with two operators is a link in a graph, and a hub without one.
    let penalties = if stars.structure.network().is_some() {
        by_link(stars).or_else(|| by_operator(stars))
    } else {
        by_operator(stars).or_else(|| by_link(stars))
    };
    let reason = "their relays are neither one hub for each subvector, \
                  nor links with one weight for both ends and all subvectors";
    let table = PenaltyTable {
        operators: stars.labels(),
        subvectors: stars.structure.subvectors().to_vec(),
        metrics: stars.structure.metrics().to_vec(),
        relaxation: stars.gamma / 2.0,
        penalties: penalties.ok_or_else(|| SOLVER.refusal(reason))?,
    };
    let mut warnings = vec![];
    if table.has_metric() {
        warnings.push(
            "these penalties hold only in the metric P, so that each is the matrix rho P; \
             for plain numbers, use a spec without `metric`"
                .to_owned(),
        );
    }
    Ok(Settings {
        document: table.document(),
        table: Some(table.csv()),
        warnings,
    })
}

fn by_operator(stars: &Stars) -> Option<Vec<Penalty>> {
    let mut penalties = vec![];
    for (k, hub) in stars.hubs()?.into_iter().enumerate() {
        penalties.extend(hub.iter().map(|(&i, &rho)| Penalty {
            ends: vec![i],
            uses: vec![k],
            rho,
            latency: None,
        }));
    }
    Some(penalties)
}

fn by_link(stars: &Stars) -> Option<Vec<Penalty>> {
    let in_order = stars.structure.in_spec_order();
    let site = |i: usize| in_order.site(&in_order.resolvents()[i].node);
    let latency = |a, b| in_order.network()?.latency(site(a)?, site(b)?);
    let mut links = BTreeMap::new();
    for (k, own) in stars.of_subvectors.iter().enumerate() {
        for star in own {
            let [(&a, &rho), (&b, &other_rho)] = Vec::from_iter(star)[..] else {
                return None;
            };
            let link = links.entry((a, b)).or_insert_with(|| Penalty {
                ends: vec![a, b],
                uses: vec![],
                rho,
                latency: latency(a, b),
            });
            if link.uses.last() == Some(&k)
                || !are_equal(rho, other_rho)
                || !are_equal(rho, link.rho)
            {
                return None;
            }
            link.uses.push(k);
        }
    }
    Some(links.into_values().collect())
}

/// A value of a table, which CSV and JSON write differently.
enum Cell<'a> {
    Name(&'a str),
    Number(Option<f64>),
    List(Tree),
}

impl Cell<'_> {
    fn tree(self) -> Option<Tree> {
        match self {
            Self::Name(name) => Some(Tree::text(name)),
            Self::Number(x) => x.map(Tree::number),
            Self::List(list) => Some(list),
        }
    }

    fn csv(self) -> String {
        match self {
            Self::Name(name) => csv_text(name),
            Self::Number(x) => x.map(number::exact).unwrap_or_default(),
            Self::List(list) => {
                let json = list.render(Syntax::Json);
                csv_text(&json.lines().map(str::trim).collect::<String>())
            }
        }
    }
}

fn names<'a>(names: impl IntoIterator<Item = &'a String>) -> Tree {
    Tree::list(names.into_iter().map(|name| Tree::text(name)))
}

fn metric_tree(metric: &Metric) -> Tree {
    match metric.as_diagonal() {
        Some(diagonal) => Tree::numbers(diagonal.iter().copied()),
        None => Tree::matrix(&metric.to_matrix()),
    }
}

impl PenaltyTable {
    fn has_metric(&self) -> bool {
        self.metrics.iter().any(Option::is_some)
    }

    /// Each penalty's cells. With a metric the penalties have other names, so that a reader that
    /// knows no metric stops.
    fn rows(&self) -> impl Iterator<Item = Vec<(&'static str, Cell<'_>)>> {
        let rho = if self.has_metric() {
            "rho_in_metric"
        } else {
            "rho"
        };
        let has_latencies = self.penalties.iter().any(|link| link.latency.is_some());
        self.penalties.iter().map(move |penalty| {
            let end = |at: usize| Cell::Name(&self.operators[penalty.ends[at]]);
            let is_link = penalty.ends.len() == 2;
            let mut cells = if is_link {
                vec![("source", end(0)), ("target", end(1))]
            } else {
                vec![("operator", end(0))]
            };
            cells.push((rho, Cell::Number(Some(penalty.rho))));
            if self.subvectors.len() > 1 && is_link {
                let uses = penalty.uses.iter().map(|&k| &self.subvectors[k]);
                cells.push(("uses", Cell::List(names(uses))));
            } else if self.subvectors.len() > 1 {
                cells.push(("subvector", Cell::Name(&self.subvectors[penalty.uses[0]])));
            }
            if has_latencies {
                cells.push(("latency", Cell::Number(penalty.latency)));
            }
            cells
        })
    }

    /// The metrics, and the orders that the rows do not imply.
    fn lists(&self) -> Entries {
        let mut lists = vec![];
        let ends = self.penalties.iter().flat_map(|penalty| &penalty.ends);
        if implied_order(ends.map(|&i| &self.operators[i])) != self.operators {
            lists.push(("operators", names(&self.operators)));
        }
        let uses = self.penalties.iter().flat_map(|penalty| &penalty.uses);
        let implied = implied_order(uses.map(|&k| &self.subvectors[k]));
        // A single subvector is named in no row.
        if implied != self.subvectors || (implied.len() == 1 && implied[0] != "y1") {
            lists.push(("subvectors", names(&self.subvectors)));
        }
        let named = self.subvectors.iter().zip(&self.metrics);
        let metrics = named.filter_map(|(name, metric)| {
            let metric = metric_tree(metric.as_ref()?);
            Some(Tree::Map(vec![
                ("subvector", Tree::text(name)),
                ("metric", metric),
            ]))
        });
        if self.has_metric() {
            lists.push(("metrics", Tree::lines(metrics)));
        }
        lists
    }

    fn document(&self) -> Tree {
        let record = |cells: Vec<(&'static str, Cell)>| {
            let entries = cells
                .into_iter()
                .filter_map(|(name, cell)| Some((name, cell.tree()?)));
            Tree::Record(entries.collect())
        };
        let key = if self.has_metric() {
            "penalties_in_metric"
        } else {
            "penalties"
        };
        let mut entries = vec![
            ("format", Tree::text(FORMAT)),
            ("version", Tree::Atom("1".into())),
            ("relaxation", Tree::number(self.relaxation)),
            (key, Tree::lines(self.rows().map(record))),
        ];
        entries.extend(self.lists());
        Tree::Map(entries)
    }

    /// Every row has the relaxation. The lists stand in the first row alone.
    fn csv(&self) -> String {
        let lists = self.lists();
        let mut lines = vec![];
        for mut cells in self.rows() {
            cells.push(("relaxation", Cell::Number(Some(self.relaxation))));
            if lines.is_empty() {
                cells.extend(
                    lists
                        .iter()
                        .map(|(name, list)| (*name, Cell::List(list.clone()))),
                );
                lines.push(Vec::from_iter(cells.iter().map(|(name, _)| *name)).join(","));
            } else {
                cells.extend(lists.iter().map(|(name, _)| (*name, Cell::Number(None))));
            }
            lines.push(Vec::from_iter(cells.into_iter().map(|(_, cell)| cell.csv())).join(","));
        }
        lines.join("\n") + "\n"
    }
}
