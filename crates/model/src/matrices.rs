//! One subvector's matrices, and those derived from them.

use std::sync::OnceLock;

use crate::dense::Matrix;
use crate::error::{Error, Result};
use crate::scaled::{Scaled, gram_fits};
use crate::sparse::{SparseExt, SparseMatrix};

/// One subvector's Z, W, K and Q.
///
/// Their shapes agree and their entries are finite, but they need not be valid.
///
/// They are stored sparse. A method that gives a dense [`Matrix`] takes 8 bytes for each of its
/// entries, which is 80 GB for the Z of 100,000 resolvents. For large sets use
/// [`sparse_z`](Self::sparse_z) and its like.
#[derive(Clone, Debug, PartialEq)]
pub struct Matrices {
    z: Stored,
    w: Stored,
    k: Stored,
    q: Stored,
    /// Q', so that a forward step's column is as quick to reach as its row of K.
    writes: SparseMatrix,
    m: Option<Stored>,
    w_from_m: bool,
}

/// A sparse matrix, with a dense view that is made when it is first needed.
#[derive(Clone, Debug)]
struct Stored {
    sparse: SparseMatrix,
    dense: OnceLock<Matrix>,
}

impl PartialEq for Stored {
    fn eq(&self, other: &Self) -> bool {
        self.sparse == other.sparse
    }
}

impl Stored {
    fn of_dense(x: Matrix) -> Self {
        Self {
            sparse: SparseMatrix::from_dense(&x),
            dense: OnceLock::from(x),
        }
    }

    fn of_sparse(x: SparseMatrix) -> Self {
        let is_plain = x.is_csr() && !x.data().contains(&0.0);
        Self {
            sparse: if is_plain {
                x
            } else {
                SparseMatrix::from_entries(x.shape(), x.entries())
            },
            dense: OnceLock::new(),
        }
    }

    fn dense(&self) -> &Matrix {
        self.dense.get_or_init(|| self.sparse.dense())
    }
}

impl Matrices {
    /// Z and W are n × n, K is m × n and Q is n × m. Without forward steps m is 0.
    pub fn new(z: Matrix, w: Matrix, k: Matrix, q: Matrix) -> Result<Self> {
        Self::checked([z, w, k, q].map(Stored::of_dense))
    }

    /// As [`new`](Self::new), from sparse matrices that are stored by rows or by columns.
    pub fn from_sparse(
        z: SparseMatrix,
        w: SparseMatrix,
        k: SparseMatrix,
        q: SparseMatrix,
    ) -> Result<Self> {
        Self::checked([z, w, k, q].map(Stored::of_sparse))
    }

    fn checked([z, w, k, q]: [Stored; 4]) -> Result<Self> {
        let n = z.sparse.rows();
        let m = k.sparse.rows();
        if n < 2 {
            let message = format!(
                "Z is {n} × {}, but must be square and at least 2 × 2",
                z.sparse.cols()
            );
            return Err(Error::input(message).with_help(
                "part its rows with `;`, as in [1 -1; -1 1]; a line break alone does not",
            ));
        }
        check("Z", &z.sparse, (n, n))?;
        check("W", &w.sparse, (n, n))?;
        check("K", &k.sparse, (m, n))?;
        check("Q", &q.sparse, (n, m))?;
        Ok(Self {
            writes: q.sparse.transposed(),
            z,
            w,
            k,
            q,
            m: None,
            w_from_m: false,
        })
    }

    /// Z, which couples the resolvents within a sweep.
    pub fn z(&self) -> &Matrix {
        self.z.dense()
    }

    /// W, which updates the state between sweeps.
    pub fn w(&self) -> &Matrix {
        self.w.dense()
    }

    /// K: what each forward step reads.
    pub fn k(&self) -> &Matrix {
        self.k.dense()
    }

    /// Q: where each forward step writes.
    pub fn q(&self) -> &Matrix {
        self.q.dense()
    }

    /// The M that the user gave.
    pub fn m(&self) -> Option<&Matrix> {
        self.m.as_ref().map(Stored::dense)
    }

    /// Z as it is stored: by rows, and without its zeros.
    pub fn sparse_z(&self) -> &SparseMatrix {
        &self.z.sparse
    }

    /// W as it is stored.
    pub fn sparse_w(&self) -> &SparseMatrix {
        &self.w.sparse
    }

    /// K as it is stored.
    pub fn sparse_k(&self) -> &SparseMatrix {
        &self.k.sparse
    }

    /// Q as it is stored.
    pub fn sparse_q(&self) -> &SparseMatrix {
        &self.q.sparse
    }

    /// D, the diagonal of Z.
    pub fn d(&self) -> Matrix {
        Matrix::from_diagonal(&self.z().diagonal())
    }

    /// L, the negated strict lower triangle of Z.
    pub fn l(&self) -> Matrix {
        // Unlike -x, 0 - x never gives a negative zero.
        self.z()
            .map_with_location(|r, c, x| if r > c { 0.0 - x } else { 0.0 })
    }

    /// U = (Q' - K)' diag(beta)^-1 (Q' - K), for the subvector's [betas](crate::Structure::betas).
    ///
    /// A row of K that has no beta makes U not a number.
    pub fn u(&self, betas: &[f64]) -> Matrix {
        let gap = self.q().transpose() - self.k();
        let divided = gap.map_with_location(|t, _, x| x / betas.get(t).unwrap_or(&f64::NAN));
        let mut u = gap.transpose() * divided;
        u.fill_upper_triangle_with_lower_triangle();
        u
    }
}

/// What only this project's crates need of a subvector's matrices.
pub trait MatricesExt: Sized {
    /// Records an M that the user gave, beside W or in its place.
    fn with_sparse_m(self, m: SparseMatrix, in_place_of_w: bool) -> Result<Self>;
    /// The M that the user gave, as it is stored.
    fn sparse_m(&self) -> Option<&SparseMatrix>;
    /// U, with an entry only where one forward step reads or writes both of its resolvents.
    fn sparse_u(&self, betas: &[f64]) -> SparseMatrix;
    /// Q', which has a row for each forward step, as K does.
    fn writes(&self) -> &SparseMatrix;
    /// Whether W is only the rounded product M'M.
    fn w_from_m(&self) -> bool;
    /// U, however large or small it is, unless it has too many entries to be formed.
    fn scaled_u(&self, betas: &[f64]) -> Option<Scaled>;
    /// W, however large or small it is. Where M stands in its place, the stored product may have
    /// underflowed.
    fn scaled_w(&self) -> Scaled;
    /// The first resolvent that forward step `t` writes to, and the last that it reads, as rows.
    /// Only weights above `floor` count.
    fn first_write_and_last_read(&self, t: usize, floor: f64) -> (Option<usize>, Option<usize>);
}

impl MatricesExt for Matrices {
    fn with_sparse_m(mut self, m: SparseMatrix, in_place_of_w: bool) -> Result<Self> {
        let m = Stored::of_sparse(m);
        let shape = self.sparse_z().shape();
        check("M", &m.sparse, (m.sparse.rows(), shape.1))?;
        if in_place_of_w {
            self.w = Stored::of_sparse(m.sparse.gram(&vec![1.0; m.sparse.rows()]));
            check("M'M", &self.w.sparse, shape)?;
        }
        self.m = Some(m);
        self.w_from_m = in_place_of_w;
        Ok(self)
    }

    fn sparse_m(&self) -> Option<&SparseMatrix> {
        self.m.as_ref().map(|m| &m.sparse)
    }

    fn sparse_u(&self, betas: &[f64]) -> SparseMatrix {
        self.writes.plus(-1.0, self.sparse_k()).gram(betas)
    }

    fn writes(&self) -> &SparseMatrix {
        &self.writes
    }

    fn w_from_m(&self) -> bool {
        self.w_from_m
    }

    fn scaled_u(&self, betas: &[f64]) -> Option<Scaled> {
        let gap = Scaled::of(&self.writes).minus(1.0, &Scaled::of(self.sparse_k()));
        gram_fits(&gap.matrix).then(|| gap.gram(betas))
    }

    fn scaled_w(&self) -> Scaled {
        match self.sparse_m() {
            Some(m) if self.w_from_m => Scaled::of(m).gram(&vec![1.0; m.rows()]),
            _ => Scaled::of(self.sparse_w()),
        }
    }

    fn first_write_and_last_read(&self, t: usize, floor: f64) -> (Option<usize>, Option<usize>) {
        let counts = |&(_, weight): &(usize, f64)| weight.abs() > floor;
        let first_write = self.writes.row_entries(t).find(counts);
        let last_read = self.sparse_k().row_entries(t).filter(counts).last();
        (first_write.map(|(s, _)| s), last_read.map(|(s, _)| s))
    }
}

/// Refuses a matrix of another shape, or with an entry that is not finite.
fn check(name: &str, x: &SparseMatrix, (rows, columns): (usize, usize)) -> Result<()> {
    if x.shape() != (rows, columns) {
        return Err(Error::input(format!(
            "{name} is {} × {}, but must be {rows} × {columns}",
            x.rows(),
            x.cols()
        )));
    }
    match x.entries().find(|(_, _, entry)| !entry.is_finite()) {
        None => Ok(()),
        Some((row, column, _)) => Err(Error::input(format!(
            "{name}[{}, {}] is not a finite number",
            row + 1,
            column + 1
        ))),
    }
}
