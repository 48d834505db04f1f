//! Designs whose dense matrices would take gigabytes. They are made in memory, through the library.

use cabra::{
    Design, Error, ErrorKind, Forward, Goal, Matrices, Method, Network, Order, Parameters,
    Resolvent, SparseMatrix, Spec, Structure, VerifyOptions,
};
use rand::RngExt;

use crate::common::*;

/// A dense matrix of this order takes 3.2 GB.
const N: usize = 20_000;

/// A ring with as many random chords. A forward step for every tenth node is on that node if it is
/// `placed`.
fn network(n: usize, placed: bool) -> Structure {
    let mut random = random(20);
    let mut links: Vec<_> = (0..n).map(|a| (a, (a + 1) % n)).collect();
    links.extend((0..n).map(|_| (random.random_range(0..n), random.random_range(0..n))));
    let graph = Network::new((0..n).map(|node| node.to_string()), links).unwrap();
    let resolvents = (0..n).map(|i| Resolvent::new(format!("A{i}"), vec![0]));
    let forwards = (0..n).step_by(10).map(|node| {
        let mut step = Forward::new(format!("B{node}"), vec![0], random.random_range(0.2..1.0));
        step.node = placed.then(|| node.to_string());
        step
    });
    let structure = Structure::new(vec!["y".into()], resolvents.collect(), forwards.collect());
    structure.unwrap().with_network(graph).unwrap()
}

fn spec(structure: Structure, goal: Goal) -> Spec {
    Spec::new(structure).with_goal(goal).unwrap()
}

fn laplacian() -> Goal {
    Goal::new().with_method(Method::Laplacian)
}

fn designed(spec: &Spec) -> Result<Design, Error> {
    cabra::design(spec, &Default::default())
}

/// The design, which passes an exact audit against its spec.
#[track_caller]
fn audited(spec: &Spec) -> Design {
    let design = designed(spec).unwrap_or_else(|error| panic!("{error}"));
    let audit = cabra::audit(&design.parameters, spec, &VerifyOptions::exact()).unwrap();
    assert!(audit.report.is_valid(), "{:?}", audit.report.failed());
    design
}

fn links(x: &SparseMatrix) -> impl Iterator<Item = ((usize, usize), f64)> {
    let upper = x.iter().filter(|(_, (a, b))| a < b);
    upper.map(|(entry, link)| (link, -entry))
}

/// The same parameters with Z and W multiplied by these factors.
fn scaled(parameters: &Parameters, z_factor: f64, w_factor: f64) -> Parameters {
    let x = first(parameters);
    let z = x.sparse_z().map(|entry| entry * z_factor);
    let w = x.sparse_w().map(|entry| entry * w_factor);
    let x = Matrices::from_sparse(z, w, x.sparse_k().clone(), x.sparse_q().clone()).unwrap();
    Parameters::new(parameters.structure().clone(), vec![x]).unwrap()
}

#[track_caller]
fn assert_out_of_reach<T>(result: Result<T, Error>, mends: &[&str]) {
    let error = result.err().expect("it is refused");
    assert_eq!(error.kind(), ErrorKind::Limit, "{error}");
    assert_says(error, mends);
}

#[test]
fn a_laplacian_has_unit_weights_and_what_each_step_needs_on_one_link() {
    for placed in [true, false] {
        let design = audited(&spec(network(N, placed), laplacian()));
        let structure = design.parameters.structure();
        let x = first(&design.parameters);
        let unit_links = structure.network().unwrap().links().map(|link| (link, 1.0));
        assert!(links(x.sparse_w()).eq(unit_links));
        assert_eq!([x.sparse_k().nnz(), x.sparse_q().nnz()], [N / 10; 2]);

        let added: f64 = links(x.sparse_z()).map(|(_, weight)| weight - 1.0).sum();
        let needed: f64 = structure.betas(0).iter().map(|beta| beta.recip()).sum();
        assert_near(added, needed, 1e-9);
        assert_eq!(
            design.outcomes[0].links_used,
            design.outcomes[0].links_allowed
        );
    }
}

#[test]
fn a_laplacian_is_reordered_and_scaled_to_its_connectivity() {
    let goal = laplacian().with_connectivity(2.0);
    let design = audited(&spec(network(5_000, false), goal).with_order(Order::Auto));
    assert!(!design.parameters.structure().order().is_sorted());
    // Unit weights have a lambda_2 of about a half, so the factor is of order one.
    let (_, weight) = links(first(&design.parameters).sparse_w()).next().unwrap();
    assert!((2.0..20.0).contains(&weight), "{weight}");
}

#[test]
fn the_sparse_forms_need_no_graph_and_no_list_of_all_pairs() {
    let method = |method| Goal::new().with_method(method);
    let star = audited(&spec(
        Structure::all_on(1, N, &[]).unwrap(),
        method(Method::Star),
    ));
    assert_near(star.outcomes[0].lambda_max, N as f64, 1e-9);
    assert_eq!(star.outcomes[0].links_allowed, N * (N - 1) / 2);

    // The steps take a spoke each, so that the star need only be as heavy as one of them needs.
    let star = Structure::all_on(1, N, &[0.5; N / 10]).unwrap();
    let star = audited(&spec(star, method(Method::Star)));
    assert_near(star.outcomes[0].lambda_max, 2.0 * N as f64, 1e-9);

    // Each step needs the weight 1 / beta = 4 on its own link, so the whole ring gets that.
    let chain = Structure::all_on(1, N, &[0.25; N / 10]).unwrap();
    let chain = audited(&spec(chain, method(Method::MalitskyTam)));
    for (_, weight) in links(first(&chain.parameters).sparse_z()) {
        assert_near(weight, 4.0, 1e-12);
    }
}

#[test]
fn sinkhorn_keeps_its_diagonal_on_a_ring() {
    let text = format!(
        "{{resolvents: {N}, graph: {{shape: ring}}, method: sinkhorn, data: {{diagonal: 3}}}}"
    );
    let design = audited(&cabra::parse_spec(&text).unwrap());
    for (_, weight) in links(first(&design.parameters).sparse_z()) {
        assert_near(weight, 1.5, 1e-12);
    }
}

#[test]
fn sinkhorn_keeps_its_diagonal_beside_forward_steps() {
    let goal = Goal::new().with_method(Method::Sinkhorn);
    let design = audited(&spec(
        network(5_000, true),
        goal.with_vector("diagonal", &[1e4]),
    ));
    for (_, &entry) in first(&design.parameters).sparse_z().diag().iter() {
        assert_near(entry, 1e4, 1e-6);
    }
}

#[test]
fn a_figure_that_is_left_out_is_null_and_noted() {
    let text = format!(
        "{{resolvents: {N}, graph: {{shape: ring}}, method: laplacian, minimize: norm(Z)}}"
    );
    let design = designed(&cabra::parse_spec(&text).unwrap()).unwrap();
    assert_says(design.notes.join("\n"), &["leaves out", "the objective"]);
    let report = cabra::report::DesignReport::new(&design, None).without_parameters();
    assert_says(&report, &["left out"]);
    assert!(serde_json::to_value(&report).unwrap()["subvectors"][0]["objective"].is_null());
}

#[test]
fn what_needs_dense_matrices_is_refused_with_what_does_not() {
    let mends = ["`method: laplacian`", "`tune`"];
    let on_graph = |goal| spec(network(N, false), goal);
    let by_sdp = on_graph(Goal::new());
    assert_out_of_reach(designed(&by_sdp), &mends);
    assert_out_of_reach(designed(&by_sdp.clone().with_order(Order::Auto)), &mends);
    assert_out_of_reach(
        designed(&on_graph(Goal::new().with_method(Method::Ryu))),
        &mends,
    );
    assert_out_of_reach(
        designed(&on_graph(laplacian().subject_to("K >= 0"))),
        &mends,
    );
    let folder = Folder::new();
    assert_out_of_reach(
        cabra::export_sdpa(&by_sdp, None, folder.path("p.dat-s")),
        &mends,
    );

    let text = format!(
        "{{resolvents: {N}, graph: {{shape: ring}}, mu: 1, lipschitz: 2, minimize: contraction}}"
    );
    assert_out_of_reach(designed(&cabra::parse_spec(&text).unwrap()), &mends);

    let all_pairs = Structure::all_on(1, N, &[1.0]).unwrap();
    assert_out_of_reach(designed(&spec(all_pairs, laplacian())), &["`graph`"]);
}

#[test]
fn a_large_set_is_rescaled_and_rid_of_rounding_errors_but_not_repaired_or_drawn() {
    let valid = designed(&spec(network(N, true), laplacian()))
        .unwrap()
        .parameters;
    let rounded = scaled(&valid, 1.1, 1.1);
    assert!(!is_proved(&rounded));
    let repair = cabra::repair(&rounded).unwrap();
    assert!(is_proved(&repair.parameters) && repair.largest_change < 1e-12);

    let too_small = scaled(&valid, 0.3, 1.0);
    assert_out_of_reach(cabra::repair(&too_small), &["`rescale`"]);
    assert!(is_proved(
        &cabra::rescale(&too_small, None, None).unwrap().parameters
    ));

    let folder = Folder::new();
    assert_out_of_reach(
        cabra::plot::save_design(&valid, 0, folder.path("p.svg")),
        &["plot"],
    );
}
