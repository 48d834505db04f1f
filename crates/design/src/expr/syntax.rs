//! The syntax tree of an objective or a constraint.

use std::collections::BTreeSet;
use std::ops::Range;

use cabra_model::{Error, Source};

/// The function whose argument is the name of a link attribute.
pub const LINK: &str = "link";

/// An error shows this many characters on each side of its mark, so that a long formula does not
/// fill the screen.
const CONTEXT: usize = 60;
/// An error underlines at most this many characters, so that a long term does not fill the screen.
const LONGEST_MARK: usize = 2 * CONTEXT;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    Add,
    Subtract,
    /// `*`, which needs a scalar on one side.
    Multiply,
    /// `.*`, entry by entry.
    MultiplyEntries,
    /// `/` or `./`, entry by entry.
    Divide,
    /// `^` or `**`, entry by entry.
    Power,
    /// `@`, the matrix product.
    Product,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Relation {
    Equal,
    /// `<=`, entry by entry.
    AtMost,
    /// `>=`, entry by entry.
    AtLeast,
    /// `<<`, in the semidefinite order.
    Below,
    /// `>>`, in the semidefinite order.
    Above,
}

impl Relation {
    pub fn is_semidefinite(self) -> bool {
        matches!(self, Self::Below | Self::Above)
    }
}

#[derive(Debug)]
pub struct Node {
    pub kind: Kind,
    /// Where the node stands in the source, in bytes.
    pub span: Range<usize>,
}

impl Node {
    /// Whether its value may depend on Z, W, K or Q. An index is constant, so it does not count.
    pub fn has_parameters(&self) -> bool {
        match &self.kind {
            Kind::Number(_) | Kind::Link(_) => false,
            Kind::Name(name) => matches!(name.as_str(), "Z" | "W" | "K" | "Q"),
            Kind::Negate(inner) | Kind::Transpose(inner) | Kind::Index(inner, _) => {
                inner.has_parameters()
            }
            Kind::Chain(first, rest) => {
                first.has_parameters() || rest.iter().any(|(_, next)| next.has_parameters())
            }
            Kind::Call(_, arguments) => arguments.iter().any(|one| one.node.has_parameters()),
        }
    }
}

/// Two nodes are equal if they say the same, wherever they stand and however they are spaced.
impl PartialEq for Node {
    fn eq(&self, other: &Self) -> bool {
        self.kind == other.kind
    }
}

#[derive(Debug, PartialEq)]
pub enum Kind {
    Number(f64),
    Name(String),
    /// `link('NAME')`. The name is the graph's, and has nothing to do with those of values.
    Link(String),
    Negate(Box<Node>),
    /// Operators of one precedence, which are applied from the left, as in `a - b + c`.
    Chain(Box<Node>, Vec<(Operator, Node)>),
    Transpose(Box<Node>),
    Call(String, Vec<Argument>),
    Index(Box<Node>, Vec<Index>),
}

#[derive(Debug, PartialEq)]
pub struct Argument {
    /// The `axis` in `axis=0`.
    pub keyword: Option<String>,
    pub node: Node,
}

#[derive(Debug, PartialEq)]
pub enum Index {
    /// `:`, a whole row or column.
    All,
    One(Node),
    /// `a..b`, which includes both ends.
    Range(Node, Node),
}

/// A parsed objective or constraint.
#[derive(Debug)]
pub struct Formula {
    pub source: Source,
    /// The whole of an objective, or the leftmost side of a constraint.
    pub(super) first: Node,
    /// Each further relation, with the side to its right. An objective has none.
    pub(super) comparisons: Vec<(Relation, Node)>,
    /// The names of its values.
    pub names: BTreeSet<String>,
    /// The names of its functions. They are kept apart, since `data` may have the same names.
    pub(super) functions: BTreeSet<String>,
    /// The names that stand inside an index.
    pub index_names: BTreeSet<String>,
}

impl Formula {
    pub fn mentions(&self, name: &str) -> bool {
        self.names.contains(name)
    }

    pub fn reads_links(&self) -> bool {
        self.functions.contains(LINK)
    }

    pub fn needs_forwards(&self) -> bool {
        self.mentions("K") || self.mentions("Q")
    }

    /// Whether the two differ at most in their spaces and in needless brackets.
    pub fn has_same_tree(&self, other: &Self) -> bool {
        self.first == other.first && self.comparisons == other.comparisons
    }

    /// Whether it is like `Z << 3`, where a multiple of the identity was likely meant.
    pub fn orders_against_a_number(&self) -> bool {
        self.comparisons.iter().any(|(relation, side)| {
            relation.is_semidefinite() && matches!(side.kind, Kind::Number(x) if x != 0.0)
        })
    }

    /// The span of the whole text.
    pub(super) fn span(&self) -> Range<usize> {
        0..self.source.text.len()
    }
}

/// Adds the expression to an error, with a mark under one part of it.
pub fn point_at(source: &Source, span: Range<usize>, error: Error) -> Error {
    let before = on_one_line(&source.text[..span.start]);
    let before = &before[before.len().saturating_sub(CONTEXT)..];
    let rest = on_one_line(&source.text[span.start..]);
    let width = source.text[span].chars().count().clamp(1, LONGEST_MARK);

    let mut line = String::from_iter(before);
    line.extend(rest.iter().take(width + CONTEXT));
    let indent = " ".repeat(before.len());
    let mark = "^".repeat(width);
    error
        .at(&source.place)
        .with_detail(format!("  {line}"))
        .with_detail(format!("  {indent}{mark}"))
}

/// The characters of a text, with a space for each line break or tab, so that a mark lines up.
fn on_one_line(text: &str) -> Vec<char> {
    text.chars()
        .map(|c| if c.is_control() { ' ' } else { c })
        .collect()
}
