//! The standard form, handed to Clarabel.

use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultInfo, DefaultSettings, DefaultSolver, IPSolver, SolverStatus, SupportedConeT};
use sprs::TriMat;

use crate::eliminate::Row;
use crate::solve::Accuracy;
use crate::standard::{Entry, Standard};
use crate::{Error, Options};

/// The point and the number of iterations.
pub fn solve(standard: &Standard, options: &Options) -> Result<(Vec<f64>, usize), Error> {
    let plain = standard.clone().without_corners();
    let (a, b, cones) = constraints(&plain);
    let mut cost = vec![0.0; plain.variables];
    plain.objective.scatter(1.0, &mut cost);
    let settings = DefaultSettings {
        verbose: false,
        // Clarabel's relative measures turn absolute below one, so they must be tighter than the aim.
        tol_gap_abs: options.precision.aim() * 1e-3,
        tol_gap_rel: options.precision.aim() * 1e-2,
        tol_feas: options.precision.aim() * 1e-2,
        // The blocks that it would split are the Schur solver's work.
        chordal_decomposition_enable: false,
        ..Default::default()
    };
    let quadratic = CscMatrix::zeros((plain.variables, plain.variables));
    let mut solver = DefaultSolver::new(&quadratic, &cost, &a, &b, &cones, settings)
        .map_err(|error| Error::Failed(format!("Clarabel refused the problem: {error}")))?;
    if let Some(progress) = options.progress.clone() {
        solver.set_termination_callback(move |info: &DefaultInfo<f64>| {
            progress(info.iterations as usize, info.gap_rel);
            false
        });
    }
    solver.solve();

    let mut found = solver.solution;
    let accuracy = Accuracy {
        gap: (found.obj_val - found.obj_val_dual).abs(),
        objective: found.obj_val + plain.objective.constant,
        residual: found.r_prim.max(found.r_dual),
    };
    match found.status {
        SolverStatus::PrimalInfeasible | SolverStatus::AlmostPrimalInfeasible => Err(Error::Infeasible),
        SolverStatus::DualInfeasible | SolverStatus::AlmostDualInfeasible => Err(Error::Unbounded),
        _ if accuracy.is_enough(options.precision) => {
            found.x.truncate(standard.variables);
            Ok((found.x, found.iterations as usize))
        }
        status => {
            Err(Error::Failed(format!("Clarabel stopped ({status}) with a relative error of {:.1e}", accuracy.error())))
        }
    }
}

/// A, b and the cones of b - A x ∈ K.
fn constraints(plain: &Standard) -> (CscMatrix<f64>, Vec<f64>, Vec<SupportedConeT<f64>>) {
    let rows: Vec<&Row> = plain.equalities.iter().chain(plain.cones.iter().flatten()).collect();
    let packed = |n: usize| n * (n + 1) / 2;
    let height = rows.len() + plain.blocks.iter().map(|block| packed(block.order)).sum::<usize>();
    let (mut a, mut b) = (TriMat::new((height, plain.variables)), vec![0.0; height]);
    for (at, row) in rows.iter().enumerate() {
        b[at] = row.constant;
        row.terms.iter().for_each(|&(variable, weight)| a.add_triplet(at, variable, -weight));
    }
    let mut cones = vec![SupportedConeT::ZeroConeT(plain.equalities.len())];
    cones.extend(plain.cones.iter().map(|cone| match cone.len() {
        1 => SupportedConeT::NonnegativeConeT(1),
        size => SupportedConeT::SecondOrderConeT(size),
    }));
    let mut top = rows.len();
    for block in &plain.blocks {
        // The upper triangle by columns, off-diagonals times √2.
        let pack = |e: &Entry| {
            (top + packed(e.column) + e.row, if e.row == e.column { e.value } else { e.value * 2f64.sqrt() })
        };
        block.constant.iter().map(pack).for_each(|(at, value)| b[at] = value);
        for (variable, entries) in &block.coefficients {
            entries.iter().map(pack).for_each(|(at, value)| a.add_triplet(at, *variable, -value));
        }
        cones.push(SupportedConeT::PSDTriangleConeT(block.order));
        top += packed(block.order);
    }
    let (starts, indices, values) = a.to_csc::<usize>().into_raw_storage();
    (CscMatrix::new(height, plain.variables, starts, indices, values), b, cones)
}
