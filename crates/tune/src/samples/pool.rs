//! The samples, solved and perturbed, in two sets that share no problem.

use cabra_family::Family;
use cabra_family::candidates;
use cabra_family::random::Random;
use cabra_family::starts;
use cabra_family::{Topology, Weights};
use cabra_model::Copies;
use cabra_model::vectors::{geometric_mean, mean, within};
use cabra_model::{Result, Structure};
use cabra_run::Problem;

use super::case::{Case, Count};
use super::reference::Reference;
use super::{perturb, probe, steepness};
use crate::clock::Clock;
use crate::simulate::operators::Operators;

/// One sample in this many is held out, and at least one if there are two.
const HELD_ONE_IN: usize = 3;
/// The work that one run to solve a sample may take, and the least and the most sweeps that it gets.
const WORK_OF_A_SOLVE: f64 = 3e9;
const SWEEPS_OF_A_SOLVE: [f64; 2] = [2e3, 1e5];
/// The work of solving all the perturbed problems, and the least and the most that are fitted to.
const WORK_OF_PERTURBING: f64 = 2e9;
const FITTED_CASES: [f64; 2] = [8.0, 512.0];
/// Without corners, problems differ little in their sweeps, and this many are enough.
const SMOOTH_CASES: usize = 64;
/// There is one held-out problem for this many that are fitted to.
const FITTED_FOR_EACH_HELD: usize = 4;

pub struct Pool<'a> {
    operators: Vec<Operators<'a>>,
    /// The problems to fit parameters to.
    pub fitted: Vec<Case>,
    /// The problems to choose among them on. The samples as given come first.
    pub held_out: Vec<Case>,
    /// For each copy, its operator's curvature in the samples that are fitted to, or 0.
    pub curvatures: Vec<f64>,
    /// The factor on the scale that these curvatures suggest, as solving the samples found it.
    pub correction: f64,
    /// Whether some operator is a set, an l1 norm or the like.
    pub has_corners: bool,
    work_of_a_call: f64,
}

impl<'a> Pool<'a> {
    /// `problems` is not empty.
    pub fn new(
        problems: &'a mut [Problem],
        structure: &Structure,
        copies: &'a Copies,
        random: &mut Random,
        clock: &Clock,
    ) -> Result<Self> {
        let mut operators = vec![];
        let mut curvatures_of_each = vec![];
        for (number, problem) in problems.iter_mut().enumerate() {
            let mut own = Operators::new(problem, number, structure, copies)?;
            curvatures_of_each.push(examine(&mut own, structure, random, clock)?);
            operators.push(own);
        }
        let held = if operators.len() == 1 {
            0
        } else {
            (operators.len() / HELD_ONE_IN).max(1)
        };
        let fitted_samples = operators.len() - held;
        let curvature = |copy: usize| {
            let each = curvatures_of_each[..fitted_samples]
                .iter()
                .map(|own| own[copy]);
            geometric_mean(each).unwrap_or(0.0)
        };
        let has_corners = probe::has_corners(&mut operators[0], &curvatures_of_each[0], random)?;
        let mut pool = Self {
            has_corners,
            work_of_a_call: clock.work_of_a_call,
            operators,
            fitted: vec![],
            held_out: vec![],
            curvatures: (0..copies.count()).map(curvature).collect(),
            correction: 1.0,
        };
        pool.fill(
            structure,
            fitted_samples,
            &curvatures_of_each,
            random,
            clock,
        )?;
        Ok(pool)
    }

    /// Solves the samples, of which the first `fitted_samples` are fitted to, and perturbs them.
    fn fill(
        &mut self,
        structure: &Structure,
        fitted_samples: usize,
        curvatures_of_each: &[Vec<f64>],
        random: &mut Random,
        clock: &Clock,
    ) -> Result<()> {
        let copies = &Copies::new(structure);
        let family = Family::new(copies, candidates::unconstrained(structure)?)?;
        let work = self.work_of_a_sweep(&family.topology);
        let guess = starts::by_curvature(&family, copies, &self.curvatures);
        let mut reference = Reference {
            family: &family,
            variables: guess.clone(),
            most_sweeps: within(WORK_OF_A_SOLVE / work, SWEEPS_OF_A_SOLVE),
            sweeps: 0,
        };
        let mut given = vec![];
        for operators in &mut self.operators {
            let case = reference.solve(operators, clock)?;
            steepness::check(operators, structure, &case, random.clone())?;
            given.push(case);
        }
        self.correction = (reference.variables.values[0] - guess.values[0]).exp();

        let affordable = WORK_OF_PERTURBING / (work * reference.sweeps as f64);
        let mut count = within(affordable, FITTED_CASES);
        if !self.has_corners {
            count = count.min(SMOOTH_CASES);
        }
        let mut perturbed = |originals: &[Case], count: usize| -> Result<Vec<Case>> {
            let mut cases = vec![];
            for original in originals.iter().cycle().take(count) {
                let number = original.sample;
                let operators = &mut self.operators[number];
                let shifts =
                    perturb::shifts(original, operators, &curvatures_of_each[number], random);
                cases.extend(reference.solve_shifted(original, operators, shifts, clock)?);
            }
            Ok(cases)
        };
        // A single sample is held out, and only its perturbations are fitted to.
        let (to_fit, to_hold) = match given.split_at(fitted_samples) {
            (all, []) => (all, all),
            parts => parts,
        };
        let more_to_fit = perturbed(to_fit, count)?;
        let more_to_hold = perturbed(to_hold, count / FITTED_FOR_EACH_HELD)?;
        self.held_out = given.split_off(given.len() - to_hold.len());
        self.held_out.extend(more_to_hold);
        self.fitted = given;
        self.fitted.extend(more_to_fit);
        if self.fitted.is_empty() {
            return Err(cabra_model::Error::infeasible(
                "no problem near this sample has a solution",
            )
            .with_help("give a second sample, so that one can be held out"));
        }
        Ok(())
    }

    /// A rough count of the operations in one sweep. It stands in for time, so that the same seed
    /// gives the same result on any machine.
    pub fn work_of_a_sweep(&self, topology: &Topology) -> f64 {
        /// For each call of an operator, each of its coordinates, and each coordinate on a edge.
        const CALL: f64 = 60.0;
        const COORDINATE: f64 = 15.0;
        const WIRE: f64 = 5.0;
        /// An operator is taken to be a dense matrix up to this order, and to be sparse beyond.
        const DENSE: f64 = 100.0;

        let operators = &self.operators[0];
        let mut work = 0.0;
        for operator in 0..operators.layout.copies.operators() {
            let length = operators.layout.span_of(operator).len() as f64;
            work += self.work_of_a_call + CALL + length * (COORDINATE + length.min(DENSE));
        }
        for edge in topology.links.iter().chain(&topology.kq) {
            work += WIRE * (1 + operators.layout.span(edge.from).len()) as f64;
        }
        work
    }

    /// The mean sweeps over the first `cases` of the problems that are fitted to.
    pub fn fitted_sweeps(
        &mut self,
        parameters: (&Topology, &Weights),
        cases: usize,
        most: usize,
        clock: &Clock,
    ) -> Result<f64> {
        let chosen = &self.fitted[..cases.min(self.fitted.len())];
        let counts = run_all(&mut self.operators, chosen, parameters, most, clock)?;
        Ok(mean(&counts.iter().map(Count::sweeps).collect::<Vec<_>>()))
    }

    /// A run on each held-out problem.
    pub fn held_out_counts(
        &mut self,
        parameters: (&Topology, &Weights),
        most: usize,
        clock: &Clock,
    ) -> Result<Vec<Count>> {
        run_all(&mut self.operators, &self.held_out, parameters, most, clock)
    }

    /// A problem that is fitted to, with its operators.
    pub fn fitted_case(&mut self, at: usize) -> (&Case, &mut Operators<'a>) {
        let case = &self.fitted[at];
        (case, &mut self.operators[case.sample])
    }

    /// The coordinates of the largest sample's copies.
    pub fn coordinates(&self) -> usize {
        self.operators
            .iter()
            .map(|own| own.layout.length())
            .max()
            .unwrap_or(0)
    }
}

/// Probes a sample's operators, and gives the curvature of every copy.
fn examine(
    operators: &mut Operators,
    structure: &Structure,
    random: &mut Random,
    clock: &Clock,
) -> Result<Vec<f64>> {
    let mut curvatures = probe::curvatures(operators, random, clock)?;
    probe::test_symmetry(operators, &curvatures, random)?;
    for step in structure.forwards() {
        curvatures.extend(step.uses.iter().map(|_| step.beta.recip()));
    }
    Ok(curvatures)
}

fn run_all(
    operators: &mut [Operators],
    cases: &[Case],
    parameters: (&Topology, &Weights),
    most: usize,
    clock: &Clock,
) -> Result<Vec<Count>> {
    let wiring = parameters.0.wiring(parameters.1);
    let mut counts = vec![];
    for case in cases {
        let operators = &mut operators[case.sample];
        let (count, _) = case.run(operators, &wiring, most, None, clock)?;
        counts.push(count);
    }
    Ok(counts)
}
