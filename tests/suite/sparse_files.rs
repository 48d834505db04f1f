//! Files whose cost follows the links.

use cabra::{
    ErrorKind, ExportOptions, Factorization, Format, Matrices, Network, Parameters, SparseMatrix,
    Structure,
};
use cabra_model::internal::{FactorExt, MatricesExt, SparseExt};
use rand::RngExt;
use serde_json::{Value, json};

use crate::common::*;

/// The formats that are read back, each with a name for its output.
const READABLE: [(Format, &str); 6] = [
    (Format::Json, "p.json"),
    (Format::Yaml, "p.yaml"),
    (Format::Npz, "p.npz"),
    (Format::Mat, "p.mat"),
    (Format::Mtx, "mtx"),
    (Format::Csv, "csv"),
];
/// More resolvents than a dense matrix may have entries for, so that a dense copy would be refused.
const LARGE: usize = 7000;

fn sparse_options() -> ExportOptions {
    let mut options = ExportOptions::default();
    options.sparse = true;
    options
}

/// A ring with random chords, whose every tenth link has a forward step.
fn ring(n: usize, chords: usize) -> Parameters {
    let mut random = random(1);
    let mut links: Vec<_> = (0..n).map(|a| (a, (a + 1) % n)).collect();
    links.extend((0..chords).map(|_| (random.random_range(0..n), random.random_range(0..n))));
    let network = Network::new((1..=n).map(|id| id.to_string()), links).unwrap();
    let weighted = network
        .links()
        .map(|link| (link, random.random_range(1.0..2.0)));
    let w = SparseMatrix::laplacian(n, weighted);
    let m = n / 10;
    let k = SparseMatrix::from_entries((m, n), (0..m).map(|t| (t, 10 * t, 1.0)));
    let q = SparseMatrix::from_entries((n, m), (0..m).map(|t| (10 * t + 1, t, 1.0)));
    let matrices = Matrices::from_sparse(w.mapped(|x| 2.0 * x), w, k, q).unwrap();
    let structure = Structure::all_on(1, n, &vec![1.0; m]).unwrap();
    Parameters::new(structure.with_network(network).unwrap(), vec![matrices]).unwrap()
}

fn exported_json(parameters: &Parameters, options: &ExportOptions) -> Value {
    let folder = Folder::new();
    cabra::export(parameters, Format::Json, options, folder.path("p.json")).unwrap();
    serde_json::from_str(&folder.read("p.json")).unwrap()
}

fn of_triplets(triplets: &Value) -> SparseMatrix {
    let indices = |key: &str| serde_json::from_value::<Vec<usize>>(triplets[key].clone()).unwrap();
    let [shape, rows, columns] = ["shape", "rows", "columns"].map(indices);
    let value = |at: usize| triplets["values"][at].as_f64().unwrap();
    let entries = (0..rows.len()).map(|at| (rows[at] - 1, columns[at] - 1, value(at)));
    SparseMatrix::from_entries((shape[0], shape[1]), entries)
}

#[track_caller]
fn assert_is_factor(m: &SparseMatrix, w: &SparseMatrix) {
    assert!(m.gram(&vec![1.0; m.rows()]).plus(-1.0, w).amax() < 1e-9);
}

#[test]
fn a_large_set_is_written_sparse_and_read_back_in_every_format() {
    let original = ring(LARGE, LARGE);
    let text = cabra::parameters_to_json(&original);
    assert_says(&text[..60], &["\"version\": 2"]);
    let folder = Folder::new();
    for (format, name) in READABLE {
        let path = folder.path(name);
        cabra::export(&original, format, &Default::default(), &path).unwrap();
        let mut reader = cabra::Reader::new();
        let mut read = None;
        let memory = allocation_counter::measure(|| read = reader.parameters(&path).ok());
        assert!(
            cabra::parameters_to_json(&read.expect(name)) == text,
            "{name}"
        );
        assert_eq!(reader.take_notes(), [""; 0], "{name}");
        let of_dense_z = (size_of::<f64>() * LARGE * LARGE) as u64;
        assert!(
            memory.bytes_max < of_dense_z / 2,
            "{name}: {}",
            memory.bytes_max
        );
    }
}

#[test]
fn files_are_dense_up_to_4000_resolvents() {
    let version = |n| cabra::parameters_to_json(&ring(n, 0))[..60].to_owned();
    assert_says(version(4000), &["\"version\": 1"]);
    assert_says(version(4001), &["\"version\": 2"]);
}

#[test]
fn a_sparse_export_has_the_numbers_of_the_dense_one() {
    let spec = "{subvectors: 2, resolvents: [{}, {}, {uses: [1]}, {}], forwards: [{uses: [1]}]}";
    for parameters in [design(spec).parameters, ring(30, 10)] {
        let mut options = ExportOptions::default();
        options.lifted = Some(vec![2]);
        let dense = exported_json(&parameters, &options);
        options.sparse = true;
        let sparse = exported_json(&parameters, &options);
        assert_eq!([&dense["version"], &sparse["version"]], [1, 2]);
        assert_eq!(sparse["lifted"], dense["lifted"]);
        for name in ["Z", "W", "K", "Q", "D", "L", "U", "M"] {
            let rows: Vec<Vec<f64>> =
                serde_json::from_value(dense["subvectors"][0][name].clone()).unwrap();
            let found = of_triplets(&sparse["subvectors"][0][name]).dense();
            assert!(
                (found - matrix(rows.len(), &rows.concat())).amax() < 1e-14,
                "{name}"
            );
        }
        let folder = Folder::new();
        for (format, name) in READABLE {
            cabra::export(&parameters, format, &options, folder.path(name)).unwrap();
            let read = cabra::read_parameters(folder.path(name)).unwrap();
            assert_eq!(
                cabra::parameters_to_json(&read),
                cabra::parameters_to_json(&parameters)
            );
        }
    }
}

#[test]
fn a_cholesky_factor_that_would_fill_in_gives_way() {
    let plain = ring(LARGE, 0);
    let m = of_triplets(&exported_json(&plain, &Default::default())["subvectors"][0]["M"]);
    assert!(m.rows() == LARGE - 1 && m.entries().all(|(row, column, _)| row <= column));
    assert_is_factor(&m, first(&plain).sparse_w());

    let chorded = ring(LARGE, LARGE);
    let w = first(&chorded).sparse_w();
    let m = of_triplets(&exported_json(&chorded, &Default::default())["subvectors"][0]["M"]);
    assert_eq!(m.rows(), w.links().len());
    assert_is_factor(&m, w);

    // One positive entry leaves no incidence factor either.
    let x = first(&chorded);
    let signed = w.plus(1.0, &SparseMatrix::laplacian(LARGE, [((0, 2), -1e-3)]));
    let [z, k, q] = [x.sparse_z(), x.sparse_k(), x.sparse_q()].map(Clone::clone);
    let signed = Matrices::from_sparse(z, signed, k, q).unwrap();
    let signed = Parameters::new(chorded.structure().clone(), vec![signed]).unwrap();
    let mut options = ExportOptions::default();
    options.lifted = Some(vec![1]);
    let document = exported_json(&signed, &options);
    assert!(document["subvectors"][0]["M"].is_null() && document["lifted"]["M_A"].is_null());
    assert!(document["lifted"]["Q_A"].is_object());
    let refusal = first(&signed)
        .sparse_factor(Factorization::Cholesky)
        .unwrap_err();
    assert_eq!(refusal.kind(), ErrorKind::Limit);
}

#[test]
fn a_warning_says_that_the_factor_is_another() {
    // With the hub first, the Cholesky factor of a star is a full triangle.
    let n = 480;
    let w = SparseMatrix::laplacian(n, (1..n).map(|leaf| ((0, leaf), 1.0)));
    let [k, q] = [(0, n), (n, 0)].map(SparseMatrix::zero);
    let matrices = Matrices::from_sparse(w.clone(), w, k, q).unwrap();
    let star = Parameters::new(Structure::all_on(1, n, &[]).unwrap(), vec![matrices]).unwrap();
    let warnings = cabra::export_warnings(&star, Format::Npz, &sparse_options()).unwrap();
    assert_says(warnings.concat(), &["the M of y1 is the incidence factor"]);
}

#[test]
fn a_u_that_would_fill_in_is_left_out() {
    let w = first(&ring(LARGE, 0)).sparse_w().clone();
    let reads = (1..LARGE).map(|s| (0, s - 1, 1.0 / (LARGE - 1) as f64));
    let k = SparseMatrix::from_entries((1, LARGE), reads);
    let q = SparseMatrix::from_entries((LARGE, 1), [(LARGE - 1, 0, 1.0)]);
    let matrices = Matrices::from_sparse(w.clone(), w, k, q).unwrap();
    let structure = Structure::all_on(1, LARGE, &[1.0]).unwrap();
    let parameters = Parameters::new(structure, vec![matrices]).unwrap();
    let written = &exported_json(&parameters, &Default::default())["subvectors"][0];
    assert!(written["U"].is_null() && written["M"].is_object());
}

#[test]
fn what_must_be_dense_is_refused_for_a_large_set() {
    let large = ring(LARGE, 0);
    let folder = Folder::new();
    let mut options = ExportOptions::default();
    let latex = cabra::export(&large, Format::Latex, &options, folder.path("p.tex")).unwrap_err();
    assert_eq!(latex.kind(), ErrorKind::Limit);
    assert_says(latex, &["too large for LaTeX", "npz"]);
    options.factorization = Factorization::Eigen;
    let eigen = cabra::export(&large, Format::Npz, &options, folder.path("p.npz")).unwrap_err();
    assert_says(eigen, &["would not be sparse", "incidence"]);
    let dense = first(&large).factor(Factorization::Cholesky).unwrap_err();
    assert_eq!(dense.kind(), ErrorKind::Limit);
}

#[test]
fn the_flag_makes_every_commands_output_sparse() {
    let folder = Folder::new();
    folder.write("s.yaml", "{resolvents: 3, forwards: 1}");
    folder.write("problem.yaml", "{dimensions: 1, resolvents: [{type: l1}, {type: zero}, {type: quadratic, H: 1}], forwards: [{type: quadratic, H: 1, h: 3}]}");
    for words in [
        "design s.yaml --sparse -o a.json",
        "repair a.json --sparse -o b.json",
        "tune a.json --problem problem.yaml --sparse -o c.json",
        "export a.json --sparse -o d.json",
    ] {
        folder.cabra(0, words);
        let name = words.rsplit(' ').next().unwrap();
        let written: Value = serde_json::from_str(&folder.read(name)).unwrap();
        assert_eq!(written["version"], 2, "{words}");
        assert_eq!(
            written["subvectors"][0]["K"]["shape"],
            json!([1, 3]),
            "{words}"
        );
    }
    assert_eq!(
        folder.cabra(0, "design s.yaml --sparse -o -").out,
        folder.read("a.json")
    );
    assert_says(
        folder.cabra(2, "export a.json --sparse -o p.tex").err,
        &["LaTeX cannot"],
    );
}

#[test]
fn a_users_own_sparse_m_stands_in_for_w() {
    let text = "Z: [2 -2 0; -2 4 -2; 0 -2 2]\n\
                M: {shape: [2, 3], rows: [1, 1, 2, 2], columns: [1, 2, 2, 3], values: [1, -1, 1, -1]}";
    let given = parameters(text);
    assert_eq!(first(&given).w() * 2.0, *first(&given).z());
    let again = parameters(&cabra::internal::render_parameters(&given, true));
    assert!(first(&again).w_from_m() && again == given);
}

#[test]
fn faulty_triplets_are_refused_with_their_place() {
    for (z, cause) in [
        (
            "{shape: [2, 2], rows: [0], columns: [1], values: [1]}",
            "count from 1",
        ),
        (
            "{shape: [2, 2], rows: [1], columns: [1.5], values: [1]}",
            "entry 1, at [1, 1.5]",
        ),
        (
            "{shape: [2, 2], rows: [1, 2], columns: [1], values: [1]}",
            "equally long",
        ),
        (
            "{shape: [2], rows: [], columns: [], values: []}",
            "two whole numbers",
        ),
        (
            "{shape: [2, 2], rows: [1], cols: [1], values: [1]}",
            "`columns`",
        ),
        (
            "{shape: [2, 2], rows: [1], columns: [1], values: [.nan]}",
            "finite",
        ),
    ] {
        assert_says(
            cabra::parse_parameters(&format!("Z: {z}")).unwrap_err(),
            &["Z", cause],
        );
    }
    let empty = |n: &str| format!("{{shape: [{n}, {n}], rows: [], columns: [], values: []}}");
    let long_row = json!({"shape": [2, LARGE], "rows": vec![1; LARGE], "columns": Vec::from_iter(1..=LARGE), "values": vec![1; LARGE]});
    for text in [
        format!("Z: {}", empty("1e12")),
        format!("Z: {}", empty("100001")),
        format!("Z: {}\nM: {long_row}", empty(&LARGE.to_string())),
    ] {
        assert_eq!(
            cabra::parse_parameters(&text).unwrap_err().kind(),
            ErrorKind::Limit
        );
    }

    let folder = Folder::new();
    cabra::export(
        &ring(10, 0),
        Format::Csv,
        &sparse_options(),
        folder.path("out"),
    )
    .unwrap();
    let whole = folder.read("out/W.csv");
    folder.write("out/W.csv", whole.trim_end().rsplit_once('\n').unwrap().0);
    let error = cabra::read_parameters(folder.path("out")).unwrap_err();
    assert_says(error, &["W.csv", "the last line does not give the size"]);
}

#[test]
fn a_large_graph_takes_its_latencies_from_a_sparse_matrix() {
    let folder = Folder::new();
    let banner = "%%MatrixMarket matrix coordinate real symmetric";
    folder.write("t.mtx", format!("{banner}\n{LARGE} {LARGE} 1\n3 2 0.5\n"));
    let spec = format!("graph: {{shape: ring, nodes: {LARGE}, latency: t.mtx}}");
    let spec = cabra::read_spec(folder.write("s.yaml", spec)).unwrap();
    let network = spec.structure().network().unwrap();
    assert_eq!(
        [network.latency(1, 2), network.latency(0, 1)],
        [Some(0.5), Some(0.0)]
    );
}
