//! What a solve will cost, known before anything is allocated.
//!
//! Below, n is a block's order and m counts the variables and equalities. The times only have to
//! rank the solvers and to tell seconds from minutes, so their constants are round numbers.

use crate::options::Solver;

/// Clarabel keeps a problem that takes it less than this, in seconds, whatever the others would take.
const SMALL: f64 = 1.5e-3;
/// An interior-point solver, which gives more digits, keeps a problem that takes it less than this,
/// in seconds.
const QUICK: f64 = 1.0;
/// Clarabel's operations in a second. Its sparse factorisation has no vector kernels.
const CLARABEL_SPEED: f64 = 1e9;
/// The Schur solver's operations in a second, on dense vector kernels.
const SCHUR_SPEED: f64 = 2e10;
/// The Schur solver's operations on a block, in units of n³: a few products and factorisations.
const BLOCK_OPERATIONS: f64 = 8.0;
/// Building an entry of the Schur complement takes as long as this many dense operations.
const ENTRY_OPERATIONS: f64 = 100.0;
/// The iterations of a usual interior-point solve.
const INTERIOR_ITERATIONS: f64 = 15.0;

/// Finding all eigenvectors takes as long as this many dense operations, in units of n³.
const EIGENVECTOR_OPERATIONS: f64 = 25.0;
/// An entry of a sparse matrix, in a product with it and one with its transpose, takes as long
/// as this many dense operations.
const SPARSE_OPERATIONS: f64 = 80.0;
/// A variable has about this many entries in a block.
const ENTRIES_PER_VARIABLE: f64 = 3.0;
/// The points at which a usual augmented Lagrangian solve finds all eigenvectors.
const LAGRANGIAN_POINTS: f64 = 120.0;
/// The products with the Hessian in a usual augmented Lagrangian solve.
const LAGRANGIAN_PRODUCTS: f64 = 2500.0;
/// The operations of a product with the Hessian on a block, in units of n³, if a fifth of the
/// block's eigenvalues have one sign.
const PRODUCT_OPERATIONS: f64 = 1.5;
/// The augmented Lagrangian solver's time varies far more than an interior-point one's, so it is
/// tried only where it should be this many times quicker.
const CLEAR_LEAD: f64 = 3.0;

/// The size of a double.
const BYTES_PER_NUMBER: f64 = 8.0;
/// Clarabel holds a block's dense scaling matrix several times over, in the cone, the linear system
/// and its factor, and the sparse copies have indices too.
const CLARABEL_BYTES_PER_ENTRY: f64 = 7.0 * BYTES_PER_NUMBER;
/// The Schur solver keeps up to a dozen matrices for a block: X, the factors, the step and scratch.
const SCHUR_BYTES_PER_ENTRY: f64 = 12.0 * BYTES_PER_NUMBER;
/// The augmented Lagrangian solver keeps 16 matrices for a block, for two points and a derivative.
const LAGRANGIAN_BYTES_PER_ENTRY: f64 = 16.0 * BYTES_PER_NUMBER;
/// The augmented Lagrangian solver's bytes for a variable, which are mostly those of the program and
/// of its standard forms.
const LAGRANGIAN_BYTES_PER_VARIABLE: f64 = 3000.0;

/// The dimensions that decide a solver's time and memory.
#[derive(Clone, Debug, Default)]
pub struct Size {
    /// The number of free variables.
    pub variables: usize,
    /// The number of equalities that presolve keeps.
    pub equalities: usize,
    /// The order of each semidefinite block.
    pub orders: Vec<usize>,
}

/// The entries in a triangle of order `n`.
fn triangle(n: f64) -> f64 {
    n * (n + 1.0) / 2.0
}

/// The operations in the Cholesky factorisation of a dense matrix.
fn factorization(order: f64) -> f64 {
    order.powi(3) / 3.0
}

pub(crate) fn seconds_of_eigenvectors(order: usize) -> f64 {
    EIGENVECTOR_OPERATIONS * (order as f64).powi(3) / SCHUR_SPEED
}

pub(crate) fn seconds_of_sparse_products(entries: usize) -> f64 {
    SPARSE_OPERATIONS * entries as f64 / SCHUR_SPEED
}

pub(crate) fn seconds_of_dense_products(operations: usize) -> f64 {
    operations as f64 / SCHUR_SPEED
}

impl Size {
    fn sum_over_blocks(&self, of_order: impl Fn(f64) -> f64) -> f64 {
        self.orders.iter().map(|&n| of_order(n as f64)).sum()
    }

    /// A rough time for a solve, in seconds.
    ///
    /// In each iteration Clarabel factors a dense matrix of order n(n+1)/2 for each block, and
    /// solves with it for each variable. The Schur solver multiplies matrices of order n, and builds
    /// and factors one of order m. The augmented Lagrangian solver only works at order n, but does
    /// so far more often.
    pub fn seconds(&self, solver: Solver) -> f64 {
        let m = (self.variables + self.equalities) as f64;
        let cubes = self.sum_over_blocks(|n| n.powi(3));
        match self.choose(solver) {
            Solver::Clarabel => {
                let per_block = |n: f64| factorization(triangle(n)) + m * n.powi(4) / 4.0;
                INTERIOR_ITERATIONS * self.sum_over_blocks(per_block) / CLARABEL_SPEED
            }
            Solver::Lagrangian => {
                let entries = ENTRIES_PER_VARIABLE * m * self.orders.len() as f64;
                let point = EIGENVECTOR_OPERATIONS * cubes;
                let product = PRODUCT_OPERATIONS * cubes + SPARSE_OPERATIONS * entries;
                (LAGRANGIAN_POINTS * point + LAGRANGIAN_PRODUCTS * product) / SCHUR_SPEED
            }
            Solver::Schur | Solver::Auto => {
                let complement = factorization(m) + ENTRY_OPERATIONS * m * m;
                INTERIOR_ITERATIONS * (BLOCK_OPERATIONS * cubes + complement) / SCHUR_SPEED
            }
        }
    }

    /// A bound on peak memory, in bytes.
    pub fn bytes(&self, solver: Solver) -> f64 {
        let m = (self.variables + self.equalities) as f64;
        let squares = self.sum_over_blocks(|n| n * n);
        let complement = BYTES_PER_NUMBER * m * m;
        match self.choose(solver) {
            Solver::Clarabel => {
                let entries = self.sum_over_blocks(|n| triangle(n).powi(2));
                CLARABEL_BYTES_PER_ENTRY * entries + complement
            }
            Solver::Lagrangian => {
                LAGRANGIAN_BYTES_PER_ENTRY * squares + LAGRANGIAN_BYTES_PER_VARIABLE * m
            }
            Solver::Schur | Solver::Auto => SCHUR_BYTES_PER_ENTRY * squares + complement,
        }
    }

    /// The solver that a choice stands for at this size.
    pub fn choose(&self, solver: Solver) -> Solver {
        if solver != Solver::Auto {
            return solver;
        }
        let interior = self.cheaper_interior();
        let seconds = self.seconds(interior);
        if seconds > QUICK.max(CLEAR_LEAD * self.seconds(Solver::Lagrangian)) {
            Solver::Lagrangian
        } else {
            interior
        }
    }

    /// The interior-point solver for this size.
    pub(crate) fn cheaper_interior(&self) -> Solver {
        if self.seconds(Solver::Clarabel) < SMALL.max(self.seconds(Solver::Schur)) {
            Solver::Clarabel
        } else {
            Solver::Schur
        }
    }
}
