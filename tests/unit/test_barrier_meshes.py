"""Any tangle of lines gives a sound mesh, slit where the lines are."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from fem_territory.landscape.barriers import Barrier, Sides, stretches_of
from fem_territory.meshing.generate import mesh_landscape
from fem_territory.meshing.mesh import signed_areas
from fem_territory.meshing.seams import Links
from synthetic import landscape_of, on_map

SHORE = [(0, 0), (1, 0), (1, 0.6), (0.7, 0.6), (0.7, 1), (0, 1)]
LAKE = [(0.3, 0.3), (0.5, 0.3), (0.4, 0.5)]
SIZE_M = 700


def meshes_for(lines, dens, area, gaps=None):
    barriers = tuple(
        Barrier(
            f"class {kind}", shapely.MultiLineString([on_map(line) for line in own]), gaps=gaps or shapely.Polygon()
        )
        for kind in range(2)
        if (own := lines[kind::2])
    )
    return mesh_landscape(replace(landscape_of(pixels=4, area=area), barriers=barriers), on_map(dens), SIZE_M)


def tangle(seed):
    """Lines on a lattice, so that they overlap and follow the outline and the dens, and then slightly off it."""
    rng = np.random.default_rng(seed)
    blur = rng.choice([0, 1e-9, 1e-5, 1e-3, 2e-2])
    walks = [rng.integers(0, 11, 2) + rng.integers(-4, 5, (rng.integers(2, 7), 2)).cumsum(axis=0) for _ in range(9)]
    lines = [walk / 10 + blur * rng.normal(size=walk.shape) for walk in walks]
    gaps = shapely.multipoints(on_map(rng.integers(0, 11, (6, 2)) / 10)).buffer(10 ** rng.uniform(-1, 2.7))
    return lines, gaps


def require_sound(seed):
    area, (lines, gaps) = shapely.Polygon(on_map(SHORE), [on_map(LAKE)]), tangle(seed)
    meshes = meshes_for(lines, [(0.2, 0.2), (0.6, 0.7)], area, gaps)
    mesh, links = meshes.finest, Links.across(meshes.finest, meshes.barrier_lines)
    areas = signed_areas(mesh.points, mesh.triangles)
    assert areas.min() > 0
    assert areas.sum() == pytest.approx(area.area)
    assert (links.segments >= 0).all()
    assert (mesh.points[links.left] == mesh.points[links.right]).all()
    # Every edge of the rim is on the outline, or faces its twin.
    rim = mesh.points[mesh.edges[np.bincount(mesh.side_edges.ravel()) == 1]]
    assert (shapely.distance(area.boundary, shapely.points(rim.mean(axis=1))) > 1e-4).sum() == mesh.lips.size
    joins = np.hstack([mesh.edges.T, [links.left, links.right]])
    assert connected_components(coo_array((np.ones(joins.shape[1]), tuple(joins)), (len(mesh.points),) * 2))[0] == 1
    every_line = shapely.MultiLineString([on_map(line) for line in lines])
    assert shapely.distance(every_line, shapely.points(mesh.points[links.left])).max(initial=0) < SIZE_M / 2
    return meshes


@settings(max_examples=8)
@given(st.integers(0, 10_000))
def test_a_tangle_of_lines_is_meshed_and_slit(seed):
    require_sound(seed)


@pytest.mark.parametrize("line", [[(0, -0.1), (0, 1.1)], [(0.001, 0), (0.002, 1)], [(0.5, 0.5), (0.501, 0.5)]])
def test_a_line_along_the_outline_or_too_short_to_see_slits_nothing(line):
    assert not meshes_for([line], [(0.2, 0.2)], None).finest.lips.size


def test_a_line_that_stops_just_short_of_the_outline_reaches_it():
    mesh = meshes_for([[(0.5, 0.005), (0.5, 0.995)]], [(0.2, 0.2)], None).finest
    assert (
        connected_components(coo_array((np.ones(len(mesh.edges)), tuple(mesh.edges.T)), (len(mesh.points),) * 2))[0]
        == 2
    )


def test_the_near_side_is_the_dens_own_even_round_a_headland():
    hook = shapely.Polygon([(0, 0), (30, 0), (30, 30), (20, 30), (20, 10), (10, 10), (10, 30), (0, 30)])
    (eastward,) = stretches_of(shapely.LineString([(15, 20), (35, 20)]), hook)
    sides = Sides([eastward], hook)
    assert [sides.seen_from(den)[0] for den in [(25, 25), (5, 25), (0, 30), (25, 20)]] == [1, -1, -1, 0]


def test_a_loose_line_that_points_at_the_den_has_no_near_side():
    sides = Sides([shapely.LineString([(4, 5), (6, 5)])], shapely.box(0, 0, 10, 10))
    assert [sides.seen_from(den)[0] for den in [(1, 5), (1, 6), (9, 4)]] == [0, 1, -1]
