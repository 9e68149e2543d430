"""Numbers as the page prints them."""

from collections.abc import Callable, Sequence


def figure(value: float | None, decimals: int | None = None) -> str:
    """Three significant figures, or a fixed number of decimals."""
    if value is None:
        return "\N{EN DASH}"
    if decimals is None and abs(value) >= 999.5:
        decimals = 0
    return (f"{value:z.3g}" if decimals is None else f"{value:z,.{decimals}f}").replace("-", "\N{MINUS SIGN}")


def signed(value: float | None, decimals: int | None = None) -> str:
    return "+" * (value is not None and value > 0) + figure(value, decimals)


def percent(share: float | None, decimals: int = 0) -> str:
    return figure(None) if share is None else f"{figure(100 * share, decimals)}%"


def p_value(value: float) -> str:
    return "< 0.001" if value < 0.001 else f"{value:.2g}"


def p_is(value: float) -> str:
    return f"p {p_value(value)}" if value < 0.001 else f"p = {p_value(value)}"


def joined(parts: Sequence[str], most: int = 8) -> str:
    """List them as prose does: "A, B and C". Of more than `most`, the last are only counted."""
    *others, last = parts if len(parts) <= most else [*parts[: most - 1], f"{len(parts) - most + 1:,} others"]
    return f"{', '.join(others)} and {last}" if others else last


FILTERS: dict[str, Callable[..., str]] = {each.__name__: each for each in (figure, signed, percent, p_value)}
