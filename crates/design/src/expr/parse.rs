//! Text to syntax tree, by recursive descent. The parser has one method for each rule:
//!
//! ```text
//! formula  = sum { relation sum }
//! sum      = product { ("+" | "-") product }
//! product  = signed { ("*" | ".*" | "/" | "./" | "@") signed }
//! signed   = ("+" | "-") signed | power
//! power    = suffixed [ ("^" | ".^" | "**") signed ]
//! suffixed = atom { ".T" | "'" | ".'" | "[" index { "," index } "]" }
//! index    = ":" | sum [ ".." sum ]
//! atom     = number | "(" sum ")" | "link" "(" name ")"
//!          | name [ "(" argument { "," argument } ")" ]
//! argument = [ word "=" ] sum
//! ```

use std::collections::BTreeSet;

use cabra_model::{Error, Result, Source, limits};

use super::habits;
use super::syntax::{Argument, Formula, Index, Kind, LINK, Node, Operator, Relation, point_at};

/// The spellings of the relations.
const RELATIONS: [(&str, Relation); 7] = [
    ("==", Relation::Equal),
    ("<=", Relation::AtMost),
    ("≤", Relation::AtMost),
    (">=", Relation::AtLeast),
    ("≥", Relation::AtLeast),
    ("<<", Relation::Below),
    (">>", Relation::Above),
];
/// The spellings of the operators with the lowest precedence.
const SUMS: [(&str, Operator); 3] = [
    ("+", Operator::Add),
    ("-", Operator::Subtract),
    ("−", Operator::Subtract),
];
/// The spellings of the operators that bind more tightly than sums.
const PRODUCTS: [(&str, Operator); 5] = [
    (".*", Operator::MultiplyEntries),
    ("./", Operator::Divide),
    ("*", Operator::Multiply),
    ("/", Operator::Divide),
    ("@", Operator::Product),
];
/// The spellings of the entrywise power.
const POWERS: [&str; 3] = ["^", ".^", "**"];
/// The spellings of the transpose. A quote that follows a value cannot begin a name, so it is one.
const TRANSPOSES: [&str; 3] = [".T", "'", ".'"];

/// Parses a formula that has no comparison.
pub fn parse_objective(source: &Source) -> Result<Formula> {
    let formula = Parser::new(source).formula()?;
    if !formula.comparisons.is_empty() {
        let error = Error::input("an objective cannot be a comparison")
            .with_help("move it to `subject_to`");
        return Err(point_at(source, formula.span(), error));
    }
    Ok(formula)
}

/// Parses a formula that has at least one comparison.
pub fn parse_constraint(source: &Source) -> Result<Formula> {
    let formula = Parser::new(source).formula()?;
    if formula.comparisons.is_empty() {
        let error =
            Error::input("a constraint needs a comparison").with_help("use ==, <=, >=, << or >>");
        return Err(point_at(source, formula.span(), error));
    }
    Ok(formula)
}

struct Parser<'a> {
    source: &'a Source,
    /// Where the next token starts.
    at: usize,
    /// Where the last token ended.
    end: usize,
    /// How deep the tree is here. It is limited, so that no input can overflow the stack.
    depth: usize,
    in_index: bool,
    names: BTreeSet<String>,
    functions: BTreeSet<String>,
    index_names: BTreeSet<String>,
}

/// Tokens and errors.
impl<'a> Parser<'a> {
    fn new(source: &'a Source) -> Self {
        let mut parser = Self {
            source,
            at: 0,
            end: 0,
            depth: 0,
            in_index: false,
            names: BTreeSet::new(),
            functions: BTreeSet::new(),
            index_names: BTreeSet::new(),
        };
        parser.skip_spaces();
        parser
    }

    fn rest(&self) -> &'a str {
        &self.source.text[self.at..]
    }

    fn peek(&self) -> Option<char> {
        self.rest().chars().next()
    }

    fn skip_spaces(&mut self) {
        self.at = self.source.text.len() - self.rest().trim_start().len();
    }

    /// Moves past a token of so many bytes, and returns it.
    fn take(&mut self, length: usize) -> &'a str {
        let token = &self.rest()[..length];
        self.at += length;
        self.end = self.at;
        self.skip_spaces();
        token
    }

    /// Moves past this token if it comes next, and says whether it did.
    fn eat(&mut self, token: &str) -> bool {
        let is_next = self.rest().starts_with(token);
        if is_next {
            self.take(token.len());
        }
        is_next
    }

    /// Moves past whichever of these tokens comes next, and returns its meaning.
    fn eat_one_of<T: Copy>(&mut self, tokens: &[(&str, T)]) -> Option<T> {
        for &(token, meaning) in tokens {
            if self.eat(token) {
                return Some(meaning);
            }
        }
        None
    }

    fn eat_any(&mut self, tokens: &[&str]) -> bool {
        let next = tokens.iter().find(|token| self.rest().starts_with(**token));
        next.is_some_and(|token| self.eat(token))
    }

    fn close(&mut self, bracket: &str) -> Result<()> {
        if !self.eat(bracket) {
            return Err(self.expected(&format!("`{bracket}`")));
        }
        Ok(())
    }

    fn go_deeper(&mut self) -> Result<()> {
        self.depth += 1;
        limits::DEPTH
            .check(self.depth)
            .map_err(|error| self.here(error))
    }

    /// A node that reaches from `start` to the end of the last token.
    fn node(&self, start: usize, kind: Kind) -> Node {
        Node {
            kind,
            span: start..self.end,
        }
    }

    /// Marks the next character as the place of an error.
    fn here(&self, error: Error) -> Error {
        let width = self.peek().map_or(0, char::len_utf8);
        point_at(self.source, self.at..self.at + width, error)
    }

    /// The error for a wrong token, with a hint if it looks like a habit from another language.
    fn expected(&self, what: &str) -> Error {
        let next = self.peek();
        let found = next.map_or("the end".into(), |c| format!("`{c}`"));
        let error = self.here(Error::input(format!("expected {what}, but found {found}")));
        let hint = match next {
            Some('=') => "equality is `==`",
            Some('<' | '>') => {
                "inequalities are not strict: use <= and >=, or << and >> for the semidefinite \
                 order"
            }
            Some('.') => "there are no methods: write `sum(X)` for `X.sum()`, and `X.T` or `X'`",
            Some(',') if self.functions.contains("ones") => "the matrix of ones is `ones(n, n)`",
            Some(':') => "a range is written `1..3`, and includes both ends",
            Some('[') => "give a vector or a matrix a name under `data`",
            None if self.in_index => {
                "inside a YAML list in [brackets], put each constraint in quotes"
            }
            _ => return error,
        };
        error.with_help(hint)
    }
}

/// The rules of the grammar.
impl<'a> Parser<'a> {
    fn formula(mut self) -> Result<Formula> {
        let first = self.sum()?;
        let mut comparisons = vec![];
        while let Some(relation) = self.eat_one_of(&RELATIONS) {
            comparisons.push((relation, self.sum()?));
        }
        if !self.rest().is_empty() {
            return Err(self.expected("an operator"));
        }
        Ok(Formula {
            source: self.source.clone(),
            first,
            comparisons,
            names: self.names,
            functions: self.functions,
            index_names: self.index_names,
        })
    }

    fn sum(&mut self) -> Result<Node> {
        self.chain(&SUMS, Self::product)
    }

    fn product(&mut self) -> Result<Node> {
        self.chain(&PRODUCTS, Self::signed)
    }

    /// Parses operands with one of these operators between each two.
    fn chain(
        &mut self,
        operators: &[(&str, Operator)],
        operand: fn(&mut Self) -> Result<Node>,
    ) -> Result<Node> {
        let start = self.at;
        let first = operand(self)?;
        let mut rest = vec![];
        while let Some(operator) = self.eat_one_of(operators) {
            rest.push((operator, operand(self)?));
        }
        if rest.is_empty() {
            return Ok(first);
        }
        Ok(self.node(start, Kind::Chain(Box::new(first), rest)))
    }

    fn signed(&mut self) -> Result<Node> {
        let start = self.at;
        let outer_depth = self.depth;
        self.go_deeper()?;
        let node = match self.eat_one_of(&SUMS) {
            Some(Operator::Add) => self.signed()?,
            Some(_) => {
                let operand = Box::new(self.signed()?);
                self.node(start, Kind::Negate(operand))
            }
            None => self.power()?,
        };
        self.depth = outer_depth;
        Ok(node)
    }

    fn power(&mut self) -> Result<Node> {
        let start = self.at;
        let base = self.suffixed()?;
        if !self.eat_any(&POWERS) {
            return Ok(base);
        }
        let exponent = vec![(Operator::Power, self.signed()?)];
        Ok(self.node(start, Kind::Chain(Box::new(base), exponent)))
    }

    fn suffixed(&mut self) -> Result<Node> {
        let start = self.at;
        let mut node = self.atom()?;
        loop {
            let kind = if self.eat_any(&TRANSPOSES) {
                Kind::Transpose(Box::new(node))
            } else if self.eat("[") {
                let was_in_index = self.in_index;
                self.in_index = true;
                let indices = self.list(Self::index, "]")?;
                self.in_index = was_in_index;
                Kind::Index(Box::new(node), indices)
            } else {
                return Ok(node);
            };
            self.go_deeper()?;
            node = self.node(start, kind);
        }
    }

    /// Parses items with commas between them, and the bracket that ends them.
    fn list<T>(&mut self, item: fn(&mut Self) -> Result<T>, bracket: &str) -> Result<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.eat(",") {
            items.push(item(self)?);
        }
        self.close(bracket)?;
        Ok(items)
    }

    fn index(&mut self) -> Result<Index> {
        if self.eat(":") {
            return Ok(Index::All);
        }
        let first = self.sum()?;
        if self.eat("..") {
            return Ok(Index::Range(first, self.sum()?));
        }
        Ok(Index::One(first))
    }

    fn atom(&mut self) -> Result<Node> {
        let start = self.at;
        if self.eat("(") {
            let inner = self.sum()?;
            self.close(")")?;
            return Ok(self.node(start, inner.kind));
        }
        if matches!(self.peek(), Some('0'..='9' | '.')) {
            return self.number();
        }

        let name = self.name()?.to_owned();
        if let Some(error) = habits::after_name(&name, self.rest()) {
            return Err(point_at(self.source, start..self.end, error));
        }
        if self.eat("(") {
            self.functions.insert(name.clone());
            if name == LINK {
                let attribute = self.name().map_err(|error| {
                    error.with_help("`link` takes an attribute's name, as in `link('capacity')`")
                })?;
                self.close(")")?;
                return Ok(self.node(start, Kind::Link(attribute.to_owned())));
            }
            let arguments = self.list(Self::argument, ")")?;
            return Ok(self.node(start, Kind::Call(name, arguments)));
        }
        if self.in_index {
            self.index_names.insert(name.clone());
        } else {
            self.names.insert(name.clone());
        }
        Ok(self.node(start, Kind::Name(name)))
    }

    fn argument(&mut self) -> Result<Argument> {
        let length = length_of_word(self.rest());
        let after = self.rest()[length..].trim_start();
        let mut keyword = None;
        if length > 0 && after.starts_with('=') && !after.starts_with("==") {
            keyword = Some(self.take(length).to_owned());
            self.eat("=");
        }
        let node = self.sum()?;
        Ok(Argument { keyword, node })
    }

    /// Parses a word, or any text in quotes.
    fn name(&mut self) -> Result<&'a str> {
        let rest = self.rest();
        match self.peek() {
            Some(quote @ ('"' | '\'')) => {
                let Some(length) = rest[1..].find(quote) else {
                    return Err(self.here(Error::input("this quote is never closed")));
                };
                let with_quotes = self.take(length + 2);
                Ok(&with_quotes[1..=length])
            }
            Some(first) if first.is_alphabetic() || first == '_' => {
                Ok(self.take(length_of_word(rest)))
            }
            _ => Err(self.expected("a number, a name or `(`")),
        }
    }

    fn number(&mut self) -> Result<Node> {
        let start = self.at;
        let length = length_of_number(self.rest().as_bytes());
        let value = match self.rest()[..length].parse::<f64>() {
            Ok(value) if value.is_finite() => value,
            _ => return Err(self.expected("a finite number")),
        };
        self.take(length);
        Ok(self.node(start, Kind::Number(value)))
    }
}

/// The length of the letters, digits and underscores with which a text starts.
fn length_of_word(text: &str) -> usize {
    let ends_word = |c: char| !c.is_alphanumeric() && c != '_';
    text.find(ends_word).unwrap_or(text.len())
}

/// The length of the number, such as `1.5e-3`, with which a text starts.
fn length_of_number(text: &[u8]) -> usize {
    let end_of_digits = |from: usize| {
        let digits = text[from..].iter().take_while(|b| b.is_ascii_digit());
        from + digits.count()
    };
    let mut end = end_of_digits(0);
    // The dots in `1..3` belong to the range.
    if text.get(end) == Some(&b'.') && text.get(end + 1) != Some(&b'.') {
        end = end_of_digits(end + 1);
    }
    if matches!(text.get(end), Some(b'e' | b'E')) {
        end += 1;
        if matches!(text.get(end), Some(b'+' | b'-')) {
            end += 1;
        }
        end = end_of_digits(end);
    }
    end
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spaces_and_needless_brackets_leave_the_tree_the_same() {
        let parse = |text: &str| parse_objective(&Source::new(text, "minimize")).unwrap();
        let plain = parse("lambda_max(Z)");
        assert!(plain.has_same_tree(&parse(" (lambda_max( (Z) ))")));
        assert!(!plain.has_same_tree(&parse("lambda_max(W)")));
        assert!(!plain.has_same_tree(&parse("lambda_max(Z) + 0")));
    }
}
