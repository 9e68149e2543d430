"""About how many seconds of one core each step takes, so that the time left can be told. Only their ratios matter."""

from .problem import Problem

_FIXES_LIKE_A_PACK = 3_000
_LAYERS_LIKE_A_MODEL = 3


def of_refit(problem: Problem) -> float:
    each = 0.02 if not problem.needs_pde else 0.06 if problem.model.confines else 0.4
    return each * _size(problem) * (1 + len(problem.model.layers) / _LAYERS_LIKE_A_MODEL)


def of_fit(problem: Problem) -> float:
    """With its intervals and its folder."""
    return 2 * of_refit(problem) + 0.03 * _size(problem) + 0.3 * _periods(problem)


def of_familiarity(problem: Problem) -> float:
    return 0.13 * _size(problem)


def of_best_map(problem: Problem) -> float:
    """With its measures."""
    return of_familiarity(problem) + 0.2 * _size(problem)


def of_rivals(problem: Problem) -> float:
    return 0.13 * _size(problem)


def of_territoriality(problem: Problem) -> float:
    return 0.07 * _size(problem)


def of_forecast_check(problem: Problem) -> float:
    return 0.0 if problem.model.periods else 0.1 * _size(problem)


def _size(problem: Problem) -> float:
    """In packs."""
    return len(problem.packs) + len(problem.observed) / _FIXES_LIKE_A_PACK


def _periods(problem: Problem) -> int:
    return len(problem.model.periods) or 1
