//! What a set of parameters will cost, without running it.

use cabra_analyze::{Class, Contraction, contraction};
use cabra_model::constants::Bounds;
use cabra_model::internal::{MatricesExt, ParametersExt, SparseExt, StructureExt};
use cabra_model::spectrum::Extremes;
use cabra_model::text::number;
use cabra_model::{
    Error, ErrorKind, Observer, OperatorClass, Parameters, Result, SparseMatrix, Structure, flow,
    spectrum,
};

use crate::admission::{Admission, admit, safe_steps};
use crate::report::metrics::Metrics;

/// What to analyse parameters for.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct AnalyzeOptions {
    /// The operators' scale. The default is the stored one, or else that of a run.
    pub alpha: Option<f64>,
    /// The step for the contraction factor. The default is the stored one, or else the best.
    pub gamma: Option<f64>,
    /// The resolvents' constants of strong monotonicity: one for each, in the spec's order, or one
    /// for all. The default is the operators' own, or else 0. If any constant is given here or by an
    /// operator, the contraction factor is found. As in a spec, these are stated without a metric.
    pub mu: Vec<f64>,
    /// Their Lipschitz constants, likewise. The default is the operators' own, or else infinite.
    pub lipschitz: Vec<f64>,
    /// The class of every operator. The default is each one's own.
    pub class: Option<OperatorClass>,
    /// The latency of links that the parameters give none for.
    pub latency: f64,
    /// Watches the search for the contraction factor, and can stop it.
    pub observer: Observer,
}

/// Spectra, step range, schedule, traffic and worst-case contraction.
///
/// It prints as the summary of `cabra analyze`, and serialises to that command's JSON.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Analysis {
    /// The alpha that all of this is for.
    pub alpha: f64,
    /// The gamma that was given or stored or, with a contraction factor, found to be best.
    pub gamma: Option<f64>,
    /// The supremum of the gammas that are proven for all monotone operators. For a set that is too
    /// large for dense matrices, it is a lower bound on that.
    pub gamma_limit: f64,
    /// Each subvector's eigenvalues.
    pub subvectors: Vec<Spectra>,
    /// When the operators can run.
    pub schedule: Schedule,
    /// The messages of one sweep.
    pub traffic: Traffic,
    /// The worst-case contraction, if the operators' constants were given.
    pub contraction: Option<Contraction>,
    /// Why a set that is not valid was accepted, and what was left out of a large one.
    pub notes: Vec<String>,
    /// Why convergence is not guaranteed.
    pub warnings: Vec<String>,
    pub(crate) metrics: Metrics,
    pub(crate) is_valid: bool,
    pub(crate) is_gamma_given: bool,
}

/// One subvector's eigenvalues on the complement of the ones vector, ascending.
///
/// The lists are empty for a subvector that is too large for dense matrices.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Spectra {
    /// The subvector's name.
    pub name: String,
    /// Those of Z.
    pub z: Vec<f64>,
    /// Those of W.
    pub w: Vec<f64>,
    /// Those of U. There are none without forward steps.
    pub u: Vec<f64>,
    /// The first subvector with the same matrices and betas.
    pub same_as: usize,
    /// The least eigenvalue of W, if it was found. It may be known where the lists are empty.
    pub lambda_2: Option<f64>,
    /// The largest eigenvalue of Z, likewise.
    pub lambda_max: Option<f64>,
    /// The ends of the spectra of Z, W and U.
    pub(crate) extremes: [Extremes; 3],
}

/// The timing of the iteration, if each operator starts as soon as its inputs have arrived.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Schedule {
    /// The field behind [`sweep_time`](Self::sweep_time).
    pub iteration_time: f64,
    /// The operators on a cycle of waits that sets the time of a sweep. Relays are left out.
    pub critical_cycle: Vec<String>,
    /// The field behind [`cycle_sweeps`](Self::cycle_sweeps).
    pub cycle_iterations: usize,
    /// Groups of operators that may run in parallel, each after those before it. Relays are in none.
    pub stages: Vec<Vec<String>>,
    /// For a Gantt chart, which has no relays.
    pub(crate) operators: Vec<TimedOperator>,
}

impl Schedule {
    /// The steady-state time of one sweep.
    pub fn sweep_time(&self) -> f64 {
        self.iteration_time
    }

    /// How many sweeps the critical cycle spans.
    pub fn cycle_sweeps(&self) -> usize {
        self.cycle_iterations
    }
}

/// The first sweeps of one operator.
#[derive(Clone, Debug)]
pub(crate) struct TimedOperator {
    pub name: String,
    /// What its node is called, if it has one.
    pub node: Option<String>,
    pub time: f64,
    pub starts: Vec<f64>,
    pub is_critical: bool,
}

/// The sweeps that a Gantt chart shows.
pub(crate) const TIMED_SWEEPS: usize = 5;

/// The messages of one sweep. A message is one subvector sent from one node to another.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Traffic {
    /// All of them.
    pub messages: usize,
    /// What the same exchanges would take if every operator carried every subvector.
    pub without_selection: usize,
    /// The share of those that selection saves.
    pub saving: f64,
    /// Each link that carries any.
    pub links: Vec<LinkTraffic>,
    /// Each node. An operator without a node is a node of its own.
    pub nodes: Vec<NodeTraffic>,
}

/// The messages on one link.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct LinkTraffic {
    /// Its two ends.
    pub nodes: [String; 2],
    /// Both ways together.
    pub messages: usize,
}

/// The messages of one node.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct NodeTraffic {
    /// Its id.
    pub node: String,
    /// Those that it sends.
    pub sent: usize,
    /// Those that it receives.
    pub received: usize,
}

/// Analyses parameters. It refuses the same sets as [`run`](crate::run()).
pub fn analyze(parameters: &Parameters, options: &AnalyzeOptions) -> Result<Analysis> {
    check(options)?;
    let admission = admit(parameters, options.alpha, options.gamma)?;
    let alpha = match admission {
        Admission::AtAnotherScale(steps) => steps.alpha,
        Admission::Valid => options
            .alpha
            .or(parameters.alpha())
            .unwrap_or_else(|| safe_steps(parameters).alpha),
    };
    let gamma = options.gamma.or(parameters.gamma());
    let mut notes = Vec::from_iter(admission.note("this set"));
    let mut class = class(parameters, options);
    if let Some(class) = &mut class {
        notes.extend(measure_in_metrics(class, parameters.structure())?);
    }
    let found = class.map(|class| contraction(parameters, alpha, gamma, &class, &options.observer));
    let contraction = match found.transpose() {
        // Constants in the file are no request for the factor.
        Err(error) if error.kind() == ErrorKind::Limit && !asks_for_contraction(options) => {
            notes.push("the contraction factor is left out: its SDP is too large".into());
            None
        }
        found => found?,
    };
    if (0..parameters.matrices().len()).any(|k| parameters.is_large(k)) {
        notes.push(
            "the set is large, so only the extreme eigenvalues that Lanczos's method found are given, \
             and the limit on gamma is a lower bound"
                .into(),
        );
    }

    let gamma_limit = parameters.gamma_limit(alpha);
    let mut warnings = vec![];
    if let Some(gamma) = gamma.filter(|&gamma| gamma >= gamma_limit) {
        warnings.push(format!(
            "gamma = {} is outside the range that is proven for all monotone operators",
            number(gamma)
        ));
    }
    Ok(Analysis {
        alpha,
        gamma: contraction.map(|found| found.gamma).or(gamma),
        gamma_limit,
        subvectors: spectra(parameters),
        schedule: schedule(parameters, options.latency),
        traffic: traffic(parameters),
        contraction,
        notes,
        warnings,
        metrics: Metrics::of(parameters.structure()),
        is_valid: matches!(admission, Admission::Valid),
        is_gamma_given: gamma.is_some(),
    })
}

fn check(options: &AnalyzeOptions) -> Result<()> {
    let mut steps = options.alpha.into_iter().chain(options.gamma);
    if !steps.all(|step| step > 0.0 && step.is_finite()) {
        return Err(Error::input("alpha and gamma must be positive and finite"));
    }
    if !(options.latency >= 0.0 && options.latency.is_finite()) {
        return Err(Error::input("the latency must be finite, and 0 or more"));
    }
    Ok(())
}

fn asks_for_contraction(options: &AnalyzeOptions) -> bool {
    !options.mu.is_empty() || !options.lipschitz.is_empty() || options.class.is_some()
}

/// What the options assume of the operators. `None` if no constant is known.
fn class(parameters: &Parameters, options: &AnalyzeOptions) -> Option<Class> {
    let structure = parameters.structure();
    let of_resolvents = structure.resolvents().iter().map(|a| a.mu.or(a.lipschitz));
    let of_forwards = structure.forwards().iter().map(|b| b.mu);
    let is_stored = of_resolvents
        .chain(of_forwards)
        .any(|constant| constant.is_some());
    (is_stored || asks_for_contraction(options)).then(|| Class {
        mu: options.mu.clone(),
        lipschitz: options.lipschitz.clone(),
        class: options.class,
    })
}

/// Converts constants that were stated without a metric, and gives a note if there were any. A list
/// of the wrong length is left as it is, to be refused.
fn measure_in_metrics(class: &mut Class, structure: &Structure) -> Result<Option<String>> {
    if !structure.has_metric() || (class.mu.is_empty() && class.lipschitz.is_empty()) {
        return Ok(None);
    }
    let of_subvectors = Bounds::of_each(structure.metrics(), structure.subvectors())?;
    let listed = structure.in_spec_order();
    let resolvents = &listed.resolvents()[..listed.listed()];
    let convert = |list: &mut Vec<f64>, measure: fn(Bounds, f64) -> f64| {
        if list.len() == 1 || list.len() == resolvents.len() {
            let bounds = resolvents
                .iter()
                .map(|a| Bounds::over(&a.uses, &of_subvectors));
            let pairs = bounds.zip(list.iter().cycle());
            *list = pairs.map(|(own, &stated)| measure(own, stated)).collect();
        }
    };
    convert(&mut class.mu, Bounds::mu);
    convert(&mut class.lipschitz, Bounds::lipschitz);
    Ok(Some(
        "took the given constants as stated without a metric, and measured them in it".into(),
    ))
}

fn spectra(parameters: &Parameters) -> Vec<Spectra> {
    let structure = parameters.structure();
    let (firsts, classes) = parameters.distinct();
    let mut all: Vec<Spectra> = vec![];
    for (k, name) in structure.subvectors().iter().cloned().enumerate() {
        let same_as = firsts[classes[k]];
        if same_as < k {
            all.push(Spectra {
                name,
                ..all[same_as].clone()
            });
            continue;
        }
        let x = parameters.subvector(k);
        let of = |x: &SparseMatrix| eigenvalues(x, parameters.is_large(k));
        let (z, of_z) = of(x.sparse_z());
        let (w, of_w) = if x.sparse_w() == x.sparse_z() {
            (z.clone(), of_z)
        } else {
            of(x.sparse_w())
        };
        let betas = structure.betas(k);
        let (u, of_u) = if betas.is_empty() {
            (vec![], ZERO_SPECTRUM)
        } else {
            of(&x.sparse_u(&betas))
        };
        all.push(Spectra {
            name,
            lambda_2: of_w.lambda_2,
            lambda_max: of_z.lambda_max,
            extremes: [of_z, of_w, of_u],
            z,
            w,
            u,
            same_as,
        });
    }
    all
}

/// The ends of the spectrum of a U without forward steps.
const ZERO_SPECTRUM: Extremes = Extremes {
    lambda_2: Some(0.0),
    lambda_max: Some(0.0),
};

/// Every eigenvalue on the complement of 1 unless the matrix `is_large`, and the extreme ones.
fn eigenvalues(x: &SparseMatrix, is_large: bool) -> (Vec<f64>, Extremes) {
    if is_large {
        return (vec![], spectrum::extremes_by_iteration(x));
    }
    let values = spectrum::eigenvalues_on_complement(&x.dense()).unwrap_or_default();
    let extremes = Extremes {
        lambda_2: values.first().copied(),
        lambda_max: values.last().copied(),
    };
    (values, extremes)
}

fn schedule(parameters: &Parameters, latency: f64) -> Schedule {
    let found = cabra_analyze::Schedule::new(parameters, latency);
    let structure = parameters.structure();
    let names = flow::operator_names(structure);
    let of_resolvents = structure.resolvents().iter().map(|a| &a.node);
    let of_forwards = structure.forwards().iter().map(|b| &b.node);
    let nodes: Vec<&Option<String>> = of_resolvents.chain(of_forwards).collect();
    let label_of = |node| structure.network()?.label(structure.site(node)?);
    let named = |operators: &Vec<usize>| operators.iter().map(|&at| names[at].to_owned()).collect();
    let starts = found.starts(TIMED_SWEEPS);
    let timed = |at: usize| TimedOperator {
        name: names[at].to_owned(),
        node: (label_of(nodes[at]).or(nodes[at].as_deref())).map(str::to_owned),
        time: found.times[at],
        starts: starts.iter().map(|sweep| sweep[at]).collect(),
        is_critical: false,
    };
    let mut operators: Vec<TimedOperator> = (0..names.len()).map(timed).collect();
    for &at in &found.critical {
        operators[at].is_critical = true;
    }
    let mut is_relay = (0..names.len()).map(|at| flow::is_relay(structure, at));
    operators.retain(|_| is_relay.next() == Some(false));
    Schedule {
        iteration_time: found.period,
        critical_cycle: named(&found.critical),
        cycle_iterations: found.spans,
        stages: found.stages.iter().map(named).collect(),
        operators,
    }
}

fn traffic(parameters: &Parameters) -> Traffic {
    let found = cabra_analyze::Traffic::new(parameters);
    let link = |(a, b, messages)| LinkTraffic {
        nodes: [a, b],
        messages,
    };
    let node = |(node, sent, received)| NodeTraffic {
        node,
        sent,
        received,
    };
    Traffic {
        messages: found.messages,
        without_selection: found.without_selection,
        saving: found.saving(),
        links: found.links.into_iter().map(link).collect(),
        nodes: found.nodes.into_iter().map(node).collect(),
    }
}
