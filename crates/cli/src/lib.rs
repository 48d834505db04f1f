//! Designs, proves and exports the matrix parameters of CABRA, the operator splitting method of
//! Barkley and Bassett.
//!
//! ```
//! use cabra::operators::{Bounds, L1, Quadratic};
//!
//! let spec = cabra::parse_spec("{resolvents: 2, forwards: [{beta: 0.5}]}")?;
//! let parameters = cabra::design(&spec, &Default::default())?.parameters;
//! assert!(cabra::verify(&parameters, &cabra::VerifyOptions::exact())?.is_valid());
//!
//! // Minimise |x| + x² - 5x over 0 <= x <= 3.
//! let mut problem = cabra::Problem::new(&[1]);
//! problem.add_resolvent(L1::new(vec![1.0]));
//! problem.add_resolvent(Bounds::new(vec![0.0], vec![3.0]));
//! problem.add_forward(Quadratic::new(cabra::Matrix::from_element(1, 1, 2.0), vec![5.0]));
//! let run = cabra::run(&parameters, &mut problem, &Default::default())?;
//! assert!((run.solution[0][0] - 2.0).abs() < 1e-6);
//! # Ok::<(), cabra::Error>(())
//! ```
//!
//! A spec can also be built without any text but its expressions:
//!
//! ```
//! use cabra::{Goal, Network, Spec, Structure};
//!
//! let ring = Network::new(["a", "b", "c", "d"], [(0, 1), (1, 2), (2, 3), (3, 0)])?;
//! let structure = Structure::all_on(1, 4, &[])?.with_network(ring)?;
//! let goal = Goal::new().maximize("lambda_2(W)").subject_to("diag(Z) <= 2");
//! let design = cabra::design(&Spec::new(structure).with_goal(goal)?, &Default::default())?;
//! assert!((design.outcomes[0].objective - 2.0).abs() < 1e-5);
//! # Ok::<(), cabra::Error>(())
//! ```
//!
//! A subvector may have a [`Metric`]. The built-in resolvents are exact in any. Your own can be too,
//! if it [accepts](ResolventOperator::accepts) any metric and has
//! [`resolve_in_metric`](ResolventOperator::resolve_in_metric). Otherwise it is called several times
//! in a sweep, which [`Run::calls`] counts.
//!
//! ```
//! use cabra::operators::{L1, Quadratic};
//!
//! let spec = cabra::parse_spec("{resolvents: 2, metric: [[2, 1], [1, 1]]}")?;
//! let parameters = cabra::design(&spec, &Default::default())?.parameters;
//! let curvature = cabra::Matrix::from_row_slice(2, 2, &[2.0, 1.0, 1.0, 1.0]);
//! let mut problem = cabra::Problem::new(&[2]);
//! problem.add_resolvent(Quadratic::new(curvature, vec![5.0, 2.0]));
//! problem.add_resolvent(L1::new(vec![1.0]));
//! let run = cabra::run(&parameters, &mut problem, &Default::default())?;
//! assert!((run.solution[0][0] - 2.0).abs() < 1e-6);
//! # Ok::<(), cabra::Error>(())
//! ```
//!
//! | to | use | its report |
//! |---|---|---|
//! | design parameters | [`design()`] | [`report::DesignReport`] |
//! | tune them to sample problems | [`tune()`], [`tune_steps`] | [`report::TuneReport`] |
//! | check them | [`verify()`], [`audit()`] | [`report::VerifyReport`] |
//! | mend them | [`repair()`], [`rescale()`] | [`report::RepairReport`] |
//! | test them | [`run()`], [`compare`] | [`Comparison`] |
//! | see what they cost | [`analyze`] | [`Analysis`] |
//! | read and write files | [`Reader`], [`write_parameters`], [`export()`], [`plot`] | |
//! | watch or stop any of these | the [`Observer`] in its options | |
//!
//! A report prints as the `cabra` command's summary, and serialises to that command's JSON.
//!
//! Positions in this API count from 0, though files and messages count from 1. To set an option,
//! start from `Default::default()` and assign to its field.
//!
//! The default feature `command` builds the `cabra` command. A program that needs only this library
//! can set `default-features = false` and `features = ["bundled-lapack"]`.
//!
//! What these pages document keeps working in later releases. The `cabra-*` crates do not.

pub use cabra_library::*;
