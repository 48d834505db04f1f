//! The conditions that are matrix inequalities, each with its margin, witness and mend.
//!
//! Eigenvalues are found with each matrix's power of two taken out, so a verdict does not depend
//! on the scale. The only error here is a cancellation.

use cabra_model::internal::{MatricesExt, SparseExt};
use cabra_model::lanczos::{self, Ritz};
use cabra_model::scaled::Scaled;
use cabra_model::semidefinite::{self, Finding, is_diagonally_dominant};
use cabra_model::spectrum::{self, SMALL_ORDER};
use cabra_model::{Result, SparseMatrix, components, text};
use rayon::prelude::*;

use crate::check::{Check, CheckExt, Condition, Obstacle};
use crate::exact::{self, Effort, Inequality, Verdict};
use crate::options::DEFAULT_TOLERANCE;
use crate::subject::Subject;
use crate::witness::{connection_mend, dominance_mend, main_operators, scaled_number};

/// The least tolerance for a large matrix, whose eigenvalues are not found more accurately.
const LEAST_TOLERANCE: f64 = 1e-13;

pub fn check(subject: &Subject) -> Result<Vec<Check>> {
    // A proof of an inequality rests on exact symmetry and sums. Without them the set is invalid
    // already, and the inequalities are judged at the default tolerance.
    let is_provable = exact::equations(subject.matrices).is_ok();
    let mut inequalities = vec![Inequality::WConnected, Inequality::ZDominatesW];
    if !subject.betas.is_empty() {
        inequalities.push(Inequality::ZDominatesU);
    }
    let judge = |&inequality: &Inequality| {
        subject.observer.check()?;
        match inequality {
            Inequality::WConnected => connected(subject, is_provable),
            _ => dominates(subject, inequality, is_provable),
        }
    };
    inequalities.par_iter().map(judge).collect()
}

/// The least eigenvalue of a matrix on the complement of 1, as far as it was found.
enum Least {
    Dense(f64),
    /// It has converged, unless the matrix is large.
    Iterated(Ritz),
}

impl Least {
    /// That of a symmetric matrix, or `None` if the dense eigensolver fails.
    fn of(x: &SparseMatrix, is_large: bool) -> Option<Self> {
        // Z = W is common, and needs no work.
        if x.nnz() == 0 {
            return Some(Self::Dense(0.0));
        }
        if x.rows() > SMALL_ORDER {
            let ritz = lanczos::least(x);
            if ritz.has_converged || is_large {
                return Some(Self::Iterated(ritz));
            }
        }
        let values = spectrum::eigenvalues_on_complement(&x.dense())?;
        Some(Self::Dense(values[0]))
    }

    /// The eigenvalue if it is known, and otherwise a value above it.
    fn upper_bound(&self) -> f64 {
        match self {
            Self::Dense(value) => *value,
            Self::Iterated(ritz) => ritz.value,
        }
    }

    fn is_known(&self) -> bool {
        !matches!(self, Self::Iterated(ritz) if !ritz.has_converged)
    }

    /// A unit vector on which `x` takes that value.
    fn vector(&self, x: &SparseMatrix) -> Option<Vec<f64>> {
        match self {
            Self::Iterated(ritz) => Some(ritz.vector(x)),
            Self::Dense(_) if x.nnz() == 0 && x.rows() > SMALL_ORDER => None,
            Self::Dense(_) => {
                let (_, vectors) = spectrum::eigenpairs_on_complement(&x.dense())?;
                Some(vectors.column(0).iter().copied().collect())
            }
        }
    }

    /// The value in words, for a matrix in units of 2^`exponent`.
    fn describe(&self, kind: &str, exponent: i32) -> String {
        let value = scaled_number(self.upper_bound(), exponent);
        if self.is_known() {
            format!("the {kind} {value}")
        } else {
            format!("an eigenvalue below {value}")
        }
    }
}

/// Decides an inequality exactly.
fn decide(subject: &Subject, inequality: Inequality, suspect: Option<Vec<f64>>) -> Result<Verdict> {
    let Subject {
        matrices, observer, ..
    } = subject;
    let verdict = inequality.decide(matrices, &subject.betas, suspect, Effort::Full, observer);
    observer.check()?;
    Ok(verdict)
}

/// The verdict of a test in floating point.
fn verdict_of(subject: &Subject, finding: Finding) -> Result<Verdict> {
    subject.observer.check()?;
    Ok(match finding {
        Finding::Holds => Verdict::Holds,
        Finding::Fails(vector) => Verdict::Fails(Some(vector)),
        Finding::Unknown => Verdict::Undecided(Obstacle::Fill),
    })
}

fn without_eigenvalues(subject: &Subject, condition: Condition) -> Check {
    subject.holds(condition, None).fails(
        "the eigenvalues could not be found",
        "bring the sizes of the entries nearer to each other",
    )
}

/// Checks that W is positive definite on the complement of 1.
fn connected(subject: &Subject, is_provable: bool) -> Result<Check> {
    let Scaled { matrix, exponent } = subject.matrices.scaled_w();
    let w = spectrum::symmetric_part(&matrix);
    let groups = groups_of_w(subject);
    let has_signs_of_laplacian = w.entries().all(|(a, b, value)| a == b || value < 0.0)
        && is_diagonally_dominant(&w, DEFAULT_TOLERANCE);
    let has_stored_signs = is_provable && !subject.matrices.w_from_m();
    let is_settled =
        has_signs_of_laplacian && groups.len() == 1 && (has_stored_signs || subject.is_large);
    if is_settled && !subject.needs_margins && !subject.exact {
        return Ok(subject.holds(Condition::WConnected, None));
    }

    let Some((least, size)) = least_and_size(&w, subject.is_large) else {
        return Ok(without_eigenvalues(subject, Condition::WConnected));
    };
    let is_known = least.is_known() && size.is_some();
    let size = size.unwrap_or_else(|| w.amax());
    let margin = if size > 0.0 {
        least.upper_bound() / size
    } else {
        0.0
    };
    let check = subject.holds(Condition::WConnected, is_known.then_some(margin));
    if groups.len() > 1 {
        let groups = text::groups(&groups, &subject.resolvents);
        let witness = format!("W falls into groups that are not connected: {groups}");
        return Ok(check.fails(witness, "give W a link between the groups"));
    }

    // This inequality is strict, so a wider tolerance must not make it harder. Only rounding
    // error counts.
    let noise = spectrum::ROUNDINGS_PER_ROW * w.rows() as f64 * f64::EPSILON;
    let is_clearly_positive = least.is_known() && margin > noise;
    let verdict = if margin <= -DEFAULT_TOLERANCE {
        Verdict::Fails(None)
    } else if is_provable && subject.exact {
        decide(subject, Inequality::WConnected, None)?
    } else if is_clearly_positive || is_settled {
        Verdict::Holds
    } else if is_provable {
        decide(subject, Inequality::WConnected, None)?
    } else if least.is_known() {
        Verdict::Fails(None)
    } else {
        verdict_of(subject, semidefinite::is_definite(&w, subject.observer))?
    };
    let found = match verdict {
        Verdict::Holds => return Ok(check),
        Verdict::Undecided(obstacle) if subject.exact || !least.is_known() => {
            return Ok(check.undecided(obstacle));
        }
        Verdict::Undecided(_) => None,
        Verdict::Fails(vector) => vector,
    };

    let (fault, vector) = if margin < -noise {
        let fault = least.describe("negative eigenvalue", exponent);
        (fault, least.vector(&w))
    } else if least.is_known() {
        ("a second null vector".into(), least.vector(&w))
    } else {
        ("a second eigenvalue that is not positive".into(), found)
    };
    let witness = format!("W has {fault}{}", main_operators(subject, vector));
    Ok(check.fails(witness, connection_mend(subject)))
}

/// The least eigenvalue of a symmetric matrix and, if it was found, the largest size of any.
fn least_and_size(x: &SparseMatrix, is_large: bool) -> Option<(Least, Option<f64>)> {
    if x.rows() > SMALL_ORDER {
        let [least, largest] = lanczos::least_and_largest(x);
        if is_large || (least.has_converged && largest.has_converged) {
            let size = largest
                .converged()
                .map(|largest| largest.abs().max(least.value.abs()));
            return Some((Least::Iterated(least), size));
        }
    }
    let values = spectrum::eigenvalues_on_complement(&x.dense())?;
    let size = values[0].abs().max(values.last()?.abs());
    Some((Least::Dense(values[0]), Some(size)))
}

/// The groups of resolvents that W's links connect.
fn groups_of_w(subject: &Subject) -> Vec<Vec<usize>> {
    let x = subject.matrices;
    let n = x.sparse_w().rows();
    let groups = components(n, x.sparse_w().entries().map(|(a, b, _)| (a, b)));
    match x.sparse_m() {
        // The rounded product M'M may have lost a link to underflow.
        Some(m) if x.w_from_m() && groups.len() > 1 => {
            components(n, exact::links_of_factor(m, subject.observer))
        }
        _ => groups,
    }
}

/// Checks Z ⪰ W or Z ⪰ U.
fn dominates(subject: &Subject, inequality: Inequality, is_provable: bool) -> Result<Check> {
    let x = subject.matrices;
    let condition = inequality.condition();
    let (name, lower) = match inequality {
        Inequality::ZDominatesW => ("W", Some(x.scaled_w())),
        _ => ("U", x.scaled_u(&subject.betas)),
    };
    let Some(lower) = lower else {
        return Ok(subject
            .holds(condition, None)
            .undecided(Obstacle::DenseProduct));
    };
    let z = Scaled::of(x.sparse_z());
    let Scaled { matrix, exponent } = z.minus(1.0, &lower);
    let gap = spectrum::symmetric_part(&matrix);
    let size = z.size_in(exponent).max(lower.size_in(exponent));

    // In a proof, an eigenvalue may refute the inequality only if it is far past rounding error.
    let tolerance = if subject.exact {
        DEFAULT_TOLERANCE
    } else if subject.is_large {
        subject.tolerance.max(LEAST_TOLERANCE)
    } else {
        subject.tolerance
    };
    let slack = tolerance * size;
    let needs_proof = subject.exact && is_provable;
    let holds_by_signs = || {
        is_diagonally_dominant(&gap, slack)
            || (inequality == Inequality::ZDominatesW
                && dominates_sum(subject, &gap, exponent, slack))
    };
    if !subject.needs_margins && !needs_proof && holds_by_signs() {
        return Ok(subject.holds(condition, None));
    }

    let Some(least) = Least::of(&gap, subject.is_large) else {
        return Ok(without_eigenvalues(subject, condition));
    };
    let value = least.upper_bound();
    let margin = if value == 0.0 { 0.0 } else { value / size };
    let check = subject.holds(condition, least.is_known().then_some(margin));
    let verdict = match &least {
        Least::Dense(_) if margin < -tolerance => Verdict::Fails(None),
        Least::Dense(_) if needs_proof => decide(subject, inequality, None)?,
        Least::Dense(_) => Verdict::Holds,
        Least::Iterated(ritz) if needs_proof => {
            let is_suspect = value < -LEAST_TOLERANCE;
            decide(subject, inequality, is_suspect.then(|| ritz.vector(&gap)))?
        }
        Least::Iterated(_) if holds_by_signs() => Verdict::Holds,
        Least::Iterated(ritz) => verdict_of(
            subject,
            semidefinite::within(&gap, slack, ritz, subject.observer),
        )?,
    };
    let found = match verdict {
        Verdict::Holds => return Ok(check),
        Verdict::Undecided(obstacle) => return Ok(check.undecided(obstacle)),
        Verdict::Fails(vector) => vector.filter(|_| subject.is_large),
    };

    let (fault, vector) = if value < 0.0 {
        let vector = found.or_else(|| least.vector(&gap));
        (least.describe("eigenvalue", exponent), vector)
    } else if least.is_known() {
        let fault = "a negative eigenvalue that is smaller than rounding error";
        (fault.into(), found)
    } else {
        ("a negative eigenvalue".into(), found)
    };
    let witness = format!("Z - {name} has {fault}{}", main_operators(subject, vector));
    Ok(check.fails(witness, dominance_mend(subject, inequality, &lower)))
}

/// Whether the signs show Z ⪰ W + U within `slack`. `gap` is Z - W, in units of 2^`exponent`.
fn dominates_sum(subject: &Subject, gap: &SparseMatrix, exponent: i32, slack: f64) -> bool {
    let u = subject.matrices.scaled_u(&subject.betas);
    u.is_some_and(|u| is_diagonally_dominant(&gap.plus(-1.0, &u.in_units(exponent)), slack))
}
