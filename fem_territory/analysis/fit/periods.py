"""Taking a joint fit apart: each period as an ordinary fit."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from ...core.matrices import principal
from ...inference.fit import Fit, stored_matrix
from ...model.keys import Key, Stay

T = TypeVar("T")


def fit_during(fit: Fit, stays: Mapping[str, Stay], period: str, data: dict[str, str]) -> Fit:
    """Its estimates and intervals are the joint fit's, under their plain names. `data` are the period's digests."""
    names = {name: stay.pack for name, stay in stays.items() if stay.period == period}
    absent = {stay.pack for stay in stays.values()} - set(names.values())
    parsed = {text: Key.parse(text) for text in fit.parameters}
    keys = {
        text: str(replace(key, period=None))
        for text, key in parsed.items()
        if key.period in (None, period) and key.owner not in absent
    }

    def renamed(by_key: Mapping[str, T]) -> dict[str, T]:
        return {keys[key]: value for key, value in by_key.items() if key in keys}

    def within(entries: list[dict[str, Any]]) -> list[dict[str, Any]]:
        return [entry | {"period": None} for entry in entries if entry["period"] in (None, period)]

    columns = [column for column, key in enumerate(fit.estimated) if key in keys]
    packs = {names[name]: entry for name, entry in fit.packs.items() if name in names}
    of_dens = fit.k - len(fit.free) and 2 * sum(entry["den_source"] == "fixes" for entry in packs.values())
    by_key = (
        "parameters",
        "lower_bounds",
        "inflation",
        "freedom",
        "intervals",
        "interval_methods",
        "standard_errors",
        "physical",
    )
    parts: dict[str, Any] = {part: renamed(getattr(fit, part)) for part in (*by_key, "profiles", "unidentified")}
    return replace(
        fit,
        **parts,
        estimated=[keys[fit.estimated[column]] for column in columns],
        covariance=stored_matrix(principal(fit.uncertainty.matrix, np.array(columns, int))),
        log_likelihood=sum(entry["log_likelihood"] for entry in packs.values()),
        n_fixes=sum(entry["n_fixes"] for entry in packs.values()),
        k=len(columns) + len(parts["unidentified"]) + of_dens,
        packs=packs,
        overlaps=[
            pair | {"packs": [names[name] for name in pair["packs"]]}
            for pair in fit.overlaps
            if set(pair["packs"]) <= set(names)
        ],
        influential=[entry | {"pack": names[entry["pack"]]} for entry in fit.influential if entry["pack"] in names],
        bootstrap=fit.bootstrap and fit.bootstrap | {"intervals": renamed(fit.bootstrap["intervals"])},
        data=data,
        record=fit.record | {"period": period},
        population=within(fit.population),
        selection=within(fit.selection),
        effective_k=None,
        wider=None,
        blocks=None,
        periods=[],
        contrasts=[],
    )
