"""Finding the triangle that each of many points lies in."""

import numpy as np

from ..core.arrays import Floats, Ints

_BUCKETS_A_TRIANGLE, _MOST_BUCKETS = 24, 200_000
_ROUNDING = 1e-10


class Locator:
    """A grid of buckets, each of which lists the triangles that may reach it, with the likeliest first."""

    def __init__(self, corners: Floats) -> None:
        """`corners` is indexed by triangle, corner and axis."""
        (a, b), (c, d) = (corners[:, 1:] - corners[:, :1]).transpose(2, 1, 0)
        self._maps = np.array([*corners[:, 0].T, *(np.array([d, -b, -c, a]) / (a * d - b * c))])
        lows, highs = corners.min(axis=1), corners.max(axis=1)
        self._corner, sides = lows.min(axis=0), highs.max(axis=0) - lows.min(axis=0)
        wanted = max(min(_BUCKETS_A_TRIANGLE * len(corners), _MOST_BUCKETS), len(corners))
        self._size = np.sqrt(sides.prod() / wanted)
        self._shape = (sides / self._size).astype(int) + 1

        first, last = self._cell(lows), self._cell(highs)
        spans = last - first + 1
        counts = spans.prod(axis=0)
        triangles = np.repeat(np.arange(len(corners)), counts)
        within = np.arange(len(triangles)) - np.repeat(np.cumsum(counts) - counts, counts)
        cells = first[:, triangles] + np.divmod(within, spans[1, triangles])
        buckets = cells[0] * self._shape[1] + cells[1]
        depth = self.barycentric((self._corner[:, None] + (cells + 0.5) * self._size).T, triangles).min(axis=0)
        self._candidates = triangles[np.argsort(buckets - np.arctan(depth) / 4)]  # by bucket, and then deepest first
        self._starts = np.r_[0, np.cumsum(np.bincount(buckets, minlength=self._shape.prod()))]

    def locate(self, points: Floats) -> tuple[Ints, Floats]:
        """Each point's triangle, or -1, and its `barycentric` coordinates. One on an edge goes to one of the two."""
        column, row = self._cell(points)
        tried, ends = (self._starts.take(column * self._shape[1] + row + step) for step in (0, 1))
        found = self._candidates.take(tried, mode="clip")
        coordinates = self.barycentric(points, found)
        pending = np.flatnonzero(~(coordinates.min(axis=0) > -_ROUNDING))
        while len(pending):
            tried[pending] += 1
            is_open = tried[pending] < ends[pending]
            found[pending[~is_open]] = -1
            pending = pending[is_open]
            found[pending] = triangles = self._candidates[tried[pending]]
            coordinates[:, pending] = own = self.barycentric(points[pending], triangles)
            pending = pending[~(own.min(axis=0) > -_ROUNDING)]
        return found, coordinates

    def barycentric(self, points: Floats, triangles: Ints) -> Floats:
        """With a row for each corner."""
        x, y, a, b, c, d = (each.take(triangles) for each in self._maps)
        east, north = points[:, 0] - x, points[:, 1] - y
        second, third = a * east + b * north, c * east + d * north
        return np.array([1 - second - third, second, third])

    def _cell(self, points: Floats) -> Ints:
        """With a row for each axis."""
        steps = ((points[:, axis] - self._corner[axis]) / self._size for axis in (0, 1))
        return np.array([own.clip(0, count - 1) for own, count in zip(steps, self._shape, strict=True)], int)
