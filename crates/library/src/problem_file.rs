//! From a problem file to the operators that it describes.

use std::path::{Path, PathBuf};

use cabra_formats::problem::{Description, Operator};
use cabra_model::{Error, Result};
use cabra_run::internal::ProblemExt;
use cabra_run::operators::{Bounds, CappedSimplex, Exponentials, Halfspace, L1, Quadratic};
use cabra_run::{ForwardOperator, Problem, ResolventOperator};

/// The contents of a problem file, as [`Reader::problem`](crate::Reader::problem) gives them.
#[derive(Clone, Debug)]
pub struct ProblemFile {
    description: Description,
    path: PathBuf,
}

impl ProblemFile {
    pub(crate) fn new(description: Description, path: &Path) -> Self {
        Self {
            description,
            path: path.to_owned(),
        }
    }

    /// The file that it was read from. It is empty for a problem from text.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// A new problem with the file's operators.
    pub fn problem(&self) -> Result<Problem> {
        let mut problem = Problem::new(self.dimensions());
        if let Some(file) = self.file() {
            problem.set_file(file);
        }
        if let Some(solution) = self.solution() {
            problem.set_solution(solution.to_vec());
        }
        for operator in self.resolvents()? {
            problem.add_resolvent(operator);
        }
        for operator in self.forwards()? {
            problem.add_forward(operator);
        }
        Ok(problem)
    }

    /// One dimension for each subvector, or one for all.
    pub fn dimensions(&self) -> &[usize] {
        &self.description.dimensions
    }

    /// The solution that the file states: a vector for each subvector, or one with all of them.
    pub fn solution(&self) -> Option<&[Vec<f64>]> {
        self.description.solution.as_deref()
    }

    /// The resolvents' operators by themselves, to be mixed with your own.
    pub fn resolvents(&self) -> Result<Vec<Box<dyn ResolventOperator>>> {
        self.build("resolvents", &self.description.resolvents, resolvent)
    }

    /// The forward steps' operators, likewise.
    pub fn forwards(&self) -> Result<Vec<Box<dyn ForwardOperator>>> {
        self.build("forwards", &self.description.forwards, forward)
    }

    fn file(&self) -> Option<&Path> {
        Some(self.path()).filter(|path| !path.as_os_str().is_empty())
    }

    fn build<T>(
        &self,
        key: &str,
        list: &[Operator],
        make: fn(Operator) -> Result<T>,
    ) -> Result<Vec<T>> {
        let mut all = vec![];
        for (at, operator) in list.iter().enumerate() {
            let blame = |error: Error| {
                let error = error.at(format!("{key}[{}]", at + 1));
                match self.file() {
                    Some(file) => error.in_file(file),
                    None => error,
                }
            };
            all.push(make(operator.clone()).map_err(blame)?);
        }
        Ok(all)
    }
}

fn resolvent(operator: Operator) -> Result<Box<dyn ResolventOperator>> {
    Ok(match operator {
        Operator::Zero => Box::new(L1::new(vec![0.0])),
        Operator::Halfspace { normal, offset } => Box::new(Halfspace::new(normal, offset)),
        Operator::Box { lower, upper } => Box::new(Bounds::new(lower, upper)),
        Operator::CappedSimplex { cap, upper } => Box::new(CappedSimplex::new(cap, upper)),
        Operator::L1 { weight } => Box::new(L1::new(weight)),
        Operator::Quadratic { matrix, shift } => Box::new(Quadratic::new(matrix, shift)),
        Operator::Exponentials { .. } => {
            return Err(Error::input("`exponentials` can only be a forward step"));
        }
    })
}

fn forward(operator: Operator) -> Result<Box<dyn ForwardOperator>> {
    match operator {
        Operator::Quadratic { matrix, shift } => Ok(Box::new(Quadratic::new(matrix, shift))),
        Operator::Exponentials { weights, rates } => {
            Ok(Box::new(Exponentials::new(weights, rates)))
        }
        _ => Err(Error::input("this type cannot be a forward step")
            .with_help("use `quadratic`, `affine` or `exponentials`")),
    }
}
