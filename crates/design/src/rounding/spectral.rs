//! Snapping by eigenvalues, which moves a draft least, but needs dense matrices.
//!
//! Weights are rounded to a power-of-two grid on which every sum is exact. Before that, Z and W are
//! moved by the least amount that the inequalities need, plus the least slack with which `verify`
//! can prove them. Zeros stay zero, and a W that is Z stays Z.

use cabra_conic::dense::dominating_factor;
use cabra_model::internal::SparseExt;
use cabra_model::scaled::power_of_two_above;
use cabra_model::{Error, Matrices, Matrix, Observer, Result, SparseMatrix};
use cabra_verify::{Effort, prove};

use crate::errors::from_conic;
use crate::rounding::grid::{self, matrices_of, round_to};
use crate::weights::{Draft, Laplacian};

/// The relative slack that is tried, in turn. None at all keeps round numbers round, and more than
/// the last would break the tolerance on the user's constraints.
const SLACKS: [f64; 7] = [0.0, 1e-12, 1e-10, 1e-9, 1e-8, 1e-7, 1e-6];
/// A relative shortfall this small is the eigenvalue routine's own error.
const NOISE: f64 = 1e-13;
/// W gives way to Z by at most this share of itself, so that it stays clearly connected.
const MOST_SHRINK: f64 = 0.5;
/// A number is round if it is a whole number of these parts of its matrix's size, taken as a power
/// of two. Such a number has a short decimal form too.
const ROUND_PARTS: f64 = 256.0;
/// Even an accurate solve leaves an error this large in an entry of K or Q, so an entry this near to
/// a round number always moves onto it.
const SHARE_ERROR: f64 = 1e-8;

/// The direction in which a matrix is moved.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Growth {
    /// Along itself, which keeps its shape.
    Scale,
    /// By one amount on each link that it uses. That costs less where the weights differ by orders
    /// of magnitude.
    Links,
}

impl Growth {
    fn direction(self, x: &Laplacian) -> Laplacian {
        match self {
            Self::Scale => x.clone(),
            Self::Links => {
                let size = x.size();
                x.map(|weight| if weight == 0.0 { 0.0 } else { size })
            }
        }
    }
}

/// Moves each number onto zero or a short binary fraction, if one lies within the relative `level`.
pub fn tidied(draft: &Draft, level: f64) -> Draft {
    let tidy_weights = |x: &Laplacian| {
        let size = x.size();
        x.map(|weight| tidy(weight, size, level))
    };
    let tidy_shares = |x: &SparseMatrix| x.mapped(|entry| tidy(entry, 1.0, level.max(SHARE_ERROR)));
    Draft {
        z: tidy_weights(&draft.z),
        w: draft.w.as_ref().map(tidy_weights),
        k: tidy_shares(&draft.k),
        writes: tidy_shares(&draft.writes),
    }
}

fn tidy(x: f64, size: f64, level: f64) -> f64 {
    let round = round_to(x, power_of_two_above(size) / ROUND_PARTS);
    let is_near = (x - round).abs() <= level * size;
    if is_near { round } else { x }
}

/// Proved valid matrices near the draft, with lambda_2(W) >= `connectivity` up to rounding.
pub fn snap(
    draft: &Draft,
    betas: &[f64],
    connectivity: f64,
    growth: Growth,
    observer: &Observer,
) -> Result<Matrices> {
    observer.check()?;
    let adjustment = Adjustment::new(draft, betas, connectivity, growth)?;
    let mut unproved = "";
    for slack in SLACKS {
        let matrices = matrices_of(&adjustment.rounded_with(slack))?;
        let proof = prove(&matrices, betas, Effort::Quick, observer);
        observer.check()?;
        match proof {
            Ok(()) => return Ok(matrices),
            Err(condition) => unproved = condition.name(),
        }
    }
    Err(Error::solver(format!(
        "rounding found no matrices for which `{unproved}` can be proved"
    )))
}

/// A draft whose K, Q and connectivity are settled, and how far its Z falls short.
struct Adjustment {
    draft: Draft,
    /// The direction in which Z grows.
    direction: Laplacian,
    /// The multiple of that direction which Z ⪰ U needs. It is negative if there is room.
    for_u: f64,
    /// The same for Z ⪰ W.
    for_w: f64,
    /// The share of itself by which W may shrink instead. Z's diagonal is often prescribed, so W
    /// gives way first where it can.
    spare: f64,
}

impl Adjustment {
    fn new(draft: &Draft, betas: &[f64], connectivity: f64, growth: Growth) -> Result<Self> {
        let mut draft = grid::with_unit_sums(draft);

        let w = draft.w.as_mut().unwrap_or(&mut draft.z);
        let w_direction = growth.direction(w);
        let for_connectivity = shortfall_of_connectivity(w, connectivity, &w_direction)?;
        *w = w.plus(for_connectivity.max(0.0), &w_direction);
        let spare = match growth {
            Growth::Scale => (-for_connectivity).clamp(0.0, MOST_SHRINK),
            Growth::Links => 0.0,
        };

        let x = matrices_of(&draft)?;
        let direction = growth.direction(&draft.z);
        let for_u = if betas.is_empty() {
            f64::NEG_INFINITY
        } else {
            shortfall(&(x.u(betas) - x.z()), &direction)?
        };
        let for_w = if draft.w.is_none() {
            f64::NEG_INFINITY
        } else {
            shortfall(&(x.w() - x.z()), &direction)?
        };
        Ok(Self {
            draft,
            direction,
            for_u,
            for_w,
            spare,
        })
    }

    /// The draft with this much room in Z ⪰ U and Z ⪰ W, and with its weights on a grid.
    fn rounded_with(&self, slack: f64) -> Draft {
        let for_u = self.for_u + slack;
        let for_w = self.for_w + slack;
        // Z must grow for U in any case. W shrinks by what Z ⪰ W needs beyond that, if it can.
        let shrink = (for_w - for_u.max(0.0)).clamp(0.0, self.spare);
        let growth = for_u.max(for_w - shrink).max(0.0);

        let z = self.draft.z.plus(growth, &self.direction);
        let z_size = z.size();
        let shrunk_on_grid = |w: &Laplacian| {
            let shrunk = w.map(|weight| weight * (1.0 - shrink));
            on_grid(&shrunk, z_size)
        };
        Draft {
            z: on_grid(&z, z_size),
            w: self.draft.w.as_ref().map(shrunk_on_grid),
            k: self.draft.k.clone(),
            writes: self.draft.writes.clone(),
        }
    }
}

/// The least t with t `direction` ⪰ `lack`.
fn shortfall(lack: &Matrix, direction: &Laplacian) -> Result<f64> {
    // Both have zero row sums, so they are compared without their last row and column.
    let order = direction.n - 1;
    let grounded = |x: &Matrix| x.view((0, 0), (order, order)).into_owned();
    let lack = grounded(lack);
    let base = grounded(&direction.matrix());
    let factor = dominating_factor(lack.as_slice(), base.as_slice(), order).map_err(from_conic)?;
    Ok(if factor.abs() < NOISE { 0.0 } else { factor })
}

/// The least t with W + t `direction` ⪰ c (I - 11'/n). If it is negative, W may shrink.
fn shortfall_of_connectivity(w: &Laplacian, c: f64, direction: &Laplacian) -> Result<f64> {
    let n = w.n;
    let floor = Matrix::from_fn(n, n, |a, b| c * (f64::from(a == b) - 1.0 / n as f64));
    shortfall(&(floor - w.matrix()), direction)
}

/// Rounds the weights of Z or W to their grid.
fn on_grid(x: &Laplacian, z_size: f64) -> Laplacian {
    let spacing = grid::spacing(x, z_size);
    x.map(|weight| round_to(weight, spacing))
}
