//! Rounded matrices for a paper. The output needs only amsmath.

use std::fmt::Write;

use cabra_model::{Matrix, Parameters};

use super::{DERIVED, Derived, ExportOptions, STORED};

fn escape(text: &str) -> String {
    let one = |c: char| match c {
        '\\' => r"\textbackslash{}".into(),
        '~' => r"\textasciitilde{}".into(),
        '^' => r"\textasciicircum{}".into(),
        '<' => r"\textless{}".into(),
        '>' => r"\textgreater{}".into(),
        '|' => r"\textbar{}".into(),
        '&' | '%' | '$' | '#' | '_' | '{' | '}' => format!("\\{c}"),
        _ => c.to_string(),
    };
    text.chars().map(one).collect()
}

fn bmatrix(x: &Matrix, decimals: usize) -> String {
    let entry = |x: &f64| {
        let text = format!("{x:.decimals$}");
        let text = if decimals > 0 { text.trim_end_matches('0').trim_end_matches('.') } else { &text };
        if text == "-0" { "0".to_owned() } else { text.to_owned() }
    };
    let rows: Vec<String> = x.row_iter().map(|row| row.iter().map(entry).collect::<Vec<_>>().join(" & ")).collect();
    format!("\\begin{{bmatrix}}\n  {}\n\\end{{bmatrix}}", rows.join(" \\\\\n  "))
}

pub fn render(parameters: &Parameters, derived: &Derived, options: &ExportOptions) -> String {
    let structure = parameters.structure();
    let mut out =
        format!("% CABRA parameters, rounded to {} decimals. Needs \\usepackage{{amsmath}}.\n", options.decimals);
    let widest = parameters.matrices().map(|x| x.z().ncols().max(x.q().ncols())).max().unwrap_or(0);
    if widest > 10 {
        let _ = writeln!(out, "\\setcounter{{MaxMatrixCols}}{{{widest}}}");
    }
    let members = |set: &[usize], names: Vec<&str>| {
        let positions: Vec<String> = set.iter().map(|at| (at + 1).to_string()).collect();
        format!("\\{{{}\\}}$ ({})", positions.join(", "), escape(&names.join(", ")))
    };
    for (k, x) in parameters.matrices().enumerate() {
        let (index, steps) = (k + 1, structure.forwards_of(k));
        let (name, users) =
            (escape(&structure.subvectors()[k]), members(structure.resolvents_of(k), structure.resolvent_names(k)));
        let _ = write!(out, "\nSubvector {name}: resolvents $\\mathcal{{I}}_{{{index}}} = {users}");
        if !steps.is_empty() {
            let betas: Vec<String> = structure.betas(k).into_iter().map(cabra_model::text::number).collect();
            let cutoffs: Vec<String> = steps.iter().map(|&j| parameters.cutoff(j).to_string()).collect();
            let _ = write!(
                out,
                "; forward steps $\\mathcal{{J}}_{{{index}}} = {}",
                members(steps, structure.forward_names(k))
            );
            let _ = write!(out, " with $\\beta$ = {} and cutoffs {}", betas.join(", "), cutoffs.join(", "));
        }
        out.push_str(".\n");
        let matrices = [x.z(), x.w(), x.k(), x.q()].into_iter().chain(&derived.matrices[k]);
        for (name, x) in
            STORED.iter().chain(&DERIVED).zip(matrices).filter(|(name, _)| !steps.is_empty() || !"KQU".contains(**name))
        {
            let _ = writeln!(out, "\\[ {name}_{{{index}}} = {} \\]", bmatrix(x, options.decimals));
        }
    }
    out + &options.caveat.as_ref().map_or(String::new(), |caveat| format!("\n\\noindent\\emph{{{}}}\n", escape(caveat)))
}
