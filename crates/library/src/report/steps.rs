//! What several reports say about steps and rescalings.

use std::fmt;

use cabra_model::text::{exact, number};
use cabra_verify::Rescaling;
use serde_json::{Value, json};

/// Adds a clause on the range of gamma that the paper proves for all valid parameters.
/// The paper has none unless 0 < alpha < 4.
pub fn write_paper_range(f: &mut fmt::Formatter<'_>, alpha: f64) -> fmt::Result {
    if alpha > 0.0 && alpha < 4.0 {
        let limit = number(2.0 - alpha / 2.0);
        write!(f, "; the paper's range is gamma < {limit}")?;
    }
    Ok(())
}

pub fn rescaling_document(rescaling: &Rescaling) -> Value {
    json!({
        "z_factor": rescaling.z_factor,
        "w_factor": rescaling.w_factor,
        "alpha": rescaling.alpha,
        "gamma": rescaling.gamma,
        "convergence": rescaling.convergence.name(),
    })
}

/// Such as "Z × 4, W × 2, alpha = 4 and gamma × 2". A step that was given has its new value.
pub fn describe_rescaling(rescaling: &Rescaling) -> String {
    let step = |name: &str, value: Option<f64>, factor: f64| match value {
        Some(value) => format!("{name} = {}", exact(value)),
        None => scaled(name, factor),
    };
    format!(
        "{}, {}, {} and {}",
        scaled("Z", rescaling.z_factor),
        scaled("W", rescaling.w_factor),
        step("alpha", rescaling.alpha, rescaling.z_factor),
        step(
            "gamma",
            rescaling.gamma,
            rescaling.z_factor / rescaling.w_factor
        )
    )
}

fn scaled(name: &str, factor: f64) -> String {
    if factor == 1.0 {
        format!("{name} unchanged")
    } else if factor < 1.0 {
        format!("{name} / {}", exact(1.0 / factor))
    } else {
        format!("{name} × {}", exact(factor))
    }
}
