//! The matrices that an export computes from each subvector's Z, W, K and Q.

use std::borrow::Cow;

use cabra_model::internal::{FactorExt, MatricesExt, SparseExt};
use cabra_model::{
    Error, ErrorKind, Factorization, Matrices, Parameters, Result, SparseMatrix, limits, text,
};

use super::storage::{Storage, View};
use crate::arrays::sparse::gram_entries;

/// The names of the derived matrices, in the order in which they are written.
pub const DERIVED_NAMES: [&str; 4] = ["D", "L", "U", "M"];

/// One subvector's D, L, U and M. A sparse export lacks a U or an M that would fill in.
pub struct Derived {
    pub d: View<'static>,
    pub l: View<'static>,
    pub u: Option<View<'static>>,
    pub m: Option<View<'static>>,
}

impl Derived {
    /// The derived matrices of each subvector in turn.
    pub fn of_all(
        parameters: &Parameters,
        factorization: Factorization,
        storage: Storage,
    ) -> Result<Vec<Self>> {
        let structure = parameters.structure();
        let derive = match storage {
            Storage::Dense => Self::dense,
            Storage::Sparse => Self::sparse,
        };
        let mut all = vec![];
        for (k, matrices) in parameters.matrices().enumerate() {
            let derived = derive(matrices, &structure.betas(k), factorization);
            all.push(derived.map_err(|error| error.at(&structure.subvectors()[k]))?);
        }
        Ok(all)
    }

    fn dense(matrices: &Matrices, betas: &[f64], factorization: Factorization) -> Result<Self> {
        let view = |matrix| View::Dense(Cow::Owned(matrix));
        let m = matrices.factor(factorization)?;
        let u = matrices.u(betas);
        check_u(u.as_slice())?;
        Ok(Self {
            d: view(matrices.d()),
            l: view(matrices.l()),
            u: Some(view(u)),
            m: Some(view(m)),
        })
    }

    fn sparse(matrices: &Matrices, betas: &[f64], factorization: Factorization) -> Result<Self> {
        let view = |matrix| View::Sparse(Cow::Owned(matrix));
        let method = matrices.sparse_factorization(factorization);
        let m = method
            .map(|method| matrices.sparse_factor(method))
            .transpose()?;
        let u = has_sparse_u(matrices).then(|| matrices.sparse_u(betas));
        check_u(u.as_ref().map_or(&[], |u| u.data()))?;
        Ok(Self {
            d: view(sparse_d(matrices)),
            l: view(sparse_l(matrices)),
            u: u.map(view),
            m: m.map(view),
        })
    }

    /// The matrices with their names.
    pub fn named(&self) -> impl Iterator<Item = (&'static str, &View<'static>)> {
        let matrices = [
            Some(&self.d),
            Some(&self.l),
            self.u.as_ref(),
            self.m.as_ref(),
        ];
        with_names(matrices)
    }

    /// The same by value, which spares a copy of each.
    pub fn into_named(self) -> impl Iterator<Item = (&'static str, View<'static>)> {
        with_names([Some(self.d), Some(self.l), self.u, self.m])
    }
}

fn with_names<T>(matrices: [Option<T>; 4]) -> impl Iterator<Item = (&'static str, T)> {
    let pairs = DERIVED_NAMES.into_iter().zip(matrices);
    pairs.filter_map(|(name, matrix)| Some((name, matrix?)))
}

fn check_u(entries: &[f64]) -> Result<()> {
    if !entries.iter().all(|entry| entry.is_finite()) {
        return Err(Error::new(ErrorKind::Invalid, "U overflows"));
    }
    Ok(())
}

fn sparse_d(matrices: &Matrices) -> SparseMatrix {
    let z = matrices.sparse_z();
    SparseMatrix::from_entries(z.shape(), z.entries().filter(|(r, c, _)| r == c))
}

fn sparse_l(matrices: &Matrices) -> SparseMatrix {
    let z = matrices.sparse_z();
    let below = z.entries().filter(|(r, c, _)| r > c);
    SparseMatrix::from_entries(z.shape(), below.map(|(r, c, x)| (r, c, -x)))
}

/// A forward step that reads or writes r resolvents gives U up to r² entries.
fn has_sparse_u(matrices: &Matrices) -> bool {
    let gap = matrices.writes().plus(-1.0, matrices.sparse_k());
    gram_entries(&gap) <= limits::CELLS.most
}

/// What a sparse export leaves out, or finds in another way than was asked for.
pub fn sparse_warnings(parameters: &Parameters, factorization: Factorization) -> Vec<String> {
    let mut by_incidence = vec![];
    let mut without_m = vec![];
    let mut without_u = vec![];
    for (name, matrices) in parameters
        .structure()
        .subvectors()
        .iter()
        .zip(parameters.matrices())
    {
        match matrices.sparse_factorization(factorization) {
            None => without_m.push(name),
            Some(method) if method != factorization => by_incidence.push(name),
            Some(_) => {}
        }
        if !has_sparse_u(matrices) {
            without_u.push(name);
        }
    }
    let cases = [
        (
            "M",
            by_incidence,
            "is the incidence factor, with a row for each link: the Cholesky factor would fill in",
        ),
        (
            "M",
            without_m,
            "is left out: the Cholesky factor would fill in, and W has a positive entry off its \
             diagonal, so it has no incidence factor",
        ),
        (
            "U",
            without_u,
            "is left out: the forward steps read or write too many resolvents for it to be sparse",
        ),
    ];
    let occurring = cases.into_iter().filter(|(_, names, _)| !names.is_empty());
    occurring
        .map(|(matrix, names, what)| format!("the {matrix} of {} {what}", text::list(names)))
        .collect()
}

/// One subvector's Z, W, K, Q, D, L, U or M by its name, as a sparse export has it.
pub fn sparse_matrix(matrices: &Matrices, betas: &[f64], name: &str) -> Result<SparseMatrix> {
    Ok(match name {
        "Z" => matrices.sparse_z().clone(),
        "W" => matrices.sparse_w().clone(),
        "K" => matrices.sparse_k().clone(),
        "Q" => matrices.sparse_q().clone(),
        "D" => sparse_d(matrices),
        "L" => sparse_l(matrices),
        "U" if has_sparse_u(matrices) => matrices.sparse_u(betas),
        "U" => {
            let message = "the forward steps read or write too many resolvents for U to be sparse";
            return Err(Error::new(ErrorKind::Limit, message).with_help("work with K and Q"));
        }
        "M" => {
            let Some(method) = matrices.sparse_factorization(Factorization::Cholesky) else {
                let message = "W has no sparse factor M: the Cholesky factor would fill in, \
                               and W has a positive entry off its diagonal";
                return Err(Error::new(ErrorKind::Limit, message).with_help("work with W"));
            };
            matrices.sparse_factor(method)?
        }
        _ => {
            return Err(Error::input(format!("there is no matrix `{name}`"))
                .with_help("choose from Z, W, K, Q, D, L, U and M"));
        }
    })
}
