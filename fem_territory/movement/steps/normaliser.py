"""Z(y), the integral of k w, at the start of every step.

It is the sum of the kernel's table times w over a lattice of pixels that is centred on y, with w bilinear between
pixel centres. That equals the bilinear interpolation of one convolution, so an FFT gives it for all steps at once.
Sums come in rows: Z, and then its slope by each parameter of the kernel and by each covariate's coefficient.
"""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from ...core.arrays import Floats
from .ground import Stencil
from .marks import Box, Marks, box_around, overlap, within

# An FFT's rounding is a share of the largest weight, so it would swamp a sum below this share.
_TRUSTED = 1e-8
_MOSTLY_MARKED = 0.01  # where marks leave less of Z than this, a difference would lose its digits
_UNFELT = 1e-7  # of Z, from one row or column of marks


class Normaliser:
    def __init__(self, tables: Floats, weights: Floats, covariates: Sequence[Floats], starts: Stencil) -> None:
        self._tables, self._weights, self._covariates, self._starts = tables, weights, covariates, starts
        self._reach = np.array(tables.shape[1:]) // 2
        self._padded = np.pad(tables, ((0, 0), (1, 1), (1, 1)))
        self._by_line = [np.convolve(tables[0].sum(axis=1 - axis), (1, 1)) for axis in (0, 1)]  # from either corner

    def sums(self) -> Floats:
        sums = self._by_fft()
        for step in np.flatnonzero(sums[:, 0] < _TRUSTED).tolist():
            sums[step] = self.directly(step)
        return sums

    def sums_among(self, marks: Marks, coupling: float) -> Floats:
        """With a last column for the coupling. Marks change at each step, so their part is summed directly."""
        sums = np.pad(self._by_fft(), ((0, 0), (0, 1)))
        for step, field in enumerate(marks.replay()):
            window = self._window(step)
            box, unmarked = overlap(window, marks.box), sums[step, 0]
            if box and (felt := self._felt(step, box, field[within(box, marks.box)], coupling, unmarked)):
                sums[step] += self._sum(step, felt, field[within(felt, marks.box)], coupling, less=1.0)
            if sums[step, 0] < max(_TRUSTED, _MOSTLY_MARKED * unmarked):
                whole = np.zeros(self._weights[window].shape)
                if box:
                    whole[within(box, window)] = field[within(box, marks.box)]
                sums[step] = self._sum(step, window, whole, coupling)
        return sums

    def directly(self, step: int) -> Floats:
        return self._sum(step, self._window(step))

    def _window(self, step: int | slice) -> Box:
        return box_around(self._starts.rows[step], self._starts.columns[step], self._reach, self._weights.shape)

    def _felt(self, step: int, box: Box, marks: Floats, coupling: float, total: float) -> Box | None:
        """The box without those outer rows and columns whose marks are too faint or too far to matter."""
        peak = marks.max()
        # The most that a unit of marks can change C, or its slope by the coupling. That counts for 1 km².
        bound = marks * self._weights[box] * (max(abs(coupling), 1) * np.exp(max(-coupling, 0) * peak))
        sides = []
        for axis, (side, start) in enumerate(zip(box, (self._starts.rows, self._starts.columns), strict=True)):
            chances = self._by_line[axis][side.start - start[step, 0] + self._reach[axis] :]
            lines = np.flatnonzero(bound.max(axis=1 - axis) * chances[: bound.shape[axis]] > _UNFELT * total)
            if not len(lines):
                return None
            sides.append(slice(side.start + lines[0], side.start + lines[-1] + 1))
        return sides[0], sides[1]

    def _by_fft(self) -> Floats:
        starts, window = self._starts, self._window(slice(None))
        # Just long enough that nothing wraps round onto a start.
        size = [
            fft.next_fast_len(int(max(side.stop - at.min(), at.max() + 1 - side.start, reach + 1) + reach), real=True)
            for at, side, reach in zip((starts.rows, starts.columns), window, self._reach, strict=True)
        ]
        rows, columns = self._reach - (window[0].start, window[1].start)
        shifted, weights = Stencil(starts.rows + rows, starts.columns + columns, starts.shares), self._weights[window]
        of_kernel, of_weights = fft.rfft2(self._tables[0], size), fft.rfft2(weights, size)

        def at_starts(first: np.ndarray, second: np.ndarray) -> Floats:
            return shifted.of(fft.irfft2(first * second, size, overwrite_x=True))

        return np.column_stack(
            [
                at_starts(of_kernel, of_weights),
                *(at_starts(fft.rfft2(table, size), of_weights) for table in self._tables[1:]),
                *(at_starts(of_kernel, fft.rfft2(weights * each[window], size)) for each in self._covariates),
            ]
        )

    def _sum(self, step: int, box: Box, marks: Floats | None = None, coupling: float = 0, less: float = 0) -> Floats:
        """Over a box, with the weights times exp(-coupling * marks) - `less`."""
        starts, weights = self._starts, self._weights[box]
        top, left = self._reach - (starts.rows[step, 0] - box[0].start, starts.columns[step, 0] - box[1].start)
        part = self._padded[:, top : top + weights.shape[0] + 1, left : left + weights.shape[1] + 1]
        shares = starts.shares[step]
        down, across = shares[2] + shares[3], shares[1] + shares[3]
        part = (1 - down) * part[:, 1:] + down * part[:, :-1]
        tables = (1 - across) * part[:, :, 1:] + across * part[:, :, :-1]
        by_coupling = []
        if marks is not None:
            marked = weights * np.exp(-coupling * marks)
            by_coupling, weights = [-np.vdot(tables[0], marked * marks)], marked - less * weights
        chances = tables[0] * weights
        by_covariate = [np.einsum("ij,ij", chances, each[box]) for each in self._covariates]
        return np.array([*tables.reshape(len(tables), -1) @ weights.ravel(), *by_covariate, *by_coupling])
