//! The table of the language's functions. All that other code knows of a function comes from here.

use cabra_conic::Affine;
use cabra_model::{Error, Result, text};

use super::context::Context;
use super::kinks::Minimizer;
use super::syntax::{Formula, LINK};
use super::value::Value;
use super::{constants, entrywise, functions, habits, log_det};

/// Every function of the language.
const FUNCTIONS: [Function; 22] = [
    Function::new("diag", Definition::Affine(functions::diag)),
    Function::new("offdiag", Definition::Affine(functions::offdiag)),
    Function::new("trace", Definition::Affine(functions::trace)),
    Function {
        setting: Some(AXIS),
        ..Function::new("sum", Definition::Affine(functions::sum))
    },
    Function::new("multiply", Definition::OfSeveral(entrywise::multiply)),
    Function::new("sqrt", Definition::Affine(constants::sqrt)),
    Function::new("cos", Definition::Affine(constants::cos)),
    Function::new("eye", Definition::Affine(constants::eye)),
    Function::new("ones", Definition::OfSeveral(constants::ones)),
    Function {
        minimizer: Some(Minimizer::ZeroWithZeroSums),
        ..Function::new("lambda_max", Definition::Convex(functions::lambda_max))
    },
    Function {
        minimizer: Some(Minimizer::ZeroWithZeroSums),
        ..Function::new(
            "lambda_min",
            Definition::Opposite(functions::opposite_of_lambda_min),
        )
    },
    Function {
        setting: Some(ORDER),
        ..Function::norm("norm", functions::norm)
    },
    Function::norm("norm_fro", functions::norm_fro),
    Function::norm("norm1", functions::norm1),
    Function {
        is_entrywise: true,
        ..Function::norm("abs", entrywise::abs)
    },
    Function {
        growth: Growth::Other,
        minimizer: Some(Minimizer::Zero),
        ..Function::new("sum_squares", Definition::Convex(functions::sum_squares))
    },
    Function {
        is_monotone: true,
        minimizer: Some(Minimizer::LargestConstant),
        ..Function::new("max", Definition::Convex(functions::max))
    },
    Function {
        is_monotone: true,
        minimizer: Some(Minimizer::LargestConstant),
        ..Function::new("min", Definition::Opposite(functions::max))
    },
    Function {
        growth: Growth::Other,
        ..Function::new("resistance", Definition::Convex(functions::resistance))
    },
    Function {
        growth: Growth::Other,
        ..Function::new("slem", Definition::Convex(functions::slem))
    },
    Function::new("lambda_2", Definition::Concave(functions::lambda_2)),
    Function {
        growth: Growth::Logarithmic,
        ..Function::new("log_det", Definition::Concave(log_det::log_det))
    },
];

/// The argument that makes a reduction run down the columns or along the rows.
const AXIS: Setting = Setting {
    keywords: &["axis"],
    // `sum(X, 1)` sums the rows in NumPy, and the columns in MATLAB.
    needs_keyword: true,
    choices: &[
        (
            "0",
            Function::new("sum", Definition::Affine(functions::column_sums)),
        ),
        (
            "1",
            Function::new("sum", Definition::Affine(functions::row_sums)),
        ),
    ],
    help: "`sum(X, axis=0)` has the sum of each column, and `sum(X, axis=1)` that of each row",
};

/// The argument that selects a norm.
const ORDER: Setting = Setting {
    keywords: &["ord", "p"],
    needs_keyword: false,
    choices: &[
        ("1", Function::norm("norm", functions::norm_by_columns)),
        ("2", Function::norm("norm", functions::norm)),
        ("inf", Function::norm("norm", functions::norm_by_rows)),
        ("fro", Function::norm("norm", functions::norm_fro)),
    ],
    help: "the norms are `norm(X, 1)`, `norm(X, 2)`, `norm(X, inf)` and `norm(X, 'fro')`",
};

/// What stands in for a whole sum of squares. It has that function's name for messages.
pub const ROOT_OF_SQUARES: Function = Function::norm("sum_squares", functions::norm_fro);

/// One row of the table.
pub struct Function {
    pub name: &'static str,
    pub definition: Definition,
    pub growth: Growth,
    /// Whether it never falls as an entry rises. It then takes any number of arguments, and ones of
    /// its own curvature too.
    pub is_monotone: bool,
    /// Whether its conic form has an entry for each of the argument's. The others are scalars.
    pub is_entrywise: bool,
    /// Where it takes its least value, if an optimum may lie there.
    pub minimizer: Option<Minimizer>,
    pub setting: Option<Setting>,
}

/// A function's curvature, with the code that computes it.
pub enum Definition {
    Affine(fn(&Value) -> Result<Value>),
    /// An affine function that checks the number of its arguments itself.
    OfSeveral(fn(Vec<Value>) -> Result<Value>),
    Convex(Conic),
    Concave(Conic),
    /// The concave function -f(-X), for this convex f. The row's minimizer is that of f.
    Opposite(Conic),
}

/// Gives a function's value on constants. Otherwise it gives a variable, and adds the constraints
/// that make that a bound on the value.
pub type Conic = fn(&mut Context, &Value) -> Result<Affine>;

/// What doubling its argument does to a function.
#[derive(Clone, Copy, PartialEq)]
pub enum Growth {
    /// It doubles.
    Proportional,
    /// It gains a constant.
    Logarithmic,
    Other,
}

/// An optional second argument, which chooses among variants of a function.
pub struct Setting {
    pub keywords: &'static [&'static str],
    pub needs_keyword: bool,
    /// Each variant, after the word that chooses it.
    pub choices: &'static [(&'static str, Function)],
    pub help: &'static str,
}

impl Function {
    /// A row with the usual properties.
    const fn new(name: &'static str, definition: Definition) -> Self {
        Self {
            name,
            definition,
            growth: Growth::Proportional,
            is_monotone: false,
            is_entrywise: false,
            minimizer: None,
            setting: None,
        }
    }

    /// A row for a convex function that is least at zero.
    const fn norm(name: &'static str, conic: Conic) -> Self {
        Self {
            minimizer: Some(Minimizer::Zero),
            ..Self::new(name, Definition::Convex(conic))
        }
    }
}

/// The function of this name, or an error that suggests what was meant.
pub fn find(name: &str) -> Result<&'static Function> {
    if let Some(function) = FUNCTIONS.iter().find(|function| function.name == name) {
        return Ok(function);
    }
    let help = match habits::for_function(name) {
        Some(help) => help.to_owned(),
        None => text::suggest(name, FUNCTIONS.iter().map(|row| row.name).chain([LINK])),
    };
    Err(Error::input(format!("unknown function `{name}`")).with_help(help))
}

/// The natural size of a constraint's sides, unless they grow in proportion to the matrices.
///
/// It is 1 with a logarithm, whose differences are already relative, and 0 where none is known.
pub fn fixed_unit(formula: &Formula) -> Option<f64> {
    let has = |growth: Growth| {
        let mut rows = FUNCTIONS.iter().filter(|row| row.growth == growth);
        rows.any(|row| formula.functions.contains(row.name))
    };
    if has(Growth::Logarithmic) {
        return Some(1.0);
    }
    // A sum of squares under a bound is judged by its root.
    (has(Growth::Other) && formula.bounded_squares().is_none()).then_some(0.0)
}
