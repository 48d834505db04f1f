//! The worst-case contraction factor, by performance estimation (Ryu, Taylor, Bergeling and Giselsson, 2020).
//!
//! Take the differences between two runs in v, x and the forward outputs b. Each assumption on an operator says that a
//! quadratic form in them is non-negative, summed over the subvectors that the operator uses. The factor is ρ if, for
//! each subvector, ρ²|z|² - |z⁺|² less some non-negative multiples of those forms is positive semidefinite. That is the
//! dual of the SDP over one Gram matrix for each subvector, and it is convex in gamma too.
//!
//! Working with v = -M'z in place of z keeps the forms sparse: |z|² = v'W⁺v, and |z⁺|² = |z|² - 2γ v'x + γ² x'W x.

use std::collections::HashSet;

use cabra_conic::{self as conic, Affine, Cone, Program};
use cabra_model::{Error, ErrorKind, Factorization, Matrix, Parameters, Result, text};

/// The resolvents' operators: each is mu-strongly monotone and Lipschitz. A list has one value for each, or one for all.
#[derive(Clone, Debug)]
pub struct Class {
    /// The constants of strong monotonicity.
    pub mu: Vec<f64>,
    /// The Lipschitz constants, which may be infinite.
    pub lipschitz: Vec<f64>,
}

/// The factor by which one iteration shrinks the distance between two values of z, at worst.
#[derive(Clone, Copy, Debug)]
pub struct Contraction {
    /// The factor on the norm.
    pub factor: f64,
    /// The gamma that it holds for.
    pub gamma: f64,
}

/// A linear function of one subvector's v, x and b.
type Linear = Vec<(usize, f64)>;

impl Class {
    fn of_each(&self, n: usize) -> Result<Vec<(f64, f64)>> {
        if let Some((name, list)) = [("mu", &self.mu), ("lipschitz", &self.lipschitz)]
            .into_iter()
            .find(|(_, list)| list.len() != 1 && list.len() != n)
        {
            return Err(Error::input(format!("`{name}` has {} values, but there are {n} resolvents", list.len()))
                .help("give one for each, or one for all"));
        }
        let pairs: Vec<_> =
            self.mu.iter().copied().cycle().zip(self.lipschitz.iter().copied().cycle()).take(n).collect();
        match pairs.iter().position(|&(mu, lipschitz)| !(mu.is_finite() && 0.0 <= mu && mu <= lipschitz)) {
            Some(i) => Err(Error::input(format!(
                "resolvent {} has mu = {} and lipschitz = {}",
                i + 1,
                text::number(pairs[i].0),
                text::number(pairs[i].1)
            ))
            .help("mu must be finite, and 0 <= mu <= lipschitz")),
            None => Ok(pairs),
        }
    }
}

/// Adds `variable` × `weight` × the symmetric part of a b' to the upper triangle.
fn add_product(block: &mut Affine, variable: usize, weight: f64, a: &Linear, b: &Linear) {
    for (&(r, left), &(c, right)) in a.iter().flat_map(|left| b.iter().map(move |right| (left, right))) {
        block.add_term(r.min(c), r.max(c), variable, weight * left * right * if r == c { 1.0 } else { 0.5 });
    }
}

/// The factor for this gamma or, without one, the least factor and its gamma.
pub fn contraction(parameters: &Parameters, alpha: f64, gamma: Option<f64>, class: &Class) -> Result<Contraction> {
    let structure = parameters.structure();
    let class = class.of_each(structure.resolvents().len())?;
    let mut program = Program::default();
    // ρ² - 1, which keeps a factor near one accurate.
    let excess = program.vector(1);
    program.require(Cone::NonNegative, Affine::scalar(1.0).plus(1.0, &excess));
    let step = gamma.map_or_else(|| program.vector(1), Affine::scalar);
    let mut multiplier = || {
        let variable = program.vector(1);
        let index = variable.terms()[0].variable;
        program.require(Cone::NonNegative, variable);
        index
    };
    let resolvents: Vec<_> =
        class.iter().map(|&(_, lipschitz)| (multiplier(), lipschitz.is_finite().then(&mut multiplier))).collect();
    let forwards: Vec<usize> = structure.forwards().iter().map(|_| multiplier()).collect();

    let (alike, mut seen) = (parameters.distinct().1, HashSet::new());
    for (k, x) in parameters.matrices().enumerate() {
        let (users, steps) = (structure.resolvents_of(k), structure.forwards_of(k));
        if !seen.insert((alike[k], users, steps)) {
            continue;
        }
        let (n, m, r) = (users.len(), steps.len(), users.len() - 1);
        let filled: usize = (0..n)
            .map(|s| (2 + x.z().row(s).iter().chain(&x.q().row(s)).filter(|&&entry| entry != 0.0).count()).pow(2))
            .sum();
        conic::require_memory(200.0 * filled as f64).map_err(failure)?;
        // v, b and the operators' values are in units that make Z of order one.
        let size = x.z().trace() / n as f64;
        let (z, w, unit) = (x.z() / size, x.w() / size, alpha / size);
        // A very cocoercive step has small outputs.
        let b_unit = |t: usize| (unit / structure.forwards()[steps[t]].beta).min(1.0).sqrt();
        let (at_x, at_b, order) = (r, r + n, r + n + m);
        let mut block =
            Affine::zeros(order + if gamma.is_none() { r } else { 0 }, order + if gamma.is_none() { r } else { 0 });
        let constant = |matrix: &Matrix| Affine::from_fn(matrix.nrows(), matrix.ncols(), |a, b| matrix[(a, b)]);

        // The last v is minus the sum of the others, so W⁺ is the inverse of W without its last row and column.
        let factor = x.factor(Factorization::Cholesky)? / size.sqrt();
        let inverse = w
            .view((0, 0), (r, r))
            .into_owned()
            .try_inverse()
            .ok_or_else(|| Error::new(ErrorKind::Invalid, "W is singular"))?;
        block.add_block((0, 0), 1.0, &excess.spread(&constant(&inverse)));
        block.add_block(
            (0, at_x),
            1.0,
            &step.spread(&Affine::from_fn(r, n, |a, s| f64::from(a == s) - f64::from(s == r))),
        );
        if let Some(gamma) = gamma {
            block.add_block((at_x, at_x), -gamma * gamma, &constant(&w));
        } else {
            block.add_block((at_x, order), 1.0, &step.spread(&constant(&factor.transpose())));
            block.add_block((order, order), 1.0, &Affine::identity(r));
        }

        for (s, &i) in users.iter().enumerate() {
            let own_v: Linear = if s < r { vec![(s, 1.0)] } else { (0..r).map(|a| (a, -1.0)).collect() };
            let from_x = (0..=s).map(|c| (at_x + c, if c == s { -z[(s, s)] } else { -2.0 * z[(s, c)] }));
            let value: Linear = own_v
                .into_iter()
                .chain(from_x)
                .chain((0..m).map(|t| (at_b + t, -x.q()[(s, t)] * b_unit(t))))
                .filter(|term| term.1 != 0.0)
                .collect();
            let (point, (mu, lipschitz), (monotone, bounded)) = (vec![(at_x + s, 1.0)], class[i], resolvents[i]);
            // Every form in this block is the true one divided by `size`, so subvectors can share a multiplier.
            add_product(&mut block, monotone, -1.0, &value, &point);
            add_product(&mut block, monotone, unit * mu, &point, &point);
            if let Some(bounded) = bounded {
                let weight = 1.0 / (unit * if lipschitz > 0.0 { lipschitz } else { 1.0 });
                add_product(&mut block, bounded, weight, &value, &value);
                add_product(&mut block, bounded, -weight * (unit * lipschitz).powi(2), &point, &point);
            }
        }
        for (t, &j) in steps.iter().enumerate() {
            let (output, input): (Linear, Linear) =
                (vec![(at_b + t, b_unit(t))], (0..n).map(|s| (at_x + s, x.k()[(t, s)])).collect());
            add_product(&mut block, forwards[j], -1.0, &output, &input);
            add_product(&mut block, forwards[j], structure.forwards()[j].beta / unit, &output, &output);
        }
        program.require(Cone::PSD, block);
    }
    program.minimize(excess);
    // Where mu equals the Lipschitz constant the optimum is not attained, and solvers stop short of their usual accuracy.
    let solution =
        conic::solve(&program, &conic::Options { precision: conic::Precision::Forgiving, ..Default::default() })
            .map_err(failure)?;
    Ok(Contraction { factor: (1.0 + solution.objective).max(0.0).sqrt(), gamma: step.at(&solution.point)[0] })
}

fn failure(error: conic::Error) -> Error {
    let kind = if matches!(error, conic::Error::TooLarge { .. }) { ErrorKind::Limit } else { ErrorKind::Solver };
    Error::new(kind, format!("the contraction factor could not be found: {error}"))
}
