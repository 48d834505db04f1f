//! Octave's text format, which its plain `save` writes even to a file named `.mat`.

use cabra_model::{Error, Matrix, Result, limits};

use super::{Arrays, Item, Sparse, damaged, insert};
use crate::number;

pub fn recognises(text: &str) -> bool {
    text.contains("# name: ") && text.contains("# type: ")
}

pub fn read(text: &str) -> Result<Arrays> {
    let mut arrays = Arrays::new();
    for variable in text.split("# name: ").skip(1) {
        let (name, rest) = variable.split_once('\n').ok_or_else(|| damaged("Octave"))?;
        let kind =
            rest.lines().next().and_then(|line| line.strip_prefix("# type: ")).ok_or_else(|| damaged("Octave"))?;
        // What a container holds follows it as if at the top level, so the rest of the file cannot be trusted.
        if kind.contains("cell") || kind.contains("struct") {
            return Err(Error::input(format!("`{name}` is a {kind}, which is not read"))
                .help("save only the matrices, or use `save -v7`"));
        }
        let unusable = || {
            Item::Unusable(
                Error::input(format!("this {kind} could not be read")).help("save a real matrix, with `save -v7`"),
            )
        };
        insert(
            &mut arrays,
            name.trim().to_owned(),
            item(kind.trim_start_matches("global "), rest).unwrap_or_else(unusable),
        )?;
    }
    Ok(arrays)
}

fn item(kind: &str, text: &str) -> Option<Item> {
    let field = |key: &str| {
        text.lines().find_map(|line| {
            line.strip_prefix("# ")?.strip_prefix(key)?.strip_prefix(": ")?.trim().parse::<usize>().ok()
        })
    };
    let body = text.lines().filter(|line| !line.starts_with('#'));
    if kind.ends_with("string") {
        return Some(Item::Text(body.collect::<Vec<_>>().join("\n")));
    }
    let values = body.flat_map(str::split_whitespace).map(number::lenient).collect::<Option<Vec<f64>>>()?;
    let sized = |rows: usize, columns: usize, values: &[f64]| {
        (rows.checked_mul(columns)? == values.len()).then(|| number::zeros(rows, columns).ok())?
    };
    let matrix = match (field("rows").zip(field("columns")), field("ndims"), &values[..]) {
        (Some((rows, columns)), ..) if kind.starts_with("sparse") => {
            let index = |x: f64| (x as usize).wrapping_sub(1);
            let entries: Vec<_> = values.as_chunks().0.iter().map(|&[r, c, x]| (index(r), index(c), x)).collect();
            return (Some(entries.len()) == field("nnz")).then_some(Item::Sparse(Sparse { rows, columns, entries }));
        }
        (Some((rows, columns)), ..) if kind.contains("diagonal") => {
            return Some(Item::Sparse(Sparse {
                rows,
                columns,
                entries: values.iter().zip(0..).map(|(&x, r)| (r, r, x)).collect(),
            }));
        }
        (Some((rows, columns)), ..) => {
            sized(rows, columns, &values).map(|_| Matrix::from_row_slice(rows, columns, &values))?
        }
        (None, Some(2), &[rows, columns, ref rest @ ..]) => sized(rows as usize, columns as usize, rest)
            .map(|x| Matrix::from_column_slice(x.nrows(), x.ncols(), rest))?,
        (None, None, &[first, last, step, ..]) if kind.ends_with("range") => {
            let count = (((last - first) / step + 1.0 + 1e-10).floor()) as usize;
            limits::ORDER.check(count).ok()?;
            Matrix::zeros(1, count).map_with_location(|_, c, _| first + c as f64 * step)
        }
        (None, None, &[x]) => Matrix::from_element(1, 1, x),
        _ => return None,
    };
    Some(if kind.starts_with("float") {
        Item::Single(matrix.map(|x| f64::from(x as f32)))
    } else {
        Item::Dense(matrix)
    })
}
