//! Gives each subvector of a spec its task, and finds the subvectors whose tasks are the same.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;

use cabra_conic::{Size, Solver, require_memory};
use cabra_model::internal::{StructureExt, inverse_permutation};
use cabra_model::{Error, Goal, Matrix, Method, Pattern, Result, Spec, Structure, flow, text};

use crate::closed::{self, sinkhorn};
use crate::errors::too_large;
use crate::expr::{Formula, RESERVED, Scope, Sense, parse_constraint};
use crate::limits::{SPARSE_DESIGNS, fits_dense, fits_sdp, too_large_for};
use crate::tasks::patterns::{Listing, Patterns};
use crate::tasks::score;
use crate::tasks::task::{Aim, Task};

/// A spec's distinct tasks.
pub struct Plan<'a> {
    pub tasks: Vec<Task<'a>>,
    /// For each subvector, where its task is in `tasks`.
    pub task_of: Vec<usize>,
    /// Which constraints were skipped, and why.
    pub notes: Vec<String>,
}

#[derive(Clone, Copy, PartialEq)]
enum Purpose {
    Solving,
    /// Choosing an order, before the forward steps are placed.
    Ordering,
    Scoring,
}

impl<'a> Plan<'a> {
    /// The plan of a design. It refuses a task that is too large, or that cannot reach consensus.
    ///
    /// `structure` is the spec's, with whatever order, cutoffs and nodes have been chosen.
    pub fn for_solving(spec: &'a Spec, structure: &'a Structure) -> Result<Self> {
        Self::new(spec, structure, Purpose::Solving)?.connected(spec, structure)
    }

    /// The same in the spec's own order, with patterns that have links but no forward steps.
    pub fn for_ordering(spec: &'a Spec) -> Result<Self> {
        Self::new(spec, spec.structure(), Purpose::Ordering)?.connected(spec, spec.structure())
    }

    fn connected(self, spec: &Spec, structure: &Structure) -> Result<Self> {
        let has_graph = structure.network().is_some();
        for task in &self.tasks {
            let pattern = &task.pattern;
            // A formula is connected, and is refused later if it lacks a link.
            if !closed::has_own_pattern(task.method, pattern.n, has_graph) {
                pattern.require_connected(structure, spec.block_of(), task.k)?;
            }
        }
        Ok(self)
    }

    /// A plan against which given matrices are scored, whether or not it could be solved. Its
    /// patterns are empty.
    pub fn for_scoring(spec: &'a Spec, structure: &'a Structure) -> Result<Self> {
        Self::new(spec, structure, Purpose::Scoring)
    }

    /// Subvector `k`'s task.
    pub fn task(&self, k: usize) -> &Task<'a> {
        &self.tasks[self.task_of[k]]
    }

    fn new(spec: &'a Spec, structure: &'a Structure, purpose: Purpose) -> Result<Self> {
        let mut planner = Planner::new(spec, structure, purpose)?;
        let mut tasks = vec![];
        let mut task_of = vec![];
        let mut positions = HashMap::new();
        for k in 0..structure.subvectors().len() {
            let task = planner.task(k)?;
            score::require_constraints_in_reach(&task)?;
            let next = tasks.len();
            let position = *positions.entry(Fingerprint::of(&task)).or_insert(next);
            if position == next {
                tasks.push(task);
            }
            task_of.push(position);
        }
        Ok(Self {
            tasks,
            task_of,
            notes: planner.notes(),
        })
    }
}

/// Subvector `k`'s method: its own, or else the common one.
pub fn method_of(spec: &Spec, k: usize) -> Method {
    let own = spec.own_goal(k).and_then(|goal| goal.method);
    own.or(spec.goal().method).unwrap_or_default()
}

/// Refuses a method whose dense matrices are out of reach.
fn require_in_reach(method: Method, scope: &Scope) -> Result<()> {
    let (n, m) = (scope.resolvents.len(), scope.betas.len());
    let work = if method == Method::Sdp && !fits_sdp(n, m) {
        "an SDP".to_owned()
    } else if closed::is_dense(method) && !fits_dense(n, m) {
        format!("`method: {}`", method.name())
    } else {
        return Ok(());
    };
    Err(too_large_for(&work, n, m).with_help(SPARSE_DESIGNS))
}

/// A goal with its expressions parsed.
struct ParsedGoal<'a> {
    goal: &'a Goal,
    aim: Option<Aim>,
    constraints: Vec<Arc<Formula>>,
}

impl<'a> ParsedGoal<'a> {
    fn new(goal: &'a Goal) -> Result<Self> {
        for name in goal.data.keys() {
            if RESERVED.contains(&name.as_str()) {
                return Err(Error::input(format!("`data` cannot redefine `{name}`"))
                    .at(format!("data.{name}"))
                    .with_help("choose another name"));
            }
        }
        let aim = goal.objective.as_ref().map(Aim::stated).transpose()?;
        let mut constraints = vec![];
        for source in &goal.constraints {
            constraints.push(Arc::new(parse_constraint(source)?));
        }
        Ok(Self {
            goal,
            aim,
            constraints,
        })
    }
}

/// Makes the task of one subvector after another.
struct Planner<'a> {
    spec: &'a Spec,
    structure: &'a Structure,
    purpose: Purpose,
    /// The goal of all subvectors, to which each may add its own.
    common: ParsedGoal<'a>,
    default_aim: Aim,
    operators: BTreeSet<&'a str>,
    patterns: Patterns<'a>,
    /// For each common constraint, by its position, the subvectors for which it was skipped.
    skipped: BTreeMap<usize, Vec<&'a str>>,
}

impl<'a> Planner<'a> {
    fn new(spec: &'a Spec, structure: &'a Structure, purpose: Purpose) -> Result<Self> {
        Ok(Self {
            spec,
            structure,
            purpose,
            common: ParsedGoal::new(spec.goal())?,
            default_aim: Aim::by_default()?,
            operators: flow::operator_names(structure).into_iter().collect(),
            patterns: Patterns::default(),
            skipped: BTreeMap::new(),
        })
    }

    /// What a subvector's own goal states takes the place of what the common one does, except that
    /// the constraints of both hold.
    fn task(&mut self, k: usize) -> Result<Task<'a>> {
        let own = self.spec.own_goal(k).map(ParsedGoal::new).transpose()?;
        let scope = self.scope(k);
        let mut constraints = self.common_constraints(&scope);
        if let Some(own) = &own {
            let active = own.constraints.iter().filter(|f| !is_idle(f, &scope));
            constraints.extend(active.cloned());
        }

        let goals = || own.iter().chain([&self.common]);
        let method = method_of(self.spec, k);
        let stated_aim = goals().find_map(|parsed| parsed.aim.as_ref());
        let stated_connectivity = goals().find_map(|parsed| parsed.goal.connectivity);

        let has_graph = self.structure.network().is_some();
        let listing = match self.purpose {
            Purpose::Scoring => Listing::Nothing,
            Purpose::Ordering => Listing::Links,
            Purpose::Solving
                if closed::has_own_pattern(method, scope.resolvents.len(), has_graph) =>
            {
                Listing::Formula(method)
            }
            Purpose::Solving => Listing::Everything,
        };
        if self.purpose != Purpose::Scoring {
            require_in_reach(method, &scope)?;
        }
        let lists_all_pairs = !has_graph && matches!(listing, Listing::Links | Listing::Everything);
        if lists_all_pairs && fits_dense(scope.resolvents.len(), 0) {
            // The default objective has a reduction, which needs no more room than a closed form.
            let is_plain =
                stated_aim.is_none_or(|aim| aim.is_like_default) && constraints.is_empty();
            let is_reduced = is_plain && self.spec.block_of().is_none();
            self.require_room_for_all_pairs(&scope, method == Method::Sdp && !is_reduced)?;
        }
        let block_of = self.spec.block_of();
        let users = self.structure.resolvents_of(k);
        let entries = self.patterns.of(self.structure, block_of, k, listing)?;
        Ok(Task {
            k,
            scope,
            pattern: entries.pattern,
            links_allowed: entries.links_allowed,
            stated_connectivity,
            aim: stated_aim.unwrap_or(&self.default_aim).clone(),
            constraints,
            method,
            blocks: block_of.map(|block| {
                users
                    .iter()
                    .filter_map(|&i| block.get(i).copied())
                    .collect()
            }),
        })
    }

    fn scope(&self, k: usize) -> Scope<'a> {
        let mut data = BTreeMap::new();
        // The subvector's own data comes last, so that it hides common data of the same name.
        for goal in [self.spec.goal()].into_iter().chain(self.spec.own_goal(k)) {
            for (name, value) in &goal.data {
                data.insert(name.as_str(), value);
            }
        }
        let users = self.structure.resolvents_of(k);
        let resolvent_in = |row: usize| &self.structure.resolvents()[users[row]];
        let mut rows: Vec<usize> = (0..users.len()).collect();
        // Without positions the rows are in the spec's order, and the sort leaves them so.
        rows.sort_by_key(|&row| resolvent_in(row).position);
        let site_of = |&row: &usize| self.structure.site(&resolvent_in(row).node);
        Scope {
            subvector: &self.structure.subvectors()[k],
            resolvents: rows
                .iter()
                .map(|&row| &resolvent_in(row).name[..])
                .collect(),
            listed_at: inverse_permutation(&rows),
            forwards: self.structure.forward_names(k),
            betas: self.structure.betas(k),
            data,
            network: self.structure.network(),
            sites: rows.iter().filter_map(site_of).collect(),
        }
    }

    /// The common constraints that apply to a subvector. One that names an operator which does not
    /// use the subvector is skipped, and that is recorded.
    fn common_constraints(&mut self, scope: &Scope<'a>) -> Vec<Arc<Formula>> {
        let is_absent = |name: &String| {
            self.operators.contains(name.as_str()) && scope.operators().all(|user| user != name)
        };
        let mut constraints = vec![];
        for (at, formula) in self.common.constraints.iter().enumerate() {
            if is_idle(formula, scope) {
                continue;
            }
            if formula.index_names.iter().any(is_absent) {
                self.skipped.entry(at).or_default().push(scope.subvector);
            } else {
                constraints.push(formula.clone());
            }
        }
        constraints
    }

    /// Without a graph every pair of resolvents is a link. Even the list of those may not fit in
    /// memory, so the size is checked before the pattern is built.
    fn require_room_for_all_pairs(&self, scope: &Scope, needs_sdp: bool) -> Result<()> {
        let n = scope.resolvents.len();
        let pairs = n * (n - 1) / 2;
        let variables = if !needs_sdp {
            0
        } else if self.spec.block_of().is_some() {
            // Blocks leave Z or W at least half of the pairs.
            pairs / 2
        } else {
            pairs
        };
        let size = Size {
            variables,
            equalities: 0,
            orders: vec![n; 2],
        };
        require_memory(size.bytes(Solver::Auto))
            .map_err(|error| too_large(scope.subvector, &error, Solver::Auto))
    }

    /// Says which of the common constraints were skipped.
    fn notes(self) -> Vec<String> {
        let constraints = &self.common.constraints;
        let mut notes = vec![];
        if self.structure.forwards().is_empty()
            && let Some(idle) = constraints.iter().find(|formula| formula.needs_forwards())
        {
            let text = &idle.source.text;
            notes.push(format!("`{text}` is skipped: the spec has no `forwards`"));
        }
        for (at, subvectors) in self.skipped {
            notes.push(format!(
                "`{}` is skipped for {}, which an operator that it names does not use",
                constraints[at].source.text,
                text::list(subvectors)
            ));
        }
        notes
    }
}

/// Whether a constraint is about K or Q, while the subvector has no forward step.
fn is_idle(formula: &Formula, scope: &Scope) -> bool {
    scope.betas.is_empty() && formula.needs_forwards()
}

/// All that a task's solution depends on. Doubles are held as their bits, which can be hashed.
#[derive(PartialEq, Eq, Hash)]
struct Fingerprint {
    /// The pattern's address. Hashing the pattern itself for each subvector would be slow.
    pattern: *const Pattern,
    links_allowed: usize,
    /// Which rows the formulas' indices and data refer to.
    listed_at: Vec<usize>,
    /// The resolvents' nodes, if a formula reads the attributes of the links between them.
    sites: Option<Vec<usize>>,
    method: &'static str,
    sense: Sense,
    is_objective_stated: bool,
    connectivity: Option<u64>,
    betas: Vec<u64>,
    /// Only `method: two-block` needs more of the blocks than the pattern shows.
    blocks: Option<Vec<usize>>,
    formulas: Vec<String>,
    /// What each name that the task reads stands for.
    meanings: Vec<Meaning>,
}

#[derive(PartialEq, Eq, Hash)]
struct Meaning {
    /// The position of the operator of that name.
    operator: Option<usize>,
    /// The shape and the entries of the data of that name.
    data: Option<([usize; 2], Vec<u64>)>,
}

impl Fingerprint {
    fn of(task: &Task) -> Self {
        let mut formulas = vec![];
        let mut meanings = vec![];
        for formula in task.formulas() {
            formulas.push(formula.source.text.clone());
            for name in formula.names.iter().chain(&formula.index_names) {
                meanings.push(Meaning::of(name, &task.scope));
            }
        }
        if task.method == Method::Sinkhorn {
            meanings.push(Meaning::of(sinkhorn::TARGETS, &task.scope));
        }
        let blocks = if task.method == Method::TwoBlock {
            task.blocks.clone()
        } else {
            None
        };
        let reads_links = task.formulas().any(Formula::reads_links);
        Self {
            pattern: Arc::as_ptr(&task.pattern),
            links_allowed: task.links_allowed,
            listed_at: task.scope.listed_at.clone(),
            sites: reads_links.then(|| task.scope.sites.clone()),
            method: task.method.name(),
            sense: task.aim.sense,
            is_objective_stated: task.aim.is_stated,
            connectivity: task.stated_connectivity.map(f64::to_bits),
            betas: bits(&task.scope.betas),
            blocks,
            formulas,
            meanings,
        }
    }
}

impl Meaning {
    fn of(name: &str, scope: &Scope) -> Self {
        let contents = |data: &Matrix| ([data.nrows(), data.ncols()], bits(data.as_slice()));
        Self {
            operator: scope.operators().position(|operator| operator == name),
            data: scope.data.get(name).copied().map(contents),
        }
    }
}

fn bits(numbers: &[f64]) -> Vec<u64> {
    numbers.iter().map(|x| x.to_bits()).collect()
}
