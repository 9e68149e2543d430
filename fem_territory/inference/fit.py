"""A fitted model, as it is stored and compared."""

import json
import os
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.errors import InputError
from ..core.findings import Finding
from ..core.manifest import note_reading
from ..core.matrices import Matrix, SparsePlusLowRank, as_arrays, from_arrays
from ..core.stored import parsed
from ..core.text_files import write_json
from ..report.wording.findings import sentences
from ..report.wording.selection import selection_sentence
from ..results.covariance import Covariance
from .upgrade import upgrade_fit

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

FIT_FILE = "fit.json"
FORMAT_VERSION = 4

StoredMatrix = list[list[float]] | dict[str, list[Any]]  # its rows, or among many packs its sparse and low-rank parts


def stored_matrix(matrix: Matrix) -> StoredMatrix:
    if isinstance(matrix, SparsePlusLowRank):
        return {part: values.tolist() for part, values in as_arrays(matrix).items()}
    return list(matrix.tolist())


@dataclass(frozen=True, kw_only=True)
class Candidate:
    """What it takes to rank a model, and to test it against another."""

    name: str
    terms: list[str]
    parameters: dict[str, float]  # every value, the fixed ones and estimated dens included
    estimated: list[str]
    lower_bounds: dict[str, float]  # of those estimated parameters that have one
    log_likelihood: float
    k: int
    inflation: dict[str, float]  # of each estimate's variance, by autocorrelation
    freedom: dict[str, float]  # the degrees of freedom of each estimate's variance

    @property
    def free(self) -> list[str]:
        """The values that the fixes had a say in."""
        return self.estimated

    @property
    def aic(self) -> float:
        return 2 * self.k - 2 * self.log_likelihood


@dataclass(frozen=True, kw_only=True)
class Fit(Candidate):
    """A model at its maximum likelihood. Intervals are at 95%, and an end is None where no limit was found."""

    n_fixes: int
    intervals: dict[str, list[float | None]]
    interval_methods: dict[str, str]
    standard_errors: dict[str, float]
    physical: dict[str, dict[str, Any]]  # each value's unit, and the factor that takes it there
    packs: dict[str, dict[str, Any]]
    overlaps: list[dict[str, Any]]
    mesh_error_aic: float
    findings: list[Finding]
    data: dict[str, str] = field(repr=False)  # digests of the fixes, the study area and the mesh
    covariance: StoredMatrix = field(repr=False)  # of `estimated`, in order
    effective_k: float | None = field(repr=False)  # where the fixes have times
    profiles: dict[str, dict[str, Any]] = field(repr=False)
    surface: dict[str, Any] | None = field(repr=False)
    starts: list[float | None] = field(repr=False)  # the log-likelihood that each start reached
    influential: list[dict[str, Any]] = field(repr=False)
    bootstrap: dict[str, Any] | None = field(repr=False)
    wider: dict[str, Any] | None = field(repr=False)
    record: dict[str, Any] = field(repr=False)  # inputs, settings, versions and seeds
    unidentified: dict[str, str] = field(default_factory=dict, repr=False)  # values that are held, and why
    blocks: dict[str, list[float]] | None = field(default=None, repr=False)  # n_fixes and log_likelihood of each
    periods: list[str] = field(default_factory=list, repr=False)  # of a joint fit, whose packs are as "Ranch@winter"
    contrasts: list[dict[str, Any]] = field(default_factory=list, repr=False)  # between periods and between groups
    population: list[dict[str, Any]] = field(default_factory=list, repr=False)
    selection: list[dict[str, Any]] = field(default_factory=list, repr=False)

    @property
    def free(self) -> list[str]:
        return [*self.estimated, *self.unidentified]

    @property
    def warnings(self) -> list[str]:
        """The findings, in sentences."""
        return sentences(self.findings)

    @cached_property
    def uncertainty(self) -> Covariance:
        """The covariance of the estimates, with its degrees of freedom."""
        stored, count = self.covariance, len(self.estimated)
        matrix = from_arrays(stored) if isinstance(stored, dict) else np.reshape(stored, (count, count))
        freedom = np.array([self.freedom[key] for key in self.estimated], float)
        return Covariance(tuple(self.estimated), matrix, freedom)

    @property
    def aicc(self) -> float | None:
        spare = self.n_fixes - self.k - 1
        return self.aic + 2 * self.k * (self.k + 1) / spare if spare > 0 else None

    @property
    def bic(self) -> float:
        return float(self.k * np.log(self.n_fixes) - 2 * self.log_likelihood)

    @property
    def clic(self) -> float | None:
        """The composite-likelihood information criterion: AIC for fixes that are autocorrelated."""
        return None if self.effective_k is None else 2 * self.effective_k - 2 * self.log_likelihood

    def to_frame(self) -> "DataFrame":
        """A row for each parameter: its estimate and interval, scaled and physical."""
        from ..report.notebook import fit_frame

        return fit_frame(self)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the estimates with their intervals."""
        from ..report.notebook import plot_fit

        return plot_fit(self, ax)

    def _repr_html_(self) -> str:
        from ..report.notebook import fit_html

        return fit_html(self)

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> "Fit":
        """Open the fit that `fit` stored in a folder."""
        path = Path(folder, FIT_FILE)
        if not path.is_file():
            raise InputError(f"{folder} holds no {FIT_FILE}. Name a model's folder that `fem-territory fit` wrote.")
        try:
            content = json.loads(path.read_bytes())
            if content["format_version"] > FORMAT_VERSION:
                raise InputError(f"{path} is in a newer format. Upgrade fem-territory to read it.")
            fit = _whole(parsed(cls, upgrade_fit(content)))
            for curve in fit.selection:
                curve["sentence"] = selection_sentence(curve)
        except (OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
            reason = f": {error}" if type(error) is ValueError else ""
            raise InputError(f"{path} is damaged{reason}. Fit the model again.") from None
        note_reading(path)
        return fit


def _whole(fit: Fit) -> Fit:
    record = [fit.record[part] for part in ("study", "sha256", "grids")]
    parsed(tuple[str, dict[str, str], dict[str, str], str | None], [*record, fit.record.get("period")])
    parsed(list[str], fit.warnings)
    count, estimated = len(fit.estimated), set(fit.estimated)
    by_estimate = (fit.parameters, fit.intervals, fit.interval_methods, fit.standard_errors, fit.inflation, fit.freedom)
    for part, is_sound in {
        "its estimates": len(estimated) == count and all(estimated <= set(each) for each in by_estimate),
        "its values": set(fit.free) <= set(fit.parameters) and all(map(str.strip, fit.parameters)),
        "its intervals": all(len(ends) == 2 for ends in fit.intervals.values()),
        "its covariance": _is_square(fit.covariance, count),
        "its counts": fit.n_fixes > 0 and fit.k >= 0 and bool(fit.packs),
        "its digests": {"fixes", "area", "mesh"} <= set(fit.data),
    }.items():
        if not is_sound:
            raise ValueError(f"something is missing from {part}")
    return fit


def _is_square(matrix: StoredMatrix, count: int) -> bool:
    if isinstance(matrix, dict):
        return len(from_arrays(matrix)) == count
    return [len(row) for row in matrix] == [count] * count


def write_fit(path: Path, fit: Fit) -> None:
    write_json(path, {"format_version": FORMAT_VERSION, **asdict(fit), "warnings": fit.warnings})
