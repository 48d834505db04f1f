//! Rounded matrices for a paper. The output needs only amsmath.

use std::fmt::Write;
use std::ops::Range;

use cabra_model::internal::StructureExt;
use cabra_model::{Matrix, Metric, Parameters, text};

use super::derived::Derived;
use super::document;
use super::latex_text::escape;
use super::storage::Storage;

/// The width of text in LaTeX's 10 pt article, in points. Its 11 pt and 12 pt pages are nearly as
/// wide for their type.
const LINE: f64 = 345.0;
/// What the brackets and a name such as `Z_1 =` take of a line, in points.
const NAME: f64 = 45.0;
/// What a block's ranges of rows and columns add to its name, in points.
const RANGES: f64 = 60.0;
/// The most columns that amsmath allows unless it is told otherwise.
const AMSMATH_COLUMNS: usize = 10;

/// How a metric changes the iteration.
const IN_METRIC: &str = "A subvector with a metric $P$ has the inner product $x^\\top P y$, in which \
    $\\beta$ is measured. Resolvent $i$ minimises \
    $f_i(x) + \\frac{D_i}{2\\alpha} (x - y_i)^\\top P (x - y_i)$, where \
    $D_i y_i = v_i + 2 \\sum_d L_{id} x_d - \\alpha \\sum_j Q_{ij} P^{-1} b_j$";

/// A size of type, with the widths of Computer Modern in points.
struct Size {
    /// What selects it.
    commands: &'static str,
    digit: f64,
    minus: f64,
    point: f64,
    /// The space between two columns.
    gap: f64,
    /// How many rows leave some room on a page of 550 points.
    rows: usize,
}

const NORMAL: Size = Size {
    commands: "",
    digit: 5.0,
    minus: 7.8,
    point: 2.8,
    gap: 10.0,
    rows: 35,
};
const SMALL: Size = Size {
    commands: r"\scriptsize\setlength{\arraycolsep}{2pt}",
    digit: 4.0,
    minus: 6.3,
    point: 2.4,
    gap: 4.0,
    rows: 50,
};

impl Size {
    /// The width of a column, with its gap.
    fn width(&self, column: &[String]) -> f64 {
        let of_character = |c: char| match c {
            '-' => self.minus,
            '.' => self.point,
            _ => self.digit,
        };
        let widths = column
            .iter()
            .map(|entry| entry.chars().map(of_character).sum::<f64>());
        widths.fold(0.0, f64::max) + self.gap
    }

    fn fits(&self, columns: &[Vec<String>]) -> bool {
        let width: f64 = columns.iter().map(|column| self.width(column)).sum();
        NAME + width - self.gap <= LINE && columns.iter().all(|column| column.len() <= self.rows)
    }

    /// Runs of columns that each fit a line.
    fn runs(&self, columns: &[Vec<String>]) -> Vec<Range<usize>> {
        let mut runs: Vec<Range<usize>> = vec![];
        let mut room = 0.0;
        for (at, column) in columns.iter().enumerate() {
            let width = self.width(column);
            match runs.last_mut() {
                Some(run) if width <= room => run.end += 1,
                _ => {
                    runs.push(at..at + 1);
                    room = LINE - NAME - RANGES;
                }
            }
            room -= width;
        }
        runs
    }
}

/// A rounded number, without zeros at its end or a sign on zero.
fn entry(x: f64, decimals: usize) -> String {
    let text = format!("{x:.decimals$}");
    let text = if decimals > 0 {
        text.trim_end_matches('0').trim_end_matches('.')
    } else {
        &text
    };
    if text == "-0" {
        "0".to_owned()
    } else {
        text.to_owned()
    }
}

/// An entry of a metric, whose coordinates may be in any units. So it keeps its leading digit, and
/// `decimals` more.
fn metric_entry(x: f64, decimals: usize) -> String {
    let text = text::rounded(x, decimals + 1);
    match text.split_once('e') {
        Some((mantissa, exponent)) => format!("{mantissa}\\cdot10^{{{exponent}}}"),
        None => text,
    }
}

/// Writes some rows of the columns as one displayed formula.
fn display(out: &mut String, name: &str, columns: &[Vec<String>], rows: Range<usize>, size: &Size) {
    let line = |row: usize| {
        let entries: Vec<&str> = columns.iter().map(|column| column[row].as_str()).collect();
        entries.join(" & ")
    };
    let lines: Vec<String> = rows.map(line).collect();
    let mut matrix = format!(
        "\\begin{{bmatrix}}\n  {}\n\\end{{bmatrix}}",
        lines.join(" \\\\\n  ")
    );
    if !size.commands.is_empty() {
        matrix = format!("\\mbox{{{}${matrix}$}}", size.commands);
    }
    let _ = writeln!(out, "\\[ {name} = {matrix} \\]");
}

/// A matrix in normal type if that fits the page, else in small type, and else in blocks.
fn write_matrix(out: &mut String, name: &str, matrix: &Matrix, entry: impl Fn(f64) -> String) {
    let columns: Vec<Vec<String>> = matrix
        .column_iter()
        .map(|column| column.iter().map(|&x| entry(x)).collect())
        .collect();
    let height = matrix.nrows();
    if let Some(size) = [NORMAL, SMALL].iter().find(|size| size.fits(&columns)) {
        return display(out, name, &columns, 0..height, size);
    }
    let runs = SMALL.runs(&columns);
    for top in (0..height).step_by(SMALL.rows) {
        let bottom = height.min(top + SMALL.rows);
        for run in &runs {
            let block = format!(
                "({name})_{{{}:{bottom},\\,{}:{}}}",
                top + 1,
                run.start + 1,
                run.end
            );
            display(out, &block, &columns[run.clone()], top..bottom, &SMALL);
            // TeX holds a whole paragraph in memory, so each block ends one.
            out.push('\n');
        }
    }
}

/// Subvector `k`'s metric, or the diagonal that it consists of.
fn write_metric(out: &mut String, k: usize, metric: &Metric, decimals: usize) {
    let mut name = format!("P_{{{}}}", k + 1);
    let matrix = match metric.as_diagonal() {
        Some(diagonal) => {
            name = format!("\\mathrm{{diag}}\\,{name}");
            Matrix::from_row_slice(1, diagonal.len(), diagonal)
        }
        None => metric.to_matrix(),
    };
    write_matrix(out, &name, &matrix, |x| metric_entry(x, decimals));
}

/// A set of operators with their names, such as `\{1, 3\}$ (A1, A3)`, which ends the formula that
/// it stands in. A line may break after any comma.
fn members(set: &[usize], names: &[&str]) -> String {
    let positions: Vec<String> = set.iter().map(|at| (at + 1).to_string()).collect();
    format!(
        "\\{{{}\\}}$ ({})",
        positions.join(",\\allowbreak "),
        escape(&names.join(", "))
    )
}

/// The sentence that introduces subvector `k`.
fn sentence(parameters: &Parameters, k: usize) -> String {
    let structure = parameters.structure();
    let index = k + 1;
    let name = escape(&structure.subvectors()[k]);
    let resolvents = members(structure.resolvents_of(k), &structure.resolvent_names(k));
    let mut sentence =
        format!("Subvector {name}: resolvents $\\mathcal{{I}}_{{{index}}} = {resolvents}");
    let steps = structure.forwards_of(k);
    if !steps.is_empty() {
        let forwards = members(steps, &structure.forward_names(k));
        let betas: Vec<String> = structure.betas(k).into_iter().map(text::number).collect();
        let cutoffs: Vec<String> = steps
            .iter()
            .map(|&j| parameters.cutoff(j).to_string())
            .collect();
        let _ = write!(
            sentence,
            "; forward steps $\\mathcal{{J}}_{{{index}}} = {forwards}"
        );
        let _ = write!(
            sentence,
            " with $\\beta$ = {} and cutoffs {}",
            betas.join(", "),
            cutoffs.join(", ")
        );
    }
    sentence
}

/// A sentence on the order of evaluation, if that is not the spec's, one each on any relays and stored
/// steps, and the iteration in a metric.
fn opening_sentences(parameters: &Parameters) -> Vec<String> {
    let structure = parameters.structure();
    let mut sentences = vec![];
    if structure.is_reordered() {
        let mut resolvents = vec![];
        for (resolvent, position) in structure.resolvents().iter().zip(structure.order()) {
            resolvents.push(format!("{} ({})", escape(&resolvent.name), position + 1));
        }
        sentences.push(format!(
            "The resolvents are numbered in the order of evaluation, \
             here with their positions in the problem: {}",
            resolvents.join(", ")
        ));
    }
    if structure.has_relays() {
        let relays = structure.resolvents().iter().filter(|a| a.is_relay);
        let names: Vec<&str> = relays.map(|a| a.name.as_str()).collect();
        let names = escape(&names.join(", "));
        sentences.push(format!(
            "These resolvents are relays, whose operator is zero: {names}"
        ));
    }
    let steps: Vec<String> = document::steps(parameters)
        .map(|(name, step)| format!("$\\{name}$ = {}", text::number(step)))
        .collect();
    if !steps.is_empty() {
        sentences.push(format!("Steps: {}", steps.join(" and ")));
    }
    if structure.has_metric() {
        sentences.push(IN_METRIC.into());
    }
    sentences
}

/// Names cannot be hyphenated well, so the right margin is left ragged.
fn write_paragraph(out: &mut String, sentence: &str) {
    let _ = writeln!(out, "\n{{\\raggedright {sentence}.\\par}}");
}

/// The order and the steps, a sentence and the matrices for each subvector, and then the caveat.
pub fn render(
    parameters: &Parameters,
    derived: &[Derived],
    decimals: usize,
    caveat: Option<&str>,
) -> String {
    let mut out = format!(
        "% CABRA parameters, rounded to {decimals} decimals. Needs \\usepackage{{amsmath}}.\n"
    );
    let metrics = parameters.structure().metrics().iter().flatten();
    let widest = parameters
        .matrices()
        .map(|x| x.z().ncols().max(x.q().ncols()))
        .chain(metrics.map(Metric::dimension))
        .max()
        .unwrap_or(0);
    if widest > AMSMATH_COLUMNS {
        let _ = writeln!(out, "\\setcounter{{MaxMatrixCols}}{{{widest}}}");
    }
    for sentence in opening_sentences(parameters) {
        write_paragraph(&mut out, &sentence);
    }
    for (k, matrices) in parameters.matrices().enumerate() {
        write_paragraph(&mut out, &sentence(parameters, k));
        let has_forward_steps = !parameters.structure().forwards_of(k).is_empty();
        let stored = Storage::Dense.stored(matrices);
        let stored = stored.iter().map(|(letter, x)| (*letter, x.dense()));
        let derived = derived[k].named().map(|(letter, x)| (letter, x.dense()));
        for (letter, matrix) in stored.chain(derived) {
            let needs_forward_steps = matches!(letter, "K" | "Q" | "U");
            if has_forward_steps || !needs_forward_steps {
                let name = format!("{letter}_{{{}}}", k + 1);
                write_matrix(&mut out, &name, &matrix, |x| entry(x, decimals));
            }
        }
        if let Some(metric) = parameters.structure().metric(k) {
            write_metric(&mut out, k, metric, decimals);
        }
    }
    if let Some(caveat) = caveat {
        let _ = writeln!(out, "\n\\noindent\\emph{{{}}}", escape(caveat));
    }
    out
}
