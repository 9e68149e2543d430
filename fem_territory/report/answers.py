"""What `answers.json` holds."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from typing import Any

from ..inference.comparison import Comparison
from ..inference.validation import BEST, Validation, gain_over
from .leader import familiarity_weight, leader, selecting_model, tied_with
from .wording.doubts import doubts
from .wording.forecasts import check_verdicts
from .wording.nouns import reworded
from .wording.separation import separation_verdict
from .wording.verdicts import untested_territoriality, verdicts, warnings_of

FORMAT_VERSION = 2


def answers_of(
    comparison: Comparison,
    validation: Validation,
    forecasts: Mapping[str, list[str]],
    further: Sequence[str],
    check: Mapping[str, Any] | None = None,
) -> dict[str, Any]:
    """Gather the answers of `analyse`. `forecasts` are each scenario's verdicts, and `further` are more warnings."""
    assert validation.predictor and validation.predictor.measures
    fit, scores, weights = leader(comparison, validation), validation.scores, validation.predictor.familiarity
    best, gain, measures = scores[BEST], gain_over(scores[BEST], validation.rival), validation.predictor.measures
    test = comparison.territoriality or {"p_value": 1.0, "statement": untested_territoriality(len(fit.packs))}
    packs = {
        name: asdict(pack)
        | {"familiarity_weight": weights.get(name, 0.0)}
        | dict(zip(("inside_50", "inside_95"), best.packs_inside[name], strict=True))
        for name, pack in measures.packs.items()
    }
    warnings = [*doubts(comparison, validation), *warnings_of(comparison, validation), *fit.record["warnings"]]

    def said(texts: Iterable[str]) -> list[str]:
        return [reworded(text, fit) for text in texts]

    return {
        "format_version": FORMAT_VERSION,
        "best": fit.name,
        "tied": tied_with(fit.name, comparison, validation),
        "verdicts": said(verdicts(comparison, validation) + check_verdicts(check)),
        "separation": " ".join(said(separation_verdict(measures))),
        "territoriality": {key: test[key] for key in ("p_value", "statement", "by_period") if key in test},
        "held_out": {
            "score": best.floored_score,
            "kde": validation.rival.floored_score,
            "gain": gain.mean,
            "gain_interval": gain.interval,
            "inside_50": best.inside_50,
            "inside_95": best.inside_95,
            "model_alone": scores[fit.name].floored_score,
        },
        "familiarity_weight": familiarity_weight(validation.predictor),
        "packs": packs,
        "pairs": list(map(asdict, measures.pairs)),
        "periods": fit.periods,
        "contrasts": measures.contrasts,
        "population": measures.population,
        "selection": selecting_model(comparison, validation).selection,
        "forecast_check": check,
        "forecasts": dict(forecasts),
        "warnings": said(dict.fromkeys([*warnings, *further])),
    }
