//! `method:` other than the SDP.

use cabra::ErrorKind;

use crate::common::*;

#[test]
fn each_is_exactly_valid_at_any_size_with_or_without_forward_steps() {
    for method in [
        "uniform",
        "star",
        "sinkhorn",
        "malitsky-tam",
        "ryu",
        "two-block",
        "laplacian",
    ] {
        for (n, m) in [(2, 0), (2, 1), (4, 0), (6, 2), (14, 13), (60, 7)] {
            let spec = format!(
                "{{method: {method}, resolvents: {n}, forwards: {m}, data: {{diagonal: 30}}}}"
            );
            assert_eq!(design(&spec).outcomes[0].method, method);
        }
    }
}

#[test]
fn the_matrices_are_those_of_the_literature() {
    let cases = [
        (
            "uniform, resolvents: 3",
            "Z: [1 -0.5 -0.5; -0.5 1 -0.5; -0.5 -0.5 1]",
        ),
        (
            "star, resolvents: 3, forwards: 2",
            "{Z: [2 -1 -1; -1 1 0; -1 0 1], K: [1 0 0; 1 0 0], Q: [0 0; 0.5 0.5; 0.5 0.5]}",
        ),
        (
            "malitsky-tam, resolvents: 4",
            "{Z: [2 -1 0 -1; -1 2 -1 0; 0 -1 2 -1; -1 0 -1 2], W: [1 -1 0 0; -1 2 -1 0; 0 -1 2 -1; 0 0 -1 1]}",
        ),
        (
            "ryu, resolvents: 3",
            "{Z: [2 -1 -1; -1 2 -1; -1 -1 2], W: [1 0 -1; 0 1 -1; -1 -1 2]}",
        ),
        (
            "two-block, resolvents: 4",
            "Z: [2 0 -1 -1; 0 2 -1 -1; -1 -1 2 0; -1 -1 0 2]",
        ),
        (
            "sinkhorn, resolvents: 3, data: {diagonal: [1, 3, 2]}",
            "Z: [1 -1 0; -1 3 -2; 0 -2 2]",
        ),
    ];
    for (spec, expected) in cases {
        assert_eq!(
            first(&design(&format!("{{method: {spec}}}")).parameters),
            first(&parameters(expected)),
            "{spec}"
        );
    }
}

#[test]
fn sinkhorn_meets_its_targets_on_a_graph() {
    let parameters =
        design("{method: sinkhorn, resolvents: 5, graph: {shape: ring}, data: {diagonal: [2, 3, 4, 3, 2.5]}}")
            .parameters;
    assert!(
        (first(&parameters).z().diagonal() - matrix(5, &[2.0, 3.0, 4.0, 3.0, 2.5])).amax() < 1e-9
    );
}

#[test]
fn a_form_that_does_not_fit_is_refused_with_the_reason() {
    let cases = [
        (
            "uniform, resolvents: 4, graph: {shape: ring}",
            "between A1 and A3",
        ),
        (
            "malitsky-tam, resolvents: 4, graph: {shape: path}",
            "between A1 and A4",
        ),
        ("two-block, resolvents: 5", "two equal blocks"),
        (
            "sinkhorn, resolvents: 3, data: {diagonal: [1, 1, 3]}",
            "target of A3, 3, exceeds",
        ),
        (
            "sinkhorn, resolvents: 2, data: {diagonal: [1, 2]}",
            "exceeds",
        ),
        (
            "sinkhorn, resolvents: 4, graph: {shape: ring}, data: {diagonal: [2, 3, 2, 3]}",
            "no positive weights",
        ),
        (
            "sinkhorn, resolvents: 2, forwards: 1, data: {diagonal: 0.5}",
            "multiply `diagonal` by 2",
        ),
        (
            "star, resolvents: 4, subject_to: [diag(Z) == 2]",
            "misses `diag(Z) == 2`",
        ),
    ];
    for (spec, reason) in cases {
        let error = refusal(&format!("{{method: {spec}}}"));
        assert_eq!(error.kind(), ErrorKind::Infeasible);
        assert_says(error, &[reason]);
    }
}

#[test]
fn a_laplacian_meets_blocks_subvectors_and_stated_places() {
    let ring = "method: laplacian, graph: {shape: ring}";
    for rest in [
        "resolvents: 9, order: auto, forwards: [{beta: 0.3}, {beta: 1e-20}, {beta: 1e20}]",
        "resolvents: 6, blocks: [1, 1, 1, 1, 1, 1], forwards: [{node: '1'}, {cutoff: 4}]",
        "resolvents: [{uses: [x]}, {uses: [x, y]}, {uses: [x, y]}, {uses: [y]}], subvectors: [x, y], \
         forwards: [{uses: [x, y]}, {uses: [y], beta: 3}]",
    ] {
        let text = format!("{{{ring}, {rest}}}");
        let spec = cabra::parse_spec(&text).unwrap();
        let made = design(&text).parameters;
        let audit = cabra::audit(&made, &spec, &cabra::VerifyOptions::exact()).unwrap();
        assert!(audit.report.is_valid(), "{text}");
    }
}

#[test]
fn a_laplacian_fits_blocks_that_leave_z_and_w_few_links_in_common() {
    // The blocks are {a, b}, {c} and {d}. Only W may link a to b, and only Z may link either to d.
    let made = design(
        "{method: laplacian, graph: {edges: [[a, b], [b, c], [c, d], [d, a]]}, blocks: [2, 1, 1]}",
    );
    let x = first(&made.parameters);
    assert_eq!([x.z()[(0, 1)], x.w()[(0, 3)]], [0.0; 2]);
    for link in [(0, 1), (1, 2), (2, 3)] {
        assert_near(x.w()[link], -1.0, 1e-6);
    }
}

#[test]
fn a_laplacian_is_scaled_to_its_connectivity_and_reordered() {
    let made = design(
        "{method: laplacian, graph: {shape: ring}, resolvents: 8, forwards: 1, connectivity: 3, order: auto}",
    );
    assert_near(made.outcomes[0].lambda_2, 3.0, 1e-12);
    assert_eq!(
        made.parameters.structure().order(),
        [0, 2, 4, 6, 1, 3, 5, 7]
    );
}

#[test]
fn a_laplacian_carries_a_step_along_a_path_if_no_reader_is_linked_to_a_writer() {
    // The step's node hosts no resolvent, and its two neighbours are two links apart.
    let made = design(
        "{method: laplacian, graph: {edges: [[a, b], [b, c], [c, d], [d, a]]}, \
         resolvents: [{node: a}, {node: b}, {node: c}], forwards: [{node: d, beta: 0.5}]}",
    );
    let x = first(&made.parameters);
    assert_eq!(x.z(), &(x.w() * 5.0));
    assert_eq!(x.k(), &matrix(1, &[1.0, 0.0, 0.0]));
    assert_eq!(x.q(), &matrix(3, &[0.0, 0.0, 1.0]));
}

#[test]
fn a_laplacian_keeps_equal_weights_under_the_least_contraction() {
    let made = design(
        "{method: laplacian, graph: {shape: ring}, resolvents: 4, forwards: 1, mu: 1, \
         lipschitz: 2, minimize: contraction}",
    );
    assert!(made.contraction.unwrap() < 1.0);
    let w = first(&made.parameters).w();
    for link in [(1, 2), (2, 3), (0, 3)] {
        assert_near(w[link], w[(0, 1)], 1e-9);
    }
}
