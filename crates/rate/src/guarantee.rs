//! The factor that given parameters guarantee, as `analyze` finds it.

use cabra_analyze::{Class, Contraction, contraction};
use cabra_design::Audit;
use cabra_model::internal::{SpecExt, StructureExt};
use cabra_model::{Observer, Parameters, Result, Spec, Structure};
use cabra_verify::VerifyOptions;

/// A reported factor has at least this many decimals.
const LEAST_DECIMALS: i32 = 4;
/// A reported factor shows at least this many digits of its distance from 1, as in 0.99998765. So
/// rounding it up adds at most a thousandth to the sweeps that it promises.
const DIGITS_OF_THE_GAIN: i32 = 4;

/// The factor with the parameters' own steps and constants, rounded up.
///
/// Without stored steps, it is for the default alpha and the best gamma.
pub fn factor(parameters: &Parameters, observer: &Observer) -> Result<f64> {
    let (safe_alpha, _) = cabra_run::always_safe_steps(parameters);
    let alpha = parameters.alpha().unwrap_or(safe_alpha);
    let found = contraction(
        parameters,
        alpha,
        parameters.gamma(),
        &Class::default(),
        observer,
    )?;
    Ok(rounded_up(&found))
}

fn rounded_up(found: &Contraction) -> f64 {
    let most = found.factor + found.error;
    let gain = (1.0 - most).abs().clamp(f64::EPSILON, 1.0);
    let decimals = LEAST_DECIMALS.max(DIGITS_OF_THE_GAIN - 1 - gain.log10().floor() as i32);
    let unit = 10f64.powi(decimals);
    (most * unit).ceil() / unit
}

/// Checks parameters against a spec with `minimize: contraction`. The objective of valid ones is their
/// factor for the spec's constants.
pub fn audit(parameters: &Parameters, spec: &Spec, options: &VerifyOptions) -> Result<Audit> {
    let mut audit = cabra_design::audit(parameters, &spec.without_objective(), options)?;
    if !audit.report.is_valid() {
        audit.objectives.clear();
        return Ok(audit);
    }
    let alpha = options.alpha.or(parameters.alpha());
    let gamma = options.gamma.or(parameters.gamma());
    let structure = with_constants_of(spec, parameters.structure())?;
    let judged = Parameters::new(structure, parameters.matrices().cloned().collect())?;
    audit.objectives.fill(factor(
        &judged.with_steps(alpha, gamma)?,
        &options.observer,
    )?);
    Ok(audit)
}

/// The structure has the spec's operators, in any order, and any relays. The result keeps its metrics.
fn with_constants_of(spec: &Spec, structure: &Structure) -> Result<Structure> {
    let metrics = structure.metrics().to_vec();
    let listed = if spec.structure().metrics() == metrics {
        spec.structure().in_spec_order()
    } else {
        spec.in_metrics(&spec.structure().in_spec_order(), metrics.clone())?
    };
    let mut resolvents = structure.resolvents().to_vec();
    for (own, position) in resolvents.iter_mut().zip(structure.order()) {
        if !own.is_relay {
            let stated = &listed.resolvents()[position];
            (own.mu, own.lipschitz, own.class) = (stated.mu, stated.lipschitz, stated.class);
        }
    }
    let mut forwards = listed.forwards().to_vec();
    for (step, own) in forwards.iter_mut().zip(structure.forwards()) {
        step.cutoff = own.cutoff;
        step.name.clone_from(&own.name);
    }
    Structure::new(listed.subvectors().to_vec(), resolvents, forwards)?.with_metrics(metrics)
}
