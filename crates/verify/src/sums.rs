//! The conditions that are equations: symmetry, row and column sums, and the factor M.

use cabra_model::SparseMatrix;
use cabra_model::internal::{MatricesExt, SparseExt};
use cabra_model::scaled::{Scaled, gram_fits, times_power_of_two};
use cabra_model::text::{self, number, rounded};

use crate::check::{Check, CheckExt, Condition, Obstacle, Status};
use crate::exact::factor_is_exact;
use crate::exact::sum::row_errors;
use crate::mixing::{is_mixing_matrix, mixing_mend};
use crate::options::DEFAULT_TOLERANCE;
use crate::subject::Subject;

const REPAIR: &str = "`repair` finds the nearest exact set";

/// Below this size, the rounding errors of a product are subnormal, so it may have lost digits.
const LEAST_SAFE_PRODUCT: f64 = f64::MIN_POSITIVE / f64::EPSILON;
/// A mend gives a diagonal entry to this many digits, which is well within the default tolerance.
const MEND_DIGITS: usize = 12;
/// A row sum below this share of the largest entry would not show in those digits.
const INVISIBLE_IN_MEND: f64 = 1e-11;
/// A sum this near 1 could print as 1, so it is shown as 1 plus or minus its error.
const INVISIBLE_BESIDE_ONE: f64 = 1e-5;
/// The digits of that error.
const ERROR_DIGITS: usize = 3;
/// Typed entries may be rounded, so a sum is only plainly not 1 if it misses by more than this.
const PLAINLY_NOT_ONE: f64 = 0.05;
/// Likewise, a sum that misses by less than this was probably meant to be 1.
const MEANT_AS_ONE: f64 = 0.02;

pub fn check(subject: &Subject) -> Vec<Check> {
    let x = subject.matrices;
    let mut checks = vec![
        symmetry(subject),
        zero_sums(subject, Condition::ZSum, "Z", x.sparse_z()),
        w_sums(subject),
    ];
    if !subject.betas.is_empty() {
        checks.push(unit_sums(subject, &SUMS_OF_K, x.sparse_k()));
        checks.push(unit_sums(subject, &SUMS_OF_Q, x.writes()));
    }
    if let Some(m) = x.sparse_m() {
        checks.push(factor(subject, m));
    }
    checks
}

/// The position and value of the first error that is largest in size. Not a number is largest.
fn worst(errors: impl IntoIterator<Item = f64>) -> (usize, f64) {
    let mut worst_position = 0;
    let mut worst_error: f64 = 0.0;
    for (position, error) in errors.into_iter().enumerate() {
        if error.abs().total_cmp(&worst_error.abs()).is_gt() {
            worst_position = position;
            worst_error = error;
        }
    }
    (worst_position, worst_error)
}

/// The row, column and value of the entry that is largest in size. Of equal ones, it is the first
/// in the first column.
fn worst_entry(x: &SparseMatrix) -> (usize, usize, f64) {
    let by_columns = x.transposed();
    let (position, _) = worst(by_columns.data().iter().copied());
    let (column, row, value) = by_columns.entries().nth(position).unwrap_or_default();
    (row, column, value)
}

/// An equation's largest error, and the size that it is measured against.
struct Miss {
    error: f64,
    scale: f64,
}

impl Miss {
    fn is_tolerated(&self, subject: &Subject) -> bool {
        let is_too_large = self.error.abs() > subject.tolerance * self.scale;
        !(self.error.is_nan() || is_too_large)
    }

    /// A check that holds, with this miss as its margin.
    fn check(&self, subject: &Subject, condition: Condition) -> Check {
        let margin = if self.error == 0.0 {
            0.0
        } else {
            -self.error.abs() / self.scale
        };
        subject.holds(condition, Some(margin))
    }
}

/// The check of Z if it fails, else that of W if it fails, else the one with the lesser margin.
fn symmetry(subject: &Subject) -> Check {
    let of_z = symmetry_of(subject, "Z", subject.matrices.sparse_z());
    let of_w = symmetry_of(subject, "W", subject.matrices.sparse_w());
    if of_z.status == Status::Fails {
        return of_z;
    }
    if of_w.status == Status::Holds && of_z.margin <= of_w.margin {
        of_z
    } else {
        of_w
    }
}

fn symmetry_of(subject: &Subject, name: &str, x: &SparseMatrix) -> Check {
    let (r, c, error) = worst_entry(&x.plus(-1.0, &x.transposed()));
    let scale = x.amax();
    let miss = Miss { error, scale };
    let check = miss.check(subject, Condition::Symmetric);
    if miss.is_tolerated(subject) {
        return check;
    }
    let a = subject.resolvents[r];
    let b = subject.resolvents[c];
    let witness = format!(
        "{name}[{a}, {b}] = {}, but {name}[{b}, {a}] = {}",
        text::exact(x.at(r, c)),
        text::exact(x.at(c, r))
    );
    check.fails(witness, "make the two entries equal")
}

fn w_sums(subject: &Subject) -> Check {
    let x = subject.matrices;
    let may_have_underflowed = x.sparse_w().amax() < LEAST_SAFE_PRODUCT;
    match x.sparse_m() {
        // W 1 = M'(M 1) is zero exactly if M 1 is, whatever rounding did to the product.
        Some(m) if x.w_from_m() && (subject.exact || may_have_underflowed) => {
            zero_sums_of_m(subject, Condition::WSum, m)
        }
        _ => zero_sums(subject, Condition::WSum, "W", x.sparse_w()),
    }
}

/// Checks that the rows of Z or W sum to zero.
fn zero_sums(subject: &Subject, condition: Condition, name: &str, x: &SparseMatrix) -> Check {
    let (row, error) = worst(row_errors(x, 0.0));
    let scale = x.amax();
    let miss = Miss { error, scale };
    let check = miss.check(subject, condition);
    if miss.is_tolerated(subject) {
        return check;
    }
    if is_mixing_matrix(x) {
        let witness = format!(
            "the rows of {name} sum to 1, like those of a mixing matrix P, \
             and not to 0, like those of I - P"
        );
        return check.fails(witness, mixing_mend(name));
    }
    let who = subject.resolvents[row];
    let sum = number(error);
    let witness = format!("row {} ({who}) of {name} sums to {sum}, not 0", row + 1);
    if error.abs() < INVISIBLE_IN_MEND * scale {
        return check.fails(witness, REPAIR);
    }
    // One mistyped entry breaks both symmetry and a sum, and then the diagonal is not to blame.
    let column_sum: f64 = (0..x.rows()).map(|r| x.at(r, row)).sum();
    if column_sum.abs() <= DEFAULT_TOLERANCE * scale && error.abs() > DEFAULT_TOLERANCE * scale {
        let mend = format!("column {} sums to 0, so make the row equal to it", row + 1);
        return check.fails(witness, mend);
    }
    let diagonal = rounded(x.at(row, row) - error, MEND_DIGITS);
    let mend = format!("set {name}[{who}, {who}] to {diagonal}; {REPAIR}");
    check.fails(witness, mend)
}

/// The same for M, whose rows belong to no resolvent.
fn zero_sums_of_m(subject: &Subject, condition: Condition, m: &SparseMatrix) -> Check {
    let (row, error) = worst(row_errors(m, 0.0));
    let scale = m.amax();
    let miss = Miss { error, scale };
    let check = miss.check(subject, condition);
    if miss.is_tolerated(subject) {
        return check;
    }
    let witness = format!("row {} of M sums to {}", row + 1, number(error));
    check.fails(witness, REPAIR)
}

/// How messages speak of the sums of K or of Q.
struct UnitSums {
    condition: Condition,
    name: &'static str,
    /// What holds the weights of one forward step.
    line: &'static str,
    /// What would hold them if the matrix were transposed.
    other_lines: &'static str,
}

const SUMS_OF_K: UnitSums = UnitSums {
    condition: Condition::KSum,
    name: "K",
    line: "row",
    other_lines: "columns",
};

const SUMS_OF_Q: UnitSums = UnitSums {
    condition: Condition::QSum,
    name: "Q",
    line: "column",
    other_lines: "rows",
};

/// Checks that the rows of `x`, which is K or Q', sum to one.
fn unit_sums(subject: &Subject, sums: &UnitSums, x: &SparseMatrix) -> Check {
    let (row, error) = worst(row_errors(x, 1.0));
    let miss = Miss { error, scale: 1.0 };
    let check = miss.check(subject, sums.condition);
    if miss.is_tolerated(subject) {
        return check;
    }

    let UnitSums { name, line, .. } = sums;
    let is_nearly_one = error.abs() < INVISIBLE_BESIDE_ONE;
    let total = if is_nearly_one {
        let sign = if error < 0.0 { '-' } else { '+' };
        format!("1 {sign} {}", rounded(error.abs(), ERROR_DIGITS))
    } else {
        number(1.0 + error)
    };
    let who = subject.forwards[row];
    let position = row + 1;
    let witness = format!("{line} {position} ({who}) of {name} sums to {total}, not 1");

    let sums_to_zero = error == -1.0;
    let mend = if error.abs() > PLAINLY_NOT_ONE && would_pass_transposed(x) {
        let others = sums.other_lines;
        format!("{name} looks transposed: its {others} sum to 1. Transpose it")
    } else if is_nearly_one || sums_to_zero {
        format!("give that {line} weights that sum to 1; {REPAIR}")
    } else {
        format!("divide that {line} by {total}; {REPAIR}")
    };
    check.fails(witness, mend)
}

/// Whether `x` is square, and its columns sum to about one.
fn would_pass_transposed(x: &SparseMatrix) -> bool {
    let (_, error) = worst(row_errors(&x.transposed(), 1.0));
    x.rows() == x.cols() && error.abs() < MEANT_AS_ONE
}

/// Checks that M'M = W and M 1 = 0, and that M has enough rows.
fn factor(subject: &Subject, m: &SparseMatrix) -> Check {
    let product = product_of_factor(subject, m);
    if product.status != Status::Holds {
        return product;
    }
    let sums = zero_sums_of_m(subject, Condition::Factor, m);
    if sums.status != Status::Holds {
        return sums;
    }
    let rows = m.rows();
    let needed = m.cols() - 1;
    if rows < needed {
        return product.fails(
            format!("M has {rows} rows, so its null space is larger than span(1)"),
            format!("M needs at least {needed} rows"),
        );
    }
    product
}

/// Checks that M'M = W.
fn product_of_factor(subject: &Subject, m: &SparseMatrix) -> Check {
    let x = subject.matrices;
    if !x.w_from_m() && !gram_fits(m) {
        let check = subject.holds(Condition::Factor, None);
        return check.undecided(Obstacle::DenseProduct);
    }
    let w = x.scaled_w();
    let difference = w.minus(1.0, &Scaled::of(m).gram(&vec![1.0; m.rows()]));
    let (row, column, largest) = worst_entry(&difference.matrix.mapped(|entry| -entry));
    // The miss is in units of W's power of two, in which M'M does not underflow.
    let miss = Miss {
        error: times_power_of_two(largest, difference.exponent - w.exponent),
        scale: w.matrix.amax(),
    };
    let check = miss.check(subject, Condition::Factor);

    let agrees = if x.w_from_m() {
        true
    } else if subject.exact && miss.error.abs() <= DEFAULT_TOLERANCE * miss.scale {
        match factor_is_exact(m, x.sparse_w(), subject.observer) {
            Some(is_exact) => is_exact,
            None => return check.undecided(Obstacle::NoSlack),
        }
    } else {
        miss.is_tolerated(subject)
    };
    if agrees {
        return check;
    }

    let error = times_power_of_two(largest, difference.exponent);
    let amount = if error == 0.0 {
        "less than a double can show".into()
    } else {
        let a = subject.resolvents[row];
        let b = subject.resolvents[column];
        format!("{} at [{a}, {b}]", number(error))
    };
    check.fails(
        format!("M'M differs from W by {amount}"),
        "give only one of M and W; the other follows from it",
    )
}
