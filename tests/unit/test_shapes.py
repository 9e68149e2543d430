"""Real outlines: meshing them, and finding the way round them."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse.csgraph import dijkstra

from fem_territory.meshing.generate import mesh_landscape
from fem_territory.meshing.mesh import signed_areas
from fem_territory.meshing.paths import ShortestPaths
from synthetic import ORIGIN, landscape_of, midpoint_grid, on_map, packs_at, scaled_log_density, solve

SQUARE = shapely.box(*ORIGIN, *on_map((1, 1)))


def star(rng, centre, radius, count, roughness):
    angles = (np.arange(count) + 0.8 * rng.random(count)) * 2 * np.pi / count
    radii = radius * (1 - roughness * rng.random(count))
    return shapely.Polygon(on_map(centre + radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])))


def random_area(seed):
    rng = np.random.default_rng(seed)
    lakes = [star(rng, rng.uniform(0.2, 0.8, 2), 0.12, rng.integers(4, 20), 0.6) for _ in range(rng.integers(1, 5))]
    area = star(rng, 0.5, 0.5, rng.integers(5, 40), 0.4).difference(shapely.union_all(lakes))
    return max(shapely.get_parts(area), key=lambda part: part.area)


def inner_points(area, count, seed):
    points = on_map(np.random.default_rng(seed).random((50 * count, 2)))
    return points[shapely.contains_xy(area, *points.T)][:count]


def jagged_lake(count=4000):
    """A shore with detail at every scale down to a few metres."""
    rng, angles = np.random.default_rng(0), np.linspace(0, 2 * np.pi, count, endpoint=False)
    radii = 0.2 + sum(0.05 / k * np.sin(k * angles + 7 * rng.random()) for k in range(2, 600)) / 2
    return shapely.Polygon(on_map(0.5 + radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])))


@settings(max_examples=15)
@given(st.integers(0, 10_000), st.floats(300, 1200))
def test_random_polygons_with_holes_mesh_to_their_own_area_and_solve(seed, size_m):
    area = random_area(seed)
    packs = packs_at((inner_points(area, 2, seed) - ORIGIN) / 1e4)
    solution = solve(landscape_of(area=area, pixels=5), packs, {"beta": 2, "m": 0, "kappa": 10}, size_m)
    assert signed_areas(solution.mesh.nodes, solution.mesh.cells).sum() == pytest.approx(area.area, rel=1e-6)


def test_a_jagged_shore_is_simplified_with_its_area_and_keeps_steep_tails_positive():
    area = SQUARE.difference(jagged_lake())
    landscape, packs = landscape_of(area=area), packs_at([(0.1, 0.2), (0.9, 0.3), (0.5, 0.9)])
    solution = solve(landscape, packs, {"beta": 30, "m": 0}, 250)
    assert len(solution.mesh.nodes) < 6000
    assert signed_areas(solution.mesh.nodes, solution.mesh.cells).sum() == pytest.approx(area.area, rel=1e-6)
    assert np.nansum(np.exp(scaled_log_density(solution, midpoint_grid(400))), axis=1) / 400**2 == pytest.approx(
        1, abs=2e-3
    )
    # The true shore, and not the meshed one, decides what is inside.
    for offset, is_lake in ((1, False), (-1, True)):
        x, y = shapely.get_coordinates(jagged_lake().buffer(offset))[::40].T
        assert (np.isnan(solution.log_density("p0", x, y)) == is_lake).all()


@settings(max_examples=10)
@given(st.integers(0, 10_000))
def test_shortest_paths_match_a_search_of_the_whole_visibility_graph(seed):
    area = random_area(seed)
    places = np.vstack([inner_points(area, 15, seed), shapely.get_coordinates(area)])
    lines = shapely.linestrings(np.stack(np.broadcast_arrays(places[:, None], places[None]), axis=2))
    padded = area.buffer(1e-4)
    shapely.prepare(padded)
    expected = dijkstra(shapely.length(lines) * shapely.covers(padded, lines), indices=0)
    assert ShortestPaths(area, places).from_den(tuple(places[0])) == pytest.approx(expected, abs=0.05)


def test_straight_homing_piles_density_behind_a_lake_and_the_shortest_path_does_not():
    """With the shortest path, the exact density is exp(-kappa times that path's length)."""
    landscape = landscape_of(area=SQUARE.difference(shapely.box(*on_map((0.45, 0.1)), *on_map((0.55, 0.9)))))
    den, behind = (0.4, 0.5), (0.56, 0.5)
    ratios = []
    for has_shortest_paths in (False, True):
        solution = solve(replace(landscape, has_shortest_paths=has_shortest_paths), packs_at([den]), {"kappa": 4}, 200)
        ratios.append(np.diff(scaled_log_density(solution, [den, behind]))[0, 0] / -4 * np.sqrt(0.92))
    assert ratios == pytest.approx([0.16, np.hypot(0.05, 0.4) + 0.1 + np.hypot(0.01, 0.4)], abs=2e-3)


def test_a_mesh_far_coarser_than_the_area_still_covers_it():
    mesh = mesh_landscape(landscape_of(), on_map([(0.5, 0.5)]), 1e7).finest
    assert signed_areas(mesh.points, mesh.triangles).sum() == pytest.approx(1e8)
