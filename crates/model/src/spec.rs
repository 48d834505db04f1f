//! A design request, with every file that it named already read.

use std::collections::BTreeMap;
use std::path::PathBuf;

use crate::constants::{Bounds, Curvature};
use crate::error::{Error, Result};
use crate::goal::{Goal, Objective};
use crate::metric::{Metric, MetricChoice};
use crate::order::Order;
use crate::relayed::Penalties;
use crate::structure::{Structure, StructureExt};
use crate::text;

/// A request for a design: operators, graph, objective and constraints.
///
/// Read one from a file or from text, or build one from a [`Structure`] and a [`Goal`].
#[derive(Clone, Debug)]
pub struct Spec {
    /// With its constants measured in the given metrics.
    structure: Structure,
    /// The operators with their constants as they were stated, once those differ from the above.
    stated: Option<Box<Structure>>,
    /// One for each subvector.
    metrics: Vec<MetricChoice>,
    /// Whether those were stated, and are not merely the default.
    states_metrics: bool,
    /// One for each forward step.
    curvatures: Vec<Option<Curvature>>,
    block_of: Option<Vec<usize>>,
    order: Option<Order>,
    penalties: Penalties,
    goal: Box<Goal>,
    own_goals: BTreeMap<usize, Goal>,
    notes: Vec<String>,
    file: Option<PathBuf>,
    files: Vec<PathBuf>,
}

impl Spec {
    /// A request for these operators, with the default goal.
    pub fn new(structure: Structure) -> Self {
        let choice = |own: &Option<Metric>| own.clone().map(MetricChoice::Given);
        let metrics = structure.metrics().iter().map(choice);
        Self {
            metrics: metrics.map(Option::unwrap_or_default).collect(),
            states_metrics: structure.has_metric(),
            curvatures: vec![None; structure.forwards().len()],
            stated: None,
            structure,
            block_of: None,
            order: None,
            penalties: Penalties::default(),
            goal: Box::default(),
            own_goals: BTreeMap::new(),
            notes: vec![],
            file: None,
            files: vec![],
        }
    }

    /// Sets the goal that all subvectors share.
    pub fn with_goal(mut self, goal: Goal) -> Result<Self> {
        check_goal(&goal, "")?;
        *self.goal = goal;
        Ok(self)
    }

    /// Gives subvector `k` a goal of its own. Its constraints and data add to the shared ones, and
    /// the rest replaces them.
    pub fn with_own_goal(mut self, k: usize, goal: Goal) -> Result<Self> {
        let names = self.structure.subvectors();
        let Some(name) = names.get(k) else {
            let message = format!(
                "there is no subvector {}, only {}",
                k.saturating_add(1),
                names.len()
            );
            return Err(Error::input(message).at("per_subvector"));
        };
        check_goal(&goal, &format!("per_subvector.{name}."))?;
        self.own_goals.insert(k, goal);
        Ok(self)
    }

    /// Splits the resolvents into runs of these sizes. Z is zero inside a block, and W between
    /// blocks that are not neighbours.
    pub fn with_blocks(mut self, sizes: &[usize]) -> Result<Self> {
        let n = self.structure.resolvents().len();
        let total = sizes.iter().copied().fold(0, usize::saturating_add);
        if total != n || sizes.contains(&0) {
            return Err(Error::input(format!(
                "the blocks hold {total} resolvents, but there are {n}"
            ))
            .at("blocks")
            .with_help(format!("give positive sizes that sum to {n}")));
        }
        let mut block_of = vec![];
        for (block, &size) in sizes.iter().enumerate() {
            block_of.extend(std::iter::repeat_n(block, size));
        }
        self.block_of = Some(block_of);
        Ok(self)
    }

    /// Gives each subvector a metric, or leaves it to tuning. There is one choice for each, or one
    /// for all.
    ///
    /// The operators' constants are taken to be stated without a metric. Those of
    /// [`structure`](Self::structure) are then measured in the given ones.
    pub fn with_metrics(mut self, choices: &[MetricChoice]) -> Result<Self> {
        let p = self.metrics.len();
        if choices.len() != p && choices.len() != 1 {
            let message = format!(
                "there are {} for {}",
                text::count(choices.len(), "metric"),
                text::count(p, "subvector")
            );
            let mend = "give one for each subvector, or one for all";
            return Err(Error::input(message).at("metric").with_help(mend));
        }
        self.metrics = choices.iter().cycle().take(p).cloned().collect();
        self.states_metrics = true;
        self.measured_again()
    }

    /// Gives each forward step its curvature, if it has one. Its beta holds as well.
    pub fn with_curvatures(mut self, curvatures: Vec<Option<Curvature>>) -> Result<Self> {
        if curvatures.len() != self.curvatures.len() {
            return Err(Error::input(format!(
                "there are {} for {}",
                text::count(curvatures.len(), "curvature"),
                text::count(self.curvatures.len(), "forward step")
            )));
        }
        self.curvatures = curvatures;
        self.measured_again()
    }

    fn measured_again(mut self) -> Result<Self> {
        if self
            .stated
            .get_or_insert_with(|| Box::new(self.structure.clone()))
            .has_metric()
        {
            return Err(Error::input("the structure has a metric already")
                .with_help("start from one without, whose constants are the plain ones"));
        }
        let given = |choice: &MetricChoice| match choice {
            MetricChoice::Given(metric) => Some(metric.clone()),
            _ => None,
        };
        let metrics = self.metrics.iter().map(given).collect();
        self.structure = self.in_metrics(&self.structure, metrics)?;
        Ok(self)
    }

    /// What it says of subvector `k`'s metric.
    pub fn metric(&self, k: usize) -> &MetricChoice {
        self.metrics.get(k).unwrap_or(&MetricChoice::Identity)
    }

    /// Forward step `j`'s curvature, if it has one.
    pub fn curvature(&self, j: usize) -> Option<&Curvature> {
        self.curvatures.get(j)?.as_ref()
    }

    /// Says whether the links of `method: admm` may have different penalties.
    pub fn with_penalties(mut self, penalties: Penalties) -> Self {
        self.penalties = penalties;
        self
    }

    /// Whether the links of `method: admm` may have different penalties.
    pub fn penalties(&self) -> Penalties {
        self.penalties
    }

    /// Says who chooses the order of evaluation.
    pub fn with_order(mut self, order: Order) -> Self {
        self.order = Some(order);
        self
    }

    /// Who chooses the order of evaluation, if the spec says.
    ///
    /// If it does not, a design keeps the given order. Tuning keeps it only if the spec relies on
    /// positions.
    pub fn order(&self) -> Option<Order> {
        self.order
    }

    /// The operators and subvectors, with the metrics that are given, and the constants in those.
    pub fn structure(&self) -> &Structure {
        &self.structure
    }

    /// Each resolvent's block, if there are blocks.
    pub fn block_of(&self) -> Option<&[usize]> {
        self.block_of.as_deref()
    }

    /// The goal that all subvectors share.
    pub fn goal(&self) -> &Goal {
        &self.goal
    }

    /// Subvector `k`'s own goal, if it has one.
    pub fn own_goal(&self, k: usize) -> Option<&Goal> {
        self.own_goals.get(&k)
    }

    /// What reading had to assume or drop, such as merged parallel links.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// The files that were read for it: its own, and those that it names.
    pub fn files(&self) -> &[PathBuf] {
        &self.files
    }
}

/// What only this project's crates do with a spec.
pub trait SpecExt {
    /// Records the spec's own file, all the files that were read, and the reader's notes.
    fn with_origin(self, file: Option<PathBuf>, files: Vec<PathBuf>, notes: Vec<String>) -> Self;
    /// Names the spec's file in an error.
    fn blame(&self, error: Error) -> Error;
    /// Whether its objective is `minimize: contraction`.
    fn is_for_contraction(&self) -> bool;
    /// The same spec, with the default in place of the common objective.
    fn without_objective(&self) -> Self;
    /// The same spec, for these operators, which are its own with more of their choices made.
    fn with_structure(&self, structure: Structure) -> Self;

    /// The operators with their constants as they were stated, before any metric or curvature.
    fn stated(&self) -> &Structure;

    /// Whether it says anything of metrics, if only `identity`.
    fn states_metrics(&self) -> bool;

    /// The same spec in the coordinates in which each given metric is the identity. Its constants are
    /// those in the metrics, and it leaves no metric open.
    fn whitened(&self) -> Self;

    /// Whether tuning is to choose some subvector's metric.
    fn has_open_metric(&self) -> bool;

    /// The spec's operators, ordered and placed as in `structure`, with these metrics and with their
    /// constants measured in them.
    fn in_metrics(&self, structure: &Structure, metrics: Vec<Option<Metric>>) -> Result<Structure>;
}

impl SpecExt for Spec {
    fn stated(&self) -> &Structure {
        self.stated.as_deref().unwrap_or(&self.structure)
    }

    fn states_metrics(&self) -> bool {
        self.states_metrics
    }

    fn whitened(&self) -> Self {
        Self {
            structure: self.structure.without_metrics(),
            stated: None,
            metrics: vec![MetricChoice::Identity; self.metrics.len()],
            curvatures: vec![None; self.curvatures.len()],
            ..self.clone()
        }
    }

    fn has_open_metric(&self) -> bool {
        self.metrics.iter().any(MetricChoice::is_open)
    }

    fn in_metrics(&self, structure: &Structure, metrics: Vec<Option<Metric>>) -> Result<Structure> {
        let stated = self.stated();
        let bounds = Bounds::of_each(&metrics, stated.subvectors())?;
        let bounds_of = |uses: &[usize]| Bounds::over(uses, &bounds);
        let row_of = crate::order::inverse(&stated.order());
        let mut measured = structure.clone();
        let (resolvents, forwards) = measured.operators_mut();
        for (resolvent, position) in resolvents.iter_mut().zip(structure.order()) {
            if resolvent.is_relay {
                continue;
            }
            let as_stated = &stated.resolvents()[row_of[position]];
            bounds_of(&as_stated.uses).measure_resolvent(as_stated, resolvent);
        }
        for (j, (step, as_stated)) in forwards.iter_mut().zip(stated.forwards()).enumerate() {
            let own: Vec<_> = step.uses.iter().map(|&k| metrics[k].as_ref()).collect();
            bounds_of(&as_stated.uses)
                .measure_forward(as_stated, self.curvature(j), &own, step)
                .and_then(|()| step.sort_and_check(metrics.len(), row_of.len()))
                .map_err(|error| error.at(format!("forwards[{}]", j + 1)))?;
        }
        measured.with_metrics(metrics)
    }

    fn with_origin(self, file: Option<PathBuf>, files: Vec<PathBuf>, notes: Vec<String>) -> Self {
        Self {
            file,
            files,
            notes,
            ..self
        }
    }

    fn blame(&self, error: Error) -> Error {
        match &self.file {
            Some(file) => error.in_file(file),
            None => error,
        }
    }

    fn is_for_contraction(&self) -> bool {
        const NAME: &str = "contraction";

        // A spec's own `data` of that name comes first.
        let mut goals = self.own_goals.values().chain([self.goal()]);
        let is_data = goals.any(|goal| goal.data.contains_key(NAME));
        let objective = &self.goal.objective;
        !is_data && matches!(objective, Some(Objective::Minimize(what)) if what.text.trim() == NAME)
    }

    fn without_objective(&self) -> Self {
        let mut spec = self.clone();
        spec.goal.objective = None;
        spec
    }

    fn with_structure(&self, structure: Structure) -> Self {
        Self {
            structure,
            order: Some(Order::Given),
            ..self.clone()
        }
    }
}

/// `prefix` is the path to the goal's keys in a spec file.
fn check_goal(goal: &Goal, prefix: &str) -> Result<()> {
    if let Some(c) = goal.connectivity.filter(|c| !(*c >= 0.0 && c.is_finite())) {
        let message = format!(
            "`connectivity` is {}, but must be 0 or more",
            text::number(c)
        );
        return Err(Error::input(message).at(format!("{prefix}connectivity")));
    }
    for (name, matrix) in &goal.data {
        if matrix.iter().any(|entry| entry.is_nan()) {
            return Err(
                Error::input(format!("`{name}` has an entry that is not a number"))
                    .at(format!("{prefix}data.{name}")),
            );
        }
    }
    Ok(())
}
