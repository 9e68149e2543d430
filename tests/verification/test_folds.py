"""Nothing that is held out has any say in a fold."""

from dataclasses import replace

import numpy as np
import pytest

from fem_territory.analysis.fit.best_map import choose_model, wanted_map
from fem_territory.analysis.fit.folds import fit_fold
from fem_territory.inference.validation import contiguous_folds
from fem_territory.study.meshes import KeptMeshes
from fem_territory.studyfile.definition import read_definition
from synthetic import fix_rows, midpoint_grid, on_map, sampled, write_raster, write_rows

STUDY = """
[landscape]
crs = "EPSG:32612"
bounds = [500000, 4900000, 510000, 4910000]
[layers]
cover = { file = "cover.tif", classes = "fit" }
[fixes]
file = "fixes.csv"
screen = false  # it comes before the folds are cut, and would set the nonsense aside
"""
CLASSIC = '[mesh]\nsize = 1000\n[models.scent]\nterms = ["avoidance", "homing", "habitat:cover"]\nfixed = { m = 0 }\n'


def first_fold(folder, text, is_scrambled):
    """Three packs, and a class in one corner that only the scrambled fixes ever reach."""
    cover = sampled(lambda x, y: np.where((x > 0.9) & (y > 0.9), 3.0, 1 + (np.floor(8 * x) % 3 == 0)), 50)
    write_raster(folder / "cover.tif", *cover)
    rows, rng = [], np.random.default_rng(0)
    for at, (pack, *place) in enumerate(fix_rows(50)):
        place = on_map(rng.uniform(0.8, 0.99, 2)).tolist() if is_scrambled and at % 50 < 10 else place
        rows.append((pack, *place, np.datetime64("2020-01-01") + np.timedelta64(at % 50, "D")))
    write_rows(folder / "fixes.csv", [("pack", "x", "y", "date"), *rows])
    (folder / "study.toml").write_text(STUDY + text)
    definition = read_definition(folder / "study.toml").with_candidates()
    is_held_out = contiguous_folds(definition.required_fixes()) == 0
    assert is_held_out.tolist() == [at % 50 < 10 for at in range(150)]
    fits = fit_fold(definition.chosen(), KeptMeshes(definition).usual(), is_held_out)
    return {fit.problem.model.name: fit for fit in fits}


@pytest.mark.parametrize("text", ["", CLASSIC], ids=["the candidates of analyse", "a stated model"])
def test_a_fold_is_identical_when_its_held_out_fixes_are_nonsense(text, tmp_path):
    true, scrambled = (first_fold(tmp_path, text, is_scrambled) for is_scrambled in (False, True))
    assert any("beta" in fit.problem.values for fit in true.values())
    for name, fit in true.items():
        assert scrambled[name].problem.values == fit.problem.values
        assert np.array_equal(scrambled[name].density.shapes, fit.density.shapes)
    assert choose_model(true) == choose_model(scrambled)
    x, y = on_map(midpoint_grid(20)).T
    maps = (wanted_map(fits[choose_model(fits)]).solution for fits in (true, scrambled))
    assert np.array_equal(*(each.log_density("Ash", x, y) for each in maps))


def test_a_model_with_habitat_does_not_start_from_the_optimum_without_it(tmp_path):
    habitat = '[models.habitat]\nterms = ["bowl", "habitat:cover"]\n'
    studies = habitat, '[models.ranges]\nterms = ["bowl"]\n' + habitat
    alone, second = (first_fold(tmp_path, "[mesh]\nsize = 1000\n" + text, False)["habitat"] for text in studies)
    assert second.problem.values == alone.problem.values


def test_a_pack_whose_only_fixes_are_held_out_is_not_in_the_fold(tmp_path):
    fit = first_fold(tmp_path, CLASSIC, False)["scent"]
    problem = replace(fit.problem, values={"m": 0.0})
    (without,) = fit_fold([problem], fit.numerics, problem.observed.pack == 0)
    assert without.density.pack_names == ("Beech", "Cherry")
