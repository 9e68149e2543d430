"""The sentence for each kind of finding. A function's name is the kind, and its arguments are the values.

Both are stored, so renaming either needs a step in `inference/upgrade.py`.
"""

from collections.abc import Callable, Iterable

from ...core.errors import listed
from ...core.findings import Finding

_KINDS: dict[str, Callable[..., str]] = {}
_STOPS = {
    "evaluations": "The search used all its steps. Try a model with fewer terms, or give starting values.",
    "rough": "No step improved the fit any further. Lower [mesh] size, or try a model with fewer terms.",
}
_DIFFERENCES = {"fixes": "different fixes", "area": "different study areas"}


def sentences(findings: Iterable[Finding]) -> list[str]:
    return [_KINDS[finding.kind](**finding.values) for finding in findings]


def _kind(word: Callable[..., str]) -> Callable[..., str]:
    _KINDS[word.__name__] = word
    return word


def reason_for_stopping(stop: str, failure: str) -> str:
    return _STOPS.get(stop, failure)


def different(part: str) -> str:
    """Name what keeps two likelihoods from being compared."""
    return _DIFFERENCES[part]


@_kind
def note(text: str) -> str:
    return text


# Of one fit


@_kind
def not_converged(stop: str, failure: str) -> str:
    return (
        "The fit did not converge: the likelihood was still rising where the search had to stop. So these estimates "
        f"are not at a maximum, and the model may rank too low. {reason_for_stopping(stop, failure)}"
    )


@_kind
def starts_disagree(gap: float) -> str:
    return (
        f"Searches from different starting values ended up to {gap:.1f} apart in log-likelihood, so there may be a "
        "better fit. Raise [fit] starts to look for it."
    )


@_kind
def influential_fix(place: str, shift: float) -> str:
    return (
        f"One fix ({place}) moves the estimates by {shift:.1f} standard errors. "
        'Check it, or add the term "outliers" so that no fix can dominate.'
    )


@_kind
def failed_replicates(count: int) -> str:
    return f"{count} bootstrap replicates had no steady state, and are left out of its intervals."


@_kind
def boundary_shapes_range(change: float) -> str:
    return (
        f"In a wider study area a 95% range changes by {change:+.0%}, so the result depends on where the edge was "
        'drawn. Add the term "homing", or the uncollared neighbours.'
    )


@_kind
def collinear_layers(layers: list[str], correlation: float) -> str:
    return (
        f"The layers {listed(layers)} vary together (r = {correlation:.3f}), so "
        "only their joint effect is given. To learn that of one, leave the others out."
    )


@_kind
def group_of_one(keys: list[str]) -> str:
    return f"{listed(keys)} rests on one pack, which cannot show how its group varies. So it has no interval."


@_kind
def unlimited(keys: list[str]) -> str:
    return f"{listed(keys)} is not identified: the fixes do not limit it. Hold it fixed, or drop its term."


@_kind
def held_by_convention(keys: list[str], reason: str) -> str:
    return f"{listed(keys)} is not identified: {reason}. The value that is shown is a placeholder, and no estimate."


@_kind
def unfinished_profile(key: str, sides: list[str]) -> str:
    return (
        f"The {' and the '.join(sides)} limit of {key} was not found, so its 95% interval is incomplete. The model "
        "could not be solved or fitted that far from the estimate. A finer mesh may find it."
    )


@_kind
def shorter_than_mesh(keys: list[str]) -> str:
    return (
        f"{listed(keys)} is as short as this mesh can hold, and the fixes favour a shorter one. Lower [mesh] "
        "size, or hold it fixed."
    )


@_kind
def on_lower_bound(keys: list[str]) -> str:
    if len(keys) > 1:
        return f"{listed(keys)} are on their lower bounds: the fixes show no such effects, so intervals are one-sided."
    return f"{listed(keys)} is on its lower bound: the fixes show no such effect, and its interval is one-sided."


@_kind
def ridge(first: str, second: str, correlation: float) -> str:
    remedy = "Read them together, from their chart in the report." if second == "m" else f"Hold {second} fixed."
    return (
        f"{first} and {second} are confounded (correlation {correlation:.2f}): a change in one can be made up by the "
        f"other, so neither is well estimated alone. {remedy}"
    )


@_kind
def too_few_to_contrast(packs: list[str], fewest: int) -> str:
    return f"The ranges of {listed(packs)} rest on under {fewest} fixes, and are left out of the comparisons."


@_kind
def groups_share_everything() -> str:
    return (
        "No parameter of this model differs by pack or by group, so the groups' ranges can differ only by their "
        'ground and their neighbours. To compare them, add the term "bowl", or set per_group.'
    )


# Of a ranking


@_kind
def mesh_error_could_rerank(better: str, worse: str, gap: float, error: float) -> str:
    return (
        f'Mesh error could change the ranking: "{better}" leads "{worse}" by {gap:.1f} AIC units, '
        f"and their mesh errors add up to {error:.1f}. Lower [mesh] size."
    )


@_kind
def different_meshes() -> str:
    return "The models were fitted on different meshes, whose errors do not cancel. Fit them together."


@_kind
def criteria_disagree(by_clic: str, by_aic: str) -> str:
    return (
        f'Allowing for autocorrelation, CLIC prefers "{by_clic}" to "{by_aic}". '
        "AIC takes the fixes to be independent, so the ranking is by CLIC."
    )


@_kind
def tied_models(first: str, rivals: list[str], criterion: str, lead: float) -> str:
    return f'The fixes cannot tell "{first}" from {listed(rivals)}: {criterion.upper()} differs by less than {lead:g}.'


@_kind
def boundary_changes_ranking(winner: str) -> str:
    return f'In a wider study area "{winner}" ranks first, so the ranking depends on the study area.'


# Of a validation


@_kind
def folds_without_times() -> str:
    return "The fixes have no times, so each fold is a run of rows. Set [fixes] time if they do have them."


@_kind
def too_few_for_kde(packs: list[str]) -> str:
    return f"In some fold {listed(packs)} had too few distinct fixes for a KDE, which counted as uniform."


@_kind
def edited_since_validation(model: str) -> str:
    return (
        f'The scores of "{model}" are left out: it was edited between `fit` and `validate`, or they were run by '
        "different releases. Run the earlier one again."
    )
