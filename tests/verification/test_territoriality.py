"""The verdict on simulated packs that do avoid each other, and on lumpy ranges that do not."""

import pytest

import fem_territory as ft
from synthetic import ORIGIN
from synthetic.ranges import neighbours, two_cores, write_tracks

LAND = '[landscape]\ncrs = "EPSG:32612"\nbounds = [494000, 4894000, 515000, 4910500]\n'
FIT = '[fixes]\nfile = "fixes.csv"\n[mesh]\nsize = 700\n[fit]\nstarts = 1\n[models.homing]\nterms = ["homing"]\n'


def verdict(folder):
    (folder / "study.toml").write_text(LAND + FIT)
    return ft.Study.load(folder / "study.toml").fit().territoriality


@pytest.mark.parametrize("beta", [0, 3])
def test_six_packs_are_called_territorial_only_where_they_avoid_each_other(beta, tmp_path):
    dens = [[int(ORIGIN[0]) + 4500 * column, int(ORIGIN[1]) + 4500 * row] for column in range(3) for row in range(2)]
    packs = "".join(f"p{number} = {{ den = {den} }}\n" for number, den in enumerate(dens))
    model = '[models.truth]\nterms = ["avoidance", "homing"]\n'
    (tmp_path / "truth.toml").write_text(f"{LAND}[packs]\n{packs}[mesh]\nsize = 300\n{model}")
    truth = ft.Study.load(tmp_path / "truth.toml").solve(parameters={"beta": beta, "m": 0, "kappa": 25})
    ft.simulate(truth, 400, seed=1, output=tmp_path / "fixes.csv")
    found = verdict(tmp_path)
    assert (found["p_value"] < 0.05) == ("avoid each other (" in found["statement"]) == (beta > 0)


def test_ranges_with_two_cores_do_not_pass_for_avoidance(tmp_path):
    write_tracks(tmp_path / "fixes.csv", neighbours(two_cores, 1))
    assert verdict(tmp_path)["p_value"] > 0.05
