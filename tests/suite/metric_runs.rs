//! Runs in a metric, against runs without one that must have the same iterates.

use cabra::operators::{Bounds, L1, Quadratic};
use cabra::{Ending, Form, Iteration, Matrix, Metric, Parameters, Problem, RunOptions};

use crate::common::*;
use crate::metric_operators::random_metric;

const FORMS: [Form; 3] = [Form::Reduced, Form::Expanded, Form::Decentralized];
const DIMENSIONS: [usize; 3] = [3, 2, 2];
const RING: &str = "
graph: {edges: [[1, 2], [2, 3], [3, 4], [4, 5], [5, 6], [6, 1]]}
order: auto
subvectors: 3
resolvents: [{uses: [1, 2, 3]}, {uses: [1, 2, 3]}, {uses: [1, 2]}, {uses: [1]}, {uses: [1]}, {uses: [1, 3]}]
forwards: [{beta: 1, uses: [1, 2], node: 2}, {beta: 1, uses: [1], node: 4}]
";

/// The same matrices and betas, with these metrics.
pub fn in_metrics(plain: &Parameters, metrics: Vec<Option<Metric>>) -> Parameters {
    let structure = plain.structure().clone().with_metrics(metrics).unwrap();
    Parameters::new(structure, plain.matrices().cloned().collect()).unwrap()
}

fn quadratic(h: Matrix, shift: &Matrix) -> Quadratic {
    Quadratic::new(h, shift.as_slice().to_vec())
}

/// The ring with a full metric, a diagonal one and none, and the F with F F' = P.
struct Ring {
    plain: Parameters,
    scaled: Parameters,
    factor: Matrix,
}

impl Ring {
    fn new(condition: f64) -> Self {
        let plain = design(RING).parameters;
        assert!(!plain.structure().order().is_sorted());
        let full = random_metric(&mut random(1), 3, condition);
        let diagonal = Metric::diagonal(vec![condition, 0.3]).unwrap();
        let mut joined = Matrix::identity(7, 7);
        joined.view_mut((0, 0), (3, 3)).copy_from(&full.to_matrix());
        (joined.view_mut((3, 3), (2, 2))).copy_from(&diagonal.to_matrix());
        Self {
            scaled: in_metrics(&plain, vec![Some(full), Some(diagonal), None]),
            factor: joined.cholesky().unwrap().l(),
            plain,
        }
    }

    /// The rows and columns of `factor` that belong to these subvectors.
    fn part(factor: &Matrix, uses: &[usize]) -> Matrix {
        let start = |k: usize| DIMENSIONS[..k].iter().sum::<usize>();
        let own: Vec<usize> = uses.iter().flat_map(|&k| start(k)..start(k + 1)).collect();
        factor.select_rows(&own).select_columns(&own)
    }

    /// The subvectors of each resolvent, in the problem's order.
    fn uses(&self) -> Vec<&[usize]> {
        let structure = self.plain.structure();
        let mut listed: Vec<_> =
            (structure.order().into_iter().zip(structure.resolvents())).collect();
        listed.sort_by_key(|&(position, _)| position);
        listed.iter().map(|(_, own)| &own.uses[..]).collect()
    }

    /// Seeded quadratics in z = `factor`' x. The forward steps have the curvature `steepness` in z.
    fn problem(&self, factor: &Matrix, steepness: f64) -> Problem {
        let mut random = random(2);
        let mut on = |uses: &[usize], most: f64| {
            let f = Self::part(factor, uses);
            let n = f.nrows();
            let h = random_metric(&mut random, n, 2.0).to_matrix() * most / 2f64.sqrt();
            let h = (&f * h * f.transpose()).symmetric_part();
            quadratic(h, &(f * random_matrix(&mut random, n, 1)))
        };
        let mut problem = Problem::new(&DIMENSIONS);
        for uses in self.uses() {
            problem.add_resolvent(on(uses, 2.0));
        }
        for step in self.plain.structure().forwards() {
            problem.add_forward(on(&step.uses, steepness));
        }
        problem
    }

    fn plain_problem(&self) -> Problem {
        self.problem(&Matrix::identity(7, 7), 1.0)
    }
}

#[test]
fn a_metric_has_the_iterates_and_duals_of_a_change_of_variables() {
    let ring = Ring::new(100.0);
    for form in FORMS {
        let mut options = RunOptions::default();
        options.form = form;
        let (mut in_x, mut in_z) = (ring.problem(&ring.factor, 1.0), ring.plain_problem());
        let mut scaled = Iteration::new(&ring.scaled, &mut in_x, &options).unwrap();
        let mut plain = Iteration::new(&ring.plain, &mut in_z, &options).unwrap();
        for _ in 0..10 {
            scaled.sweep();
            plain.sweep();
            let outputs = scaled.outputs().zip(plain.outputs());
            let duals = scaled.duals().into_iter().zip(plain.duals());
            for (uses, ((x, z), (a, in_z))) in ring.uses().into_iter().zip(outputs.zip(duals)) {
                let f = Ring::part(&ring.factor, uses);
                let column = |entries: &[f64]| matrix(entries.len(), entries);
                assert!(
                    (f.tr_mul(&column(x)) - column(z)).amax() < 1e-11,
                    "{form:?}"
                );
                assert!((f * column(&in_z) - column(&a)).amax() < 1e-10, "{form:?}");
            }
        }
    }
}

#[test]
fn a_run_converges_without_warnings_and_restarts_where_it_ended() {
    for condition in [1e1, 1e4, 1e8] {
        let ring = Ring::new(condition);
        let mut options = RunOptions::default();
        options.tolerance = 1e-13;
        let z = cabra::run(&ring.plain, &mut ring.plain_problem(), &options).unwrap();
        let z = matrix(7, &z.solution.concat());
        let x = ring.factor.tr_solve_lower_triangular(&z).unwrap();
        for form in FORMS {
            let mut options = RunOptions::default();
            options.tolerance = 1e-6;
            options.form = form;
            let mut problem = ring.problem(&ring.factor, 1.0);
            let run = cabra::run(&ring.scaled, &mut problem, &options).unwrap();
            assert_eq!((run.ending, run.warnings), (Ending::Converged, vec![]));
            assert!((matrix(7, &run.solution.concat()) - &x).amax() < 1e-4 * x.amax());
            assert!(run.calls <= run.iterations + 1);

            options.start = Some(run.solution);
            options.duals = Some(run.duals);
            options.tolerance = 1e-4;
            let warm = cabra::run(&ring.scaled, &mut problem, &options).unwrap();
            assert_eq!(warm.iterations, 1, "{condition} {form:?}");
        }
    }
}

#[test]
fn a_forward_step_is_held_to_its_bound_in_the_metric() {
    for condition in [1e1, 1e8] {
        let ring = Ring::new(condition);
        let mut options = RunOptions::default();
        options.tolerance = 0.0;
        options.iterations = 1000;
        let warnings = |steepness| {
            let mut problem = ring.problem(&ring.factor, steepness);
            (cabra::run(&ring.scaled, &mut problem, &options).unwrap()).warnings
        };
        assert_eq!(warnings(1.0), Vec::<String>::new());
        assert_says(warnings(2.2).join("\n"), &["B1", "B2", "in the metric"]);
    }
}

#[test]
fn a_diagonal_metric_has_the_iterates_of_one_subvector_for_each_coordinate() {
    let weights = [0.25, 1.0, 16.0];
    let plain = design("{resolvents: 3, forwards: [{beta: 1}]}").parameters;
    let scaled = in_metrics(
        &plain,
        vec![Some(Metric::diagonal(weights.to_vec()).unwrap())],
    );
    let x = first(&plain);
    let of_weight = |weight: f64| {
        cabra::Matrices::new(x.z() * weight, x.w() * weight, x.k().clone(), x.q().clone()).unwrap()
    };
    let structure = cabra::Structure::all_on(3, 3, &[4.0]).unwrap();
    let split = Parameters::new(structure, weights.map(of_weight).to_vec()).unwrap();
    let problem = |dimensions: &[usize]| {
        let h = random_metric(&mut random(4), 3, 4.0).to_matrix();
        let mut problem = Problem::new(dimensions);
        problem.add_resolvent(L1::new(vec![0.3]));
        problem.add_resolvent(Quadratic::new(h.clone(), vec![3.0, -2.0, 5.0]));
        problem.add_resolvent(Bounds::new(vec![-1.0], vec![1.0]));
        problem.add_forward(Quadratic::new(h / 10.0, vec![1.0]));
        problem
    };
    let mut options = RunOptions::default();
    (options.alpha, options.gamma) = (Some(1.0), Some(1.2));
    let (mut whole, mut parts) = (problem(&[3]), problem(&[1, 1, 1]));
    let mut whole = Iteration::new(&scaled, &mut whole, &options).unwrap();
    let mut parts = Iteration::new(&split, &mut parts, &options).unwrap();
    for _ in 0..20 {
        whole.sweep();
        parts.sweep();
        for (a, b) in whole.outputs().flatten().zip(parts.outputs().flatten()) {
            assert!((a - b).abs() < 1e-12);
        }
    }
}

/// The first coordinate has the solution `size`, and a step that is `excess` times too short.
fn run_with_a_short_step(size: f64, excess: f64) -> cabra::Run {
    let curvature = size.powi(-2);
    let metric = Metric::diagonal(vec![excess * curvature, 1.0]).unwrap();
    let parameters = in_metrics(&design("resolvents: 2").parameters, vec![Some(metric)]);
    let h = matrix(2, &[curvature, 0.0, 0.0, 1.0]);
    let mut problem = Problem::new(&[2]);
    problem.add_resolvent(quadratic(h.clone(), &(&h * matrix(2, &[size, 3.0]))));
    problem.add_resolvent(quadratic(h.clone(), &(&h * matrix(2, &[size, -1.0]))));
    let mut options = RunOptions::default();
    options.tolerance = 1e-6;
    options.iterations = 3000;
    cabra::run(&parameters, &mut problem, &options).unwrap()
}

#[test]
fn a_badly_scaled_metric_does_not_pass_for_convergence() {
    for size in [1.0, 1e3, 1e7] {
        for excess in [1e-4, 1.0, 1e2, 1e5, 1e8, 1e12] {
            let run = run_with_a_short_step(size, excess);
            let error = (run.solution[0][0] / size - 1.0).abs();
            let is_converged = run.ending == Ending::Converged;
            assert!(!is_converged || error < 1e-3, "{size} {excess} {error}");
            assert!(is_converged || excess != 1.0, "{size}");
        }
    }
}

#[test]
fn a_solution_of_zero_is_recognised() {
    for condition in [1e1, 1e6] {
        let metric = random_metric(&mut random(5), 4, condition);
        let h = metric.to_matrix();
        let parameters = in_metrics(&design("resolvents: 3").parameters, vec![Some(metric)]);
        let mut problem = Problem::new(&[4]);
        problem.add_resolvent(Quadratic::new(h.clone(), vec![1.0]));
        problem.add_resolvent(L1::new(vec![0.1]));
        problem.add_resolvent(Quadratic::new(h * 2.0, vec![-1.0]));
        let run = cabra::run(&parameters, &mut problem, &Default::default()).unwrap();
        assert_eq!(run.ending, Ending::Converged);
        assert!(run.iterations < 300 && matrix(4, &run.solution[0]).amax() < 1e-6);
    }
}
