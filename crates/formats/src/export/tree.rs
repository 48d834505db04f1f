//! A document laid out for people as well as programs: one matrix row, or one operator, on a line.

use std::fmt::Write;
use std::rc::Rc;

use cabra_model::Matrix;

use crate::number;

/// Characters that JSON may leave as they are, but that would not be read back. YAML takes them for
/// line ends or refuses them, or they are cleaned away as invisible.
const AWKWARD_IN_YAML: [char; 6] = [
    '\u{2028}', '\u{2029}', '\u{fffe}', '\u{ffff}', '\u{feff}', '\u{a0}',
];

#[derive(Clone, Copy, PartialEq)]
pub enum Syntax {
    Json,
    Yaml,
}

/// The keys and values of a map, in the order in which they are written.
pub type Entries = Vec<(&'static str, Tree)>;

#[derive(Clone)]
pub enum Tree {
    /// Text that is the same in JSON and YAML.
    Atom(String),
    /// A list with one item on each line. Subvectors with equal matrices share theirs.
    Lines(Rc<[Tree]>),
    /// A map with one entry on each line.
    Map(Entries),
    /// A map on one line.
    Record(Entries),
}

impl Tree {
    pub fn number(x: f64) -> Self {
        Self::Atom(number::exact(x))
    }

    /// A position, counted from 1.
    pub fn position(at: usize) -> Self {
        Self::Atom((at + 1).to_string())
    }

    /// A string in quotes.
    pub fn text(text: &str) -> Self {
        let mut quoted = String::new();
        for c in serde_json::Value::from(text).to_string().chars() {
            if c.is_control() || AWKWARD_IN_YAML.contains(&c) {
                let _ = write!(quoted, "\\u{:04x}", u32::from(c));
            } else {
                quoted.push(c);
            }
        }
        Self::Atom(quoted)
    }

    /// Atoms, as a list on one line.
    pub fn list(atoms: impl IntoIterator<Item = Self>) -> Self {
        let mut list = String::from("[");
        for (at, atom) in atoms.into_iter().enumerate() {
            if at > 0 {
                list.push_str(", ");
            }
            if let Self::Atom(text) = atom {
                list.push_str(&text);
            }
        }
        Self::Atom(list + "]")
    }

    pub fn positions(set: &[usize]) -> Self {
        Self::list(set.iter().copied().map(Self::position))
    }

    pub fn numbers(values: impl IntoIterator<Item = f64>) -> Self {
        Self::Atom(format!("[{}]", number::joined(values, ", ")))
    }

    pub fn lines(items: impl IntoIterator<Item = Self>) -> Self {
        Self::Lines(items.into_iter().collect())
    }

    /// A list of rows. A matrix without entries stays on one line.
    pub fn matrix(matrix: &Matrix) -> Self {
        if matrix.is_empty() {
            return Self::list((0..matrix.nrows()).map(|_| Self::numbers([])));
        }
        // The transpose has each row in one piece of memory.
        let transpose = matrix.transpose();
        let rows = transpose.as_slice().chunks(matrix.ncols());
        Self::lines(rows.map(|row| Self::numbers(row.iter().copied())))
    }

    pub fn render(&self, syntax: Syntax) -> String {
        let mut writer = Writer {
            out: String::new(),
            syntax,
        };
        writer.value(self, 0);
        writer.out + "\n"
    }

    /// Whether YAML starts this value on the line below its key.
    fn is_block(&self) -> bool {
        match self {
            Self::Map(_) => true,
            Self::Lines(items) => !items.is_empty(),
            Self::Atom(_) | Self::Record(_) => false,
        }
    }
}

/// Turns a tree into text. `depth` is the level of indentation.
struct Writer {
    out: String,
    syntax: Syntax,
}

impl Writer {
    fn value(&mut self, tree: &Tree, depth: usize) {
        match (tree, self.syntax) {
            (Tree::Atom(text), _) => self.out.push_str(text),
            (Tree::Record(entries), _) => self.record(entries, depth),
            (Tree::Lines(items), _) if items.is_empty() => self.out.push_str("[]"),
            (Tree::Lines(items), Syntax::Json) => self.json_lines(items, depth),
            (Tree::Lines(items), Syntax::Yaml) => self.yaml_lines(items, depth),
            (Tree::Map(entries), Syntax::Json) => self.json_map(entries, depth),
            (Tree::Map(entries), Syntax::Yaml) => self.yaml_map(entries, depth),
        }
    }

    fn new_line(&mut self, depth: usize) {
        self.out.push('\n');
        for _ in 0..depth {
            self.out.push_str("  ");
        }
    }

    fn key(&mut self, key: &str) {
        let _ = match self.syntax {
            Syntax::Json => write!(self.out, "\"{key}\":"),
            Syntax::Yaml => write!(self.out, "{key}:"),
        };
    }

    fn record(&mut self, entries: &Entries, depth: usize) {
        for (at, (key, value)) in entries.iter().enumerate() {
            self.out.push_str(if at == 0 { "{" } else { ", " });
            self.key(key);
            self.out.push(' ');
            self.value(value, depth);
        }
        self.out.push('}');
    }

    fn json_lines(&mut self, items: &[Tree], depth: usize) {
        for (at, item) in items.iter().enumerate() {
            self.out.push(if at == 0 { '[' } else { ',' });
            self.new_line(depth + 1);
            self.value(item, depth + 1);
        }
        self.new_line(depth);
        self.out.push(']');
    }

    fn json_map(&mut self, entries: &Entries, depth: usize) {
        for (at, (key, value)) in entries.iter().enumerate() {
            self.out.push(if at == 0 { '{' } else { ',' });
            self.new_line(depth + 1);
            self.key(key);
            self.out.push(' ');
            self.value(value, depth + 1);
        }
        self.new_line(depth);
        self.out.push('}');
    }

    fn yaml_lines(&mut self, items: &[Tree], depth: usize) {
        for item in items {
            self.new_line(depth);
            self.out.push_str("- ");
            self.value(item, depth + 1);
        }
    }

    fn yaml_map(&mut self, entries: &Entries, depth: usize) {
        for (at, (key, value)) in entries.iter().enumerate() {
            // The first key may follow a list's dash on its line, but not another key.
            if at > 0 || self.out.ends_with(':') {
                self.new_line(depth);
            }
            self.key(key);
            if !value.is_block() {
                self.out.push(' ');
            }
            self.value(value, depth + 1);
        }
    }
}
