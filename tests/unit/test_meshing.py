import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from fem_territory.meshing.delaunay import cotangents, flipped_to_delaunay
from fem_territory.meshing.generate import mesh_landscape
from fem_territory.meshing.mesh import Mesh, signed_areas
from fem_territory.meshing.quadratic import QuadraticMesh
from fem_territory.meshing.quadrature import Quadrature
from synthetic import ORIGIN, SIDE, SIX_DENS, landscape_of, on_map, packs_at, solve

places = st.lists(st.tuples(st.floats(0, 1), st.floats(0, 1)), min_size=1, max_size=6)


def edge_lengths(mesh):
    ends = mesh.points[mesh.edges]
    return np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1), ends.mean(axis=1)


@given(places, st.floats(300, 3000))
def test_meshes_fill_the_area_and_have_a_vertex_at_each_den(dens, size_m):
    meshes = mesh_landscape(landscape_of(pixels=5), on_map(dens), size_m)
    mesh = flipped_to_delaunay(meshes.finest)
    areas = signed_areas(mesh.points, mesh.triangles)
    assert areas.min() > 0
    assert areas.sum() == pytest.approx(1e8)
    gaps = np.linalg.norm(mesh.points - on_map(dens)[:, None], axis=2).min(axis=1)
    assert gaps.max() < 0.06 * size_m * 2 ** (len(meshes.levels) - 1)


def test_size_is_the_edge_length_away_from_the_dens():
    lengths, middles = edge_lengths(mesh_landscape(landscape_of(), on_map([(0.2, 0.2)]), 200).finest)
    to_den = np.linalg.norm(middles - on_map((0.2, 0.2)), axis=1)
    assert np.median(lengths[to_den > 4000]) == pytest.approx(200, rel=0.05)
    assert np.median(lengths[to_den < 300]) < 120


def test_automatic_size_follows_den_spacing_and_steep_ground():
    spread = mesh_landscape(landscape_of(), on_map(SIX_DENS), None)
    crowded = mesh_landscape(landscape_of(), on_map(0.25 + 0.5 * np.array(SIX_DENS)), None)
    assert crowded.size_m < 0.6 * spread.size_m

    rough_east = landscape_of(z=lambda x, y: 200 * np.sin(30 * x) * np.sin(30 * y) * (x > np.pi / 6))
    lengths, middles = edge_lengths(mesh_landscape(rough_east, on_map([(0.1, 0.1)]), None).finest)
    x = (middles[:, 0] - ORIGIN[0]) / SIDE
    assert np.median(lengths[x > 0.65]) < 0.7 * np.median(lengths[(x > 0.25) & (x < 0.4)])


@given(st.integers(0, 1000))
def test_flips_leave_no_inner_edge_with_a_negative_weight(seed):
    from scipy.spatial import Delaunay

    points = np.random.default_rng(seed).random((25, 2))
    mesh = Mesh(points, Delaunay(points).simplices).refined()
    flipped = flipped_to_delaunay(mesh)
    sides = flipped.side_edges.ravel()
    assert np.bincount(sides, cotangents(flipped).ravel())[np.bincount(sides) == 2].min() > -1e-6
    areas = signed_areas(flipped.points, flipped.triangles)
    assert areas.min() > 0
    assert areas.sum() == pytest.approx(signed_areas(mesh.points, mesh.triangles).sum())


def bowl(points):
    x, y = ((points - ORIGIN) / SIDE).T
    return 1 + x - 2 * y + 3 * x * y + y * y


@pytest.fixture(scope="module")
def meshes():
    return mesh_landscape(landscape_of(), on_map(SIX_DENS), 800)


def test_interpolation_and_quadrature_are_exact_for_quadratics(meshes):
    mesh, points = QuadraticMesh.over(meshes), on_map(np.random.default_rng(0).random((500, 2)))
    assert mesh.interpolation(points) @ bowl(mesh.nodes) == pytest.approx(bowl(points))
    for pixel_size in (np.inf, 150):
        rule = Quadrature(mesh, pixel_size)
        assert rule.interpolate(bowl(mesh.nodes)) @ rule.weights_km2 == pytest.approx(100 * (0.5 + 0.75 + 1 / 3))


def test_hat_integrals_are_each_vertexs_third_of_its_triangles(meshes):
    rule = Quadrature(QuadraticMesh.over(meshes), 200)
    fine = rule.hat_integrals(np.full(len(rule.points), 1e6))
    for mesh, found in ((meshes.levels[-1], fine), (meshes.levels[-2], meshes.levels[-2].restrict(fine))):
        thirds = np.repeat(signed_areas(mesh.points, mesh.triangles) / 3, 3)
        assert found == pytest.approx(np.bincount(mesh.triangles.ravel(), thirds))


def test_a_point_just_inside_a_lake_is_outside():
    area = shapely.box(*ORIGIN, *on_map((1, 1))).difference(shapely.box(*on_map((0.4, 0.4)), *on_map((0.6, 0.6))))
    solution, (x, y) = solve(landscape_of(area=area), packs_at([(0.2, 0.2)]), {"kappa": 1}), on_map((0.4, 0.5))
    assert np.isnan(solution.log_density("p0", x + np.array([-0.1, 0, 0.1]), y)).tolist() == [False, False, True]
