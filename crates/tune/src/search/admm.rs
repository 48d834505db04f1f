//! ADMM beside the result: with its best single penalty, as people run it, and as it could be tuned.

use cabra_family::Family;
use cabra_model::internal::StructureExt;
use cabra_model::relayed::Relayed;
use cabra_model::text::rounded;
use cabra_model::{Penalties, Result, Structure};

use super::contender::Contender;
use super::grid::Thoroughness;
use super::ranking::{Candidate, Ranking};
use super::searcher::Searcher;
use super::{plans, validation};

/// The name of its row.
pub const ADMM: &str = "ADMM";
/// The sweeps often have a sharp minimum in the penalty, so the rival's is settled to 2%.
const FOR_THE_PENALTY: Thoroughness = Thoroughness {
    reach: 5,
    resolution: 0.015,
    cases: 3,
    moves_relaxation: true,
};
/// A tuned ADMM is mentioned if it would be this many times faster than the result.
const WORTH_A_NOTE: f64 = 1.1;

/// ADMM with its best single penalty and relaxation, on these operators. There is none with forward
/// steps, or if the graph has too many links for a relay on each.
pub fn with_one_penalty(
    searcher: &mut Searcher,
    structure: &Structure,
) -> Result<Option<Candidate>> {
    let Some(relayed) = relayed(structure) else {
        return Ok(None);
    };
    plans::unit_weights(
        searcher,
        &Family::admm(relayed, Penalties::Shared)?,
        &FOR_THE_PENALTY,
    )
    .map(Some)
}

/// Adds that row for comparison, and a note if a tuned ADMM would beat the best candidate.
pub fn compare(
    searcher: &mut Searcher,
    structure: &Structure,
    ranking: &mut Ranking,
) -> Result<()> {
    let Some(row) = with_one_penalty(searcher, structure)? else {
        return Ok(());
    };
    let mut least = ranking.cost(&row);
    ranking.add_rival(ADMM, row);
    let Some(best) = ranking.best.as_ref().filter(|best| best.is_measured()) else {
        return Ok(());
    };
    // Parameters with relays are an ADMM already.
    let in_its_metrics = Some(best.parameters.structure()).filter(|own| !own.has_relays());
    let Some(relayed) = in_its_metrics.and_then(relayed) else {
        return Ok(());
    };
    let to_beat = ranking.cost(best);
    let family = Family::admm(relayed, Penalties::Each)?;
    let mut contender = Contender::with_even_weights(searcher, &family)?;
    least = least.min(ranking.cost(&contender.measured(searcher)?));
    if validation::carries_over(searcher, &family)? {
        contender.try_plain_starts(searcher)?;
        if let Some(refined) = contender.challenge(searcher, ranking)? {
            least = least.min(ranking.cost(&refined));
        }
    }
    if to_beat >= WORTH_A_NOTE * least {
        ranking.notes.push(format!(
            "a tuned ADMM would be about {} times faster: put `method: admm` in the spec",
            rounded(to_beat / least, 2)
        ));
    }
    Ok(())
}

fn relayed(structure: &Structure) -> Option<Relayed> {
    let has_no_forwards = structure.forwards().is_empty();
    has_no_forwards.then(|| Relayed::new(structure).ok())?
}
