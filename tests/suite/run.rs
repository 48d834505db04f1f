//! The iteration, against a dense twin, and its operators, against their optimality conditions.

use cabra::operators::{Bounds, CappedSimplex, Exponentials, Halfspace, L1, Quadratic};
use cabra::{
    Form, ForwardOperator, Iteration, Matrix, Parameters, Problem, ResolventOperator, RunOptions,
};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

use crate::common::*;

const FORMS: [Form; 3] = [Form::Reduced, Form::Expanded, Form::Decentralized];
const ALPHA: f64 = 1.5;
const GAMMA: f64 = 1.1;
const DIMENSIONS: [usize; 5] = [2, 1, 3, 1, 2];

/// The operator x ↦ H x - shift on some coordinates.
struct Affine {
    /// Its coordinates among all.
    own: Vec<usize>,
    h: Matrix,
    shift: Matrix,
}

impl Affine {
    /// A strongly monotone operator on these subvectors.
    fn random(uses: &[usize], random: &mut ChaCha8Rng) -> Self {
        let start = |k: usize| DIMENSIONS[..k].iter().sum::<usize>();
        let own: Vec<usize> = uses.iter().flat_map(|&k| start(k)..start(k + 1)).collect();
        let size = own.len();
        let x = random_matrix(random, size, size);
        let h = x.tr_mul(&x) / x.norm_squared() + Matrix::identity(size, size) / 20.0;
        let shift = random_matrix(random, size, 1);
        Self { own, h, shift }
    }

    /// Several operators as one, with a copy of its coordinates for each.
    fn lifted<'a>(operators: impl IntoIterator<Item = &'a Self> + Clone) -> Self {
        let coordinates = operators.clone().into_iter().flat_map(|part| &part.own);
        let own: Vec<usize> = coordinates.copied().collect();
        let mut h = Matrix::zeros(own.len(), own.len());
        let mut shift = Matrix::zeros(own.len(), 1);
        let mut top = 0;
        for part in operators {
            h.view_mut((top, top), part.h.shape()).copy_from(&part.h);
            shift.rows_mut(top, part.own.len()).copy_from(&part.shift);
            top += part.own.len();
        }
        Self { own, h, shift }
    }

    fn operator(&self) -> Quadratic {
        Quadratic::new(self.h.clone(), self.shift.as_slice().to_vec())
    }

    /// Its value at a point that has all the coordinates.
    fn at(&self, y: &Matrix) -> Vec<f64> {
        let value = &self.h * y.select_rows(&self.own) - &self.shift;
        value.as_slice().to_vec()
    }
}

/// Affine operators for the coupled example.
struct Operators {
    resolvents: Vec<Affine>,
    forwards: Vec<Affine>,
}

impl Operators {
    fn new(parameters: &Parameters) -> Self {
        let structure = parameters.structure();
        let mut random = random(3);
        let mut on = |uses: &[usize]| Affine::random(uses, &mut random);
        Self {
            resolvents: structure.resolvents().iter().map(|a| on(&a.uses)).collect(),
            forwards: structure.forwards().iter().map(|b| on(&b.uses)).collect(),
        }
    }

    fn problem(&self) -> Problem {
        let mut problem = Problem::new(&DIMENSIONS);
        for resolvent in &self.resolvents {
            problem.add_resolvent(resolvent.operator());
        }
        for step in &self.forwards {
            problem.add_forward(step.operator());
        }
        problem
    }

    /// The zero of their sum, by a dense solve.
    fn solution(&self) -> Matrix {
        let all = Affine::lifted(self.resolvents.iter().chain(&self.forwards));
        let size = DIMENSIONS.iter().sum();
        let selection = Matrix::identity(size, size).select_rows(&all.own);
        let system = selection.tr_mul(&all.h) * &selection;
        system.lu().solve(&selection.tr_mul(&all.shift)).unwrap()
    }
}

/// A sparse matrix of an exported JSON file, whose positions count from 1.
fn dense(sparse: &Value) -> Matrix {
    let [shape, rows, columns] = ["shape", "rows", "columns"]
        .map(|key| serde_json::from_value::<Vec<usize>>(sparse[key].clone()).unwrap());
    let mut x = Matrix::zeros(shape[0], shape[1]);
    for (at, value) in sparse["values"].as_array().unwrap().iter().enumerate() {
        x[(rows[at] - 1, columns[at] - 1)] = value.as_f64().unwrap();
    }
    x
}

fn options(form: Form) -> RunOptions {
    let mut options = RunOptions::default();
    options.form = form;
    options.alpha = Some(ALPHA);
    options.gamma = Some(GAMMA);
    options
}

#[test]
fn every_form_has_the_iterates_of_the_exported_lifted_operators() {
    let folder = Folder::new();
    let parameters = design(&spec_file("coupled")).parameters;
    folder.design("p.json", &spec_file("coupled"));
    folder.cabra(
        0,
        "export p.json --format json --lifted --dimensions 2,1,3,1,2 -o lifted.json",
    );
    let document: Value = serde_json::from_str(&folder.read("lifted.json")).unwrap();
    let [z, w, l, d, m, k, q] = ["Z_A", "W_A", "L_A", "D_A", "M_A", "K_A", "Q_A"]
        .map(|name| dense(&document["lifted"][name]));
    assert!((m.tr_mul(&m) - &w).amax() < 1e-12);
    assert_eq!(&d - &l - l.transpose(), z);

    // A sweep solves (D - 2L) x + alpha (A + Q B K) x = v, and then takes gamma W x from v.
    let operators = Operators::new(&parameters);
    let a = Affine::lifted(&operators.resolvents);
    let b = Affine::lifted(&operators.forwards);
    let system = (d - l * 2.0 + (a.h + &q * b.h * k) * ALPHA).lu();
    let shift = (a.shift + q * b.shift) * ALPHA;
    for form in FORMS {
        let mut problem = operators.problem();
        let mut state = Iteration::new(&parameters, &mut problem, &options(form)).unwrap();
        let mut v = Matrix::zeros(w.nrows(), 1);
        for _ in 0..10 {
            let x = system.solve(&(&v + &shift)).unwrap();
            v -= &w * &x * GAMMA;
            state.sweep();
            for (found, expected) in state.outputs().flatten().zip(&x) {
                assert!((found - expected).abs() < 1e-11, "{form:?}");
            }
        }
        let allocations = allocation_counter::measure(|| {
            state.sweep();
        });
        assert_eq!(allocations.count_total, 0);
    }
}

#[test]
fn a_warm_start_at_the_solution_and_its_duals_is_a_fixed_point() {
    let parameters = design(&spec_file("coupled")).parameters;
    let operators = Operators::new(&parameters);
    let y = operators.solution();
    let mut entries = y.iter().copied();
    let estimate = DIMENSIONS.map(|d| entries.by_ref().take(d).collect::<Vec<f64>>());
    let duals: Vec<Vec<f64>> = operators.resolvents.iter().map(|a| a.at(&y)).collect();
    for form in FORMS {
        let mut problem = operators.problem();
        let mut state = Iteration::new(&parameters, &mut problem, &options(form)).unwrap();
        state.warm_start(&estimate, Some(&duals)).unwrap();
        assert!(state.sweep() < 1e-12);
        assert!(state.warm_start(&estimate[1..], None).is_err());

        // Without duals the estimate is a fixed point where every operator is zero.
        let mut zero = Problem::new(&DIMENSIONS);
        for _ in &operators.resolvents {
            zero.add_resolvent(L1::new(vec![0.0]));
        }
        for step in &operators.forwards {
            zero.add_forward(Quadratic::new(&step.h * 0.0, vec![0.0]));
        }
        let mut state = Iteration::new(&parameters, &mut zero, &options(form)).unwrap();
        state.warm_start(&estimate, None).unwrap();
        assert!(state.sweep() < 1e-12);
        for (found, expected) in state.solution().concat().iter().zip(&y) {
            assert!((found - expected).abs() < 1e-12);
        }
    }
}

#[test]
fn each_resolvent_minimises_its_function_in_a_diagonal_metric() {
    type Function = fn(&[f64]) -> f64;
    fn indicator(inside: bool) -> f64 {
        if inside { 0.0 } else { f64::INFINITY }
    }
    let cases: [(Box<dyn ResolventOperator>, Function); 6] = [
        (Box::new(Halfspace::new(vec![1.0, -2.0, 0.5], 1.0)), |x| {
            indicator(x[0] - 2.0 * x[1] + 0.5 * x[2] >= 1.0 - 1e-12)
        }),
        (
            Box::new(Bounds::new(vec![-0.5], vec![0.1, 0.2, 0.3])),
            |x| {
                indicator(
                    x.iter()
                        .zip([0.1, 0.2, 0.3])
                        .all(|(&x, high)| (-0.5..=high).contains(&x)),
                )
            },
        ),
        (Box::new(Bounds::nonnegative()), |x| {
            indicator(x.iter().all(|&x| x >= 0.0))
        }),
        (Box::new(CappedSimplex::new(0.8, vec![0.6])), |x| {
            indicator(x.iter().all(|x| (0.0..=0.6).contains(x)) && x.iter().sum::<f64>() <= 0.8)
        }),
        (Box::new(L1::new(vec![0.7])), |x| {
            0.7 * x.iter().map(|x| x.abs()).sum::<f64>()
        }),
        (
            Box::new(Quadratic::new(Matrix::from_element(3, 3, 1.0), vec![2.0])),
            |x| x.iter().sum::<f64>().powi(2) / 2.0 - 2.0 * x.iter().sum::<f64>(),
        ),
    ];
    let metric = [0.1, 1.0, 7.0];
    let random = &mut random(5);
    for (mut operator, f) in cases {
        operator.prepare(&metric).unwrap();
        for _ in 0..20 {
            let point = random_matrix(random, 3, 1) * 2.0;
            let cost = |x: &Matrix| {
                let squares = (0..3).map(|c| metric[c] * (x[c] - point[c]).powi(2) / 2.0);
                f(x.as_slice()) + squares.sum::<f64>()
            };
            let mut x = point.clone();
            operator.resolve(&metric, x.as_mut_slice());
            assert!(cost(&x).is_finite());
            for _ in 0..500 {
                let nearby = &x + random_matrix(random, 3, 1) * 1e-3;
                assert!(cost(&nearby) >= cost(&x));
            }
        }
    }
}

#[test]
fn exponentials_give_the_gradient_and_its_constant() {
    let mut operator = Exponentials::new(vec![2.0], matrix(1, &[3.0, 4.0]));
    let mut output = [0.0; 2];
    operator.prepare(2).unwrap();
    operator.evaluate(&[1.0, -0.5], &mut output);
    assert_near(output[1], -8.0 / std::f64::consts::E, 1e-14);
    assert_near(operator.cocoercivity().unwrap(), 1.0 / 50.0, 1e-14);
}

#[test]
fn the_command_tests_compares_and_plots_without_a_problem_file() {
    let folder = Folder::new();
    folder.design(
        "a.json",
        "{resolvents: 6, graph: {shape: ring}, forwards: [{beta: 0.01}]}",
    );
    folder.design(
        "=b.json",
        "{resolvents: 6, method: uniform, forwards: [{beta: 0.01}]}",
    );
    let runs = folder
        .cabra(0, "run a.json =b.json --json --history h.csv --plot c.png")
        .json();
    for at in 0..2 {
        assert!(runs["runs"][at]["error"].as_f64().unwrap() < 1e-6);
    }
    assert_says(
        folder.read("h.csv"),
        &["parameters,sweep,residual,error", "\"'=b.json\",1,"],
    );
    let plot = std::fs::read(folder.path("c.png")).unwrap();
    assert!(plot.starts_with(b"\x89PNG"));
    let fixed = folder.cabra(0, "run a.json --iterations 7 --tol 0 --json");
    assert_eq!(fixed.json()["iterations"], 7);
    folder.cabra(1, "run a.json --iterations 7");
}

#[test]
fn the_defaults_converge_at_any_beta_and_a_small_scale_is_not_convergence() {
    let folder = Folder::new();
    for beta in ["1e-6", "1e4", "1e9"] {
        folder.design(
            "p.json",
            &format!("{{resolvents: 4, forwards: [{{beta: {beta}}}]}}"),
        );
        let run = folder
            .cabra(0, "run p.json --iterations 2000 --json")
            .json();
        assert!(
            run["error"].as_f64().unwrap() < 1e-6 && run["warnings"] == json!([]),
            "{run}"
        );
    }
    folder.cabra(1, "run p.json --alpha 1 --iterations 2000");
}

#[test]
fn the_decentralized_form_counts_scalars_and_keeps_to_the_graph() {
    let folder = Folder::new();
    folder.design("p.json", "{resolvents: 5, graph: {shape: ring}}");
    let run = folder
        .cabra(
            0,
            "run p.json --form decentralized --dimension 4 --iterations 10 --tol 0 --json",
        )
        .json();
    let links = run["links"].as_array().unwrap();
    assert_eq!(links.len(), 5);
    for link in links {
        // Four coordinates go each way in each of ten sweeps.
        assert_eq!(link["scalars"], 2 * 4 * 10);
    }
    folder.write(
        "off.yaml",
        "{Z: [2 -1 -1; -1 2 -1; -1 -1 2], graph: {shape: path}}",
    );
    assert_says(
        folder
            .cabra(1, "run off.yaml --form decentralized --force")
            .err,
        &["does not link"],
    );
}

#[test]
fn what_is_not_proven_is_refused_or_warned_of() {
    let folder = Folder::new();
    folder.write("p.yaml", "{Z: [1 -1; -1 1], K: [1 0], Q: [0; 1]}");
    folder.write("invalid.yaml", "{Z: [1 -1; -1 1], W: [1.1 -1.1; -1.1 1.1]}");
    folder.write(
        "steep.yaml",
        "{dimensions: 1, resolvents: [{type: zero}, {type: l1}], \
         forwards: [{type: quadratic, H: 40, h: 3}]}",
    );
    assert_says(
        folder.cabra(1, "run invalid.yaml --gamma 1.9").err,
        &["z_dominates_w", "--force"],
    );
    assert_says(
        folder.cabra(0, "run invalid.yaml --gamma 1.9 --force").err,
        &["warning"],
    );
    assert_says(
        folder.cabra(0, "run p.yaml --alpha 1 --gamma 1.6").err,
        &["outside the proven range (0, 1.5)"],
    );
    let steep = folder.cabra(1, "run p.yaml --problem steep.yaml --json");
    assert_says(&steep.err, &["B1 is at most 0.025-cocoercive", "diverged"]);
    assert!(steep.json()["iterations"].as_u64().unwrap() < 20);
}

#[test]
fn a_quadratic_with_one_triangle_gets_a_note() {
    let notes = |kind: &str, matrix: &str| {
        let operator = format!("{{type: {kind}, H: {matrix}}}");
        let text = format!(
            "{{dimensions: 2, resolvents: [{{type: zero}}, {operator}], forwards: [{operator}]}}"
        );
        let mut reader = cabra::Reader::new();
        reader.parse_problem(&text).unwrap();
        reader.take_notes()
    };
    for half in ["[[2, 1], [0, 2]]", "[[2, 0], [1, 2]]"] {
        let given = notes("quadratic", half);
        assert!(given[0].contains("resolvents[2] is triangular"));
        assert!(given[1].contains("forwards[1] is triangular"));
        assert!(notes("affine", half).is_empty());
    }
    for whole in ["[[2, 1], [1, 2]]", "[[2, 0], [0, 3]]", "2"] {
        assert!(notes("quadratic", whole).is_empty());
    }
}
