//! Decides the order of evaluation under `order: auto`.
//!
//! The candidates come from `stages`, and one is taken only if it shortens the modelled sweep. That
//! is judged first on the links that are allowed, and again on those that the design uses.

pub mod stages;
pub mod sweep_time;

use cabra_model::internal::inverse_permutation;
use cabra_model::{
    Error, ErrorKind, Method, Order, Parameters, Pattern, Result, Spec, Structure, text,
};

use crate::order::stages::Stages;
use crate::order::sweep_time::Links;
use crate::placement;
use crate::tasks::plan::{Plan, method_of};

/// Two times of a sweep within this share of each other differ only by rounding.
const ROUNDING: f64 = 1e-9;

/// The order to design in.
pub enum Decision {
    /// The spec's own. If it asked for `order: auto`, the note says why.
    Keep {
        note: Option<String>,
    },
    Move(Box<Reordering>),
}

/// A new order, beside the given one.
pub struct Reordering {
    /// The spec's structure in the new order, with its forward steps placed.
    pub structure: Structure,
    /// The same in the given order, unless a forward step cannot run there.
    given: Option<Structure>,
}

/// The modelled time of a sweep in both orders.
pub struct SweepTimes {
    new: f64,
    /// It is infinite if a forward step cannot run in the given order.
    given: f64,
}

impl SweepTimes {
    fn is_shorter(&self) -> bool {
        self.new < self.given * (1.0 - ROUNDING)
    }

    pub fn is_longer(&self) -> bool {
        self.new > self.given * (1.0 + ROUNDING)
    }
}

/// The note for a spec with `order: auto` that keeps its order.
pub fn kept(reason: &str) -> String {
    format!("the given order is kept: {reason}")
}

pub fn decide(spec: &Spec) -> Result<Decision> {
    if spec.order() != Some(Order::Auto) {
        return Ok(Decision::Keep { note: None });
    }
    let keep = |reason: &str| Decision::Keep {
        note: Some(kept(reason)),
    };
    if are_all_linked(spec) {
        return Ok(keep(
            "without a graph every pair of resolvents is a link, so no order is faster; \
             `tune` chooses which links to use, and `blocks` lets resolvents run at once",
        ));
    }

    let listed = spec.structure();
    let mut methods = (0..listed.subvectors().len()).map(|k| method_of(spec, k));
    let suits_any_order =
        |method: &Method| matches!(method, Method::Sdp | Method::Sinkhorn | Method::Laplacian);
    if let Some(method) = methods.find(|method| !suits_any_order(method)) {
        let reason = format!("`method: {}` is a formula in that order", method.name());
        return Ok(keep(&reason));
    }

    let plan = Plan::for_ordering(spec)?;
    let patterns = (0..listed.subvectors().len()).map(|k| plan.task(k).pattern.as_ref());
    let allowed = Links::of_each(listed, patterns);
    let Some((structure, time)) = fastest_colouring(spec, &allowed)? else {
        return Ok(keep(
            "the others that were tried leave a forward step without a cutoff",
        ));
    };
    let reordering = Reordering {
        structure,
        given: placement::place(spec).ok(),
    };
    let has_moved = reordering.structure.order() != listed.order();
    if has_moved && reordering.beside_given(time, &allowed)?.is_shorter() {
        Ok(Decision::Move(Box::new(reordering)))
    } else {
        Ok(keep("none was found with a shorter sweep"))
    }
}

/// Whether Z may link every pair of resolvents, for want of a graph and of blocks.
fn are_all_linked(spec: &Spec) -> bool {
    let structure = spec.structure();
    let is_used_by_all = |k| structure.resolvents_of(k).len() == structure.resolvents().len();
    structure.network().is_none()
        && spec.block_of().is_none()
        && (0..structure.subvectors().len()).any(is_used_by_all)
}

/// The structure sorted by colour, upward or downward, whichever has the shorter sweep, with that
/// sweep's time. It is `None` if both leave a forward step without a cutoff.
fn fastest_colouring(spec: &Spec, allowed: &[Links]) -> Result<Option<(Structure, f64)>> {
    let listed = spec.structure();
    let resolvent_at = inverse_permutation(&listed.order());
    let of_z = allowed.iter().flat_map(|links| &links.z);
    let mut waits: Vec<_> = of_z
        .map(|&(a, b)| (resolvent_at[a], resolvent_at[b]))
        .collect();
    waits.sort_unstable();
    waits.dedup();

    let mut stages = Stages::new(listed, spec.block_of(), &waits);
    let upward = stages.apply(listed, spec.block_of());
    stages.reverse();
    let downward = stages.apply(listed, spec.block_of());

    let mut fastest = None;
    let mut least_time = f64::INFINITY;
    for structure in [upward, downward].into_iter().flatten() {
        let time = sweep_time::time(&structure, allowed)?;
        if fastest.is_none() || time < least_time * (1.0 - ROUNDING) {
            least_time = time;
            fastest = Some(structure);
        }
    }
    Ok(fastest.map(|structure| (structure, least_time)))
}

impl Reordering {
    /// Whether a design in the given order might escape this error. Only through the forward steps
    /// does the order change what can be met.
    pub fn may_have_caused(&self, error: &Error) -> bool {
        let has_forwards = !self.structure.forwards().is_empty();
        has_forwards && self.given.is_some() && error.kind() == ErrorKind::Infeasible
    }

    /// The times over the links that a design in the new order uses.
    pub fn sweep_times(&self, design: &Parameters) -> Result<SweepTimes> {
        let patterns: Vec<Pattern> = design.matrices().map(Pattern::of).collect();
        let links = Links::of_each(&self.structure, patterns.iter());
        self.beside_given(sweep_time::time(&self.structure, &links)?, &links)
    }

    /// The `new` time over these links, and that of the given order.
    fn beside_given(&self, new: f64, links: &[Links]) -> Result<SweepTimes> {
        let given = match &self.given {
            Some(given) => sweep_time::time(given, links)?,
            None => f64::INFINITY,
        };
        Ok(SweepTimes { new, given })
    }

    /// Says what was chosen, and what that gains.
    pub fn note(&self, times: &SweepTimes) -> String {
        let names = text::list(self.structure.resolvents().iter().map(|a| &a.name));
        let gain = if self.given.is_none() {
            "a forward step cannot run in the given order".to_owned()
        } else {
            format!(
                "a sweep is modelled to take {}, against {} in the given order",
                text::number(times.new),
                text::number(times.given)
            )
        };
        format!("chose the order of evaluation, which is also that of the rows: {names}; {gain}")
    }
}
