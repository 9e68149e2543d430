"""The candidates of `analyse` for a study with groups or periods. Each period has all of its values to itself."""

from dataclasses import replace

from ..model.starts import is_risky
from .candidates import candidates
from .problem import Problem


def joint_candidates(like: Problem, barriers: list[str]) -> dict[str, Problem]:
    """A model is tried if it suits every period that has neighbours."""
    parts = like.parts()
    offers = [candidates(part, barriers) for part in parts]
    social = [offer for offer, part in zip(offers, parts, strict=True) if len(part.observed.tracks()) > 1] or offers
    problems = {}
    for name, first in social[0].items():
        if not all(name in offer for offer in social):
            continue
        per_period = tuple(first.model.parameters) if like.model.periods else ()
        model = replace(first.model, groups=like.model.groups, stays=like.model.stays, per_period=per_period)
        values, fixed = (dict(first.values), set(first.fixed)) if not per_period else ({}, set())
        for period, offer in zip(model.periods, offers, strict=False):
            keys, own = model.keys_during(period), offer.get(name, first)
            held = {key: own.values[key] for key in own.fixed}
            if name not in offer:  # a lone pack has nobody to avoid
                held |= {key: 0.0 for key, parameter in model.parameters.items() if is_risky(parameter)}
            values |= {keys[key]: value for key, value in {**own.values, **held}.items() if key in keys}
            fixed |= {keys[key] for key in held}
        problems[name] = replace(
            first, packs=like.packs, fixes=like.fixes, model=model, values=values, fixed=frozenset(fixed)
        )
    return problems
