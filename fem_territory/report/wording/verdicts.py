"""A study's answers, and what to distrust, in plain sentences. The page and the terminal both lead with them."""

import math
from collections.abc import Iterator

from ...core.errors import listed
from ...inference.comparison import Comparison
from ...inference.validation import BEST, TUNED_KDE, Gain, Validation, gain_over
from ..leader import leader, leads_on_held_out, measures_of, scored_models, tied_with
from .avoidance import encounter_verdicts, stated
from .findings import sentences
from .numbers import figure, percent
from .separation import separation_verdict

ONE_PACK = "The data have no power to test territoriality: there is one pack."
_OF_CRITERIA = "criteria_disagree", "tied_models", "mesh_error_could_rerank"
_SAME_FIT, _CLEAR_LEAD = 0.05, 2  # in log-likelihood, and in AIC or CLIC


def verdicts(comparison: Comparison, validation: Validation | None) -> list[str]:
    separation = separation_verdict(measures_of(validation))
    found = [" ".join(separation)] if separation else []
    if comparison.territoriality:
        found.append(" ".join([stated(comparison.territoriality), *encounter_verdicts(comparison.territoriality)]))
    elif len(comparison.best.packs) == 1:
        found.append(ONE_PACK)
    if prediction := prediction_verdicts(comparison, validation):
        found.append(" ".join(prediction))
    return [*found, ranking_verdict(comparison, validation)]


def untested_territoriality(n_packs: int) -> str:
    return ONE_PACK if n_packs == 1 else "Territoriality was not tested."


def ranking_verdict(comparison: Comparison, validation: Validation | None) -> str:
    return " ".join(_of_ranking(comparison, validation))


def _of_ranking(comparison: Comparison, validation: Validation | None) -> Iterator[str]:
    best = comparison.best
    if len(comparison.fits) == 1:
        yield f'One model was fitted: "{best.name}" ({" + ".join(best.terms) or "no terms"}).'
        return
    if validation and leads_on_held_out(comparison, validation):
        yield from _of_held_out(leader(comparison, validation).name, comparison, validation)
        return
    criterion = comparison.criterion
    second = sorted(comparison.table(), key=lambda row: row[criterion])[1]
    lead, spread = second[f"delta_{criterion}"], second["difference_error"]
    unit, runner_up = criterion.upper(), second["name"]
    if abs(second["log_likelihood"] - best.log_likelihood) < _SAME_FIT:
        simpler = ", and the first is the simpler" if best.k < second["k"] else ""
        yield f'"{best.name}" and "{runner_up}" tie: they fit the fixes equally well{simpler}.'
    elif lead < _CLEAR_LEAD:
        yield f'"{best.name}" and "{runner_up}" tie: {unit} differs by less than {_CLEAR_LEAD}.'
    else:
        doubt = f" ± {spread:,.1f}{_if_chance(lead, spread)}" if spread and round(spread, 1) else ""
        yield f'{unit} prefers "{best.name}" to "{runner_up}" by {lead:,.1f}{doubt}.'


def _of_held_out(name: str, comparison: Comparison, validation: Validation) -> Iterator[str]:
    scores, tied = validation.scores, tied_with(name, comparison, validation)
    others = [each for each in scored_models(comparison, validation) if each != name]
    is_top = all(scores[name].floored_score >= scores[each].floored_score for each in others)
    reason = (
        "it best predicts held-out fixes" if is_top else "it is the simplest of those that best predict held-out fixes"
    )
    yield f'The answers come from the model "{name}", because {reason}.'
    if tied:
        yield f"It ties with {listed(tied)}: the fixes cannot tell them apart."
    if behind := [each for each in others if each not in tied]:
        gain, error, _ = gain_over(scores[name], scores[behind[0]])
        lead = f"{'at least ' * (len(behind) > 1)}{gain:.3f} ± {error:.3f}"
        yield f"It is clearly ahead of {listed(behind)}, by {lead} in mean log density per fix."


def _if_chance(lead: float, error: float) -> str:
    return ", which could be chance" if lead < 2 * error else ""


def prediction_verdicts(comparison: Comparison, validation: Validation | None) -> list[str]:
    """Say how well the map predicts and, where it is the best map, what it is made of."""
    name = leader(comparison, validation).name
    if not validation or name not in scored_models(comparison, validation):
        return []
    scores = validation.scores
    subject, score = ("The best map", scores[BEST]) if validation.predictor else (f'The model "{name}"', scores[name])
    gain = gain_over(score, validation.rival)
    found = [
        f"{subject} is {judgement(gain)} a {'tuned ' * (TUNED_KDE in scores)}kernel density estimate (KDE). It makes "
        f"a held-out fix {_odds(gain)} as the KDE does, and its 95% ranges hold {percent(score.inside_95)} of those "
        "fixes."
    ]
    if validation.predictor:
        alone = gain_over(scores[name], validation.rival)
        found.append(
            f'It is the model "{name}" with familiarity: what each pack\'s own fixes show of its favourite ground. '
            f"Without that, the model is {judgement(alone)} the KDE: it makes a fix {_odds(alone)}."
        )
    return found


def judgement(gain: Gain) -> str:
    low, high = gain.interval or (0, 0)
    if low > 0:
        return "better than"
    return "worse than" if high < 0 else "not clearly better or worse than"


def _odds(gain: Gain) -> str:
    """Word a gain as a ratio: how many times as likely a held-out fix is, on the geometric mean."""
    ratio, *ends = (figure(math.exp(log), 2) for log in (gain.mean, *(gain.interval or ())))
    return f"{ratio} times as likely" + (f" (95% interval: {ends[0]} to {ends[1]})" if ends else "")


def warnings_of(comparison: Comparison, validation: Validation | None) -> list[str]:
    """List the failures and the findings that bear on the answers: those of the ranking, its leader and the folds."""
    failures = [*comparison.failed.values(), *(validation.failed.values() if validation else ())]
    of_folds = validation.warnings if validation else []
    is_by_held_out = leads_on_held_out(comparison, validation)
    of_ranking = sentences(each for each in comparison.findings if not (is_by_held_out and each.kind in _OF_CRITERIA))
    return [*failures, *of_ranking, *leader(comparison, validation).warnings, *of_folds]
