"""The periods' densities as one, in which each pack counts once for each period that it is present in.

That is for scoring and measuring. Packs of different periods are not each other's neighbours.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

from ..core.sparse_rows import stack
from ..model.keys import Stay
from ..model.model import Model
from .density import Density

D = TypeVar("D", bound=Density)


def stacked(joint: Model, parts: Sequence[D]) -> D:
    """`parts` has one for each of the model's periods, all on one mesh. With no periods, there is just one."""
    if not joint.periods:
        return parts[0]
    named, each = list(zip(joint.periods, parts, strict=True)), [part.diagnostics for part in parts]
    keys = {period: joint.keys_during(period) for period in joint.periods}
    diagnostics = replace(
        each[0],
        newton_iterations=sum(own.newton_iterations for own in each),
        max_scent_load=max(own.max_scent_load for own in each),
        mesh_error=max((own.mesh_error for own in each if own.mesh_error is not None), default=None),
        error_estimate=max((own.error_estimate for own in each if own.error_estimate is not None), default=None),
        warnings=tuple(
            dict.fromkeys(
                warning if all(warning in own.warnings for own in each) else f'In "{period}": {warning}'
                for period, part in named
                for warning in part.warnings
            )
        ),
    )
    return replace(
        parts[0],
        packs=tuple(replace(pack, name=str(Stay(pack.name, period))) for period, part in named for pack in part.packs),
        model=joint.with_familiarity(
            {str(Stay(name, period)): own for period, part in named for name, own in part.model.familiarity.items()}
        ),
        parameters={keys[period][key]: value for period, part in named for key, value in part.parameters.items()},
        shapes=stack([part.shapes for part in parts]),
        diagnostics=diagnostics,
        mixtures={str(Stay(name, period)): own for period, part in named for name, own in part.mixtures.items()},
        variations={str(Stay(name, period)): own for period, part in named for name, own in part.variations.items()},
        period=None,
        spread=None,
    )


def parts_of(whole: D) -> list[D]:
    """The inverse of `stacked`."""
    return [during(whole, period) for period in whole.model.periods] or [whole]


def rows_of(whole: Density, period: str) -> list[int]:
    return [row for row, name in enumerate(whole.pack_names) if whole.model.stay(name).period == period]


def during(whole: D, period: str) -> D:
    """One period's, with the diagnostics of the whole."""
    model, rows = whole.model, rows_of(whole, period)
    names = {whole.pack_names[row]: model.stay(whole.pack_names[row]).pack for row in rows}
    return replace(
        whole,
        packs=tuple(replace(pack, name=names[pack.name]) for pack in whole.packs if pack.name in names),
        model=model.in_one_period().with_familiarity(
            {names[name]: own for name, own in model.familiarity.items() if name in names}
        ),
        parameters={
            key: whole.parameters[joint]
            for key, joint in model.keys_during(period).items()
            if joint in whole.parameters
        },
        shapes=whole.shapes[rows],
        mixtures={names[name]: own for name, own in whole.mixtures.items() if name in names},
        variations={names[name]: own for name, own in whole.variations.items() if name in names},
        period=period,
    )
