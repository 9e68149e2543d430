"""A user's own term, from a file and from Python."""

import json

import numpy as np
import pytest

import fem_territory as ft
from fem_territory.model import own_terms
from fem_territory.results.scent import NodeFields
from fem_territory.results.store import write_solution
from synthetic import midpoint_grid, scaled_log_density, write_study

POINTS = midpoint_grid(30)
TERMS = """\
import numpy as np
from fem_territory import Movement, Parameter, term

@term(layers=["prey"], liking=Parameter(0.0), power=Parameter(1.0, above=0))
def feeding(site, liking, power):
    richness = liking * site["prey"] ** power
    return Movement(potential=richness, log_mobility=-richness)
"""
OWN = [
    '"prey", "homing"',
    '"feeding", "homing"',
    "alpha_r = 0.8",
    "liking = 0.8, power = 1",
    "size = 400",
    "size = 800",
]


@pytest.fixture(autouse=True)
def forget_terms():
    yield
    own_terms.DEFINED.clear()


def study_with(folder, code=TERMS, *edits):
    (folder / "mine.py").write_text(code, encoding="utf-8")
    return write_study(folder, *OWN, "[mesh]", '[terms]\nfile = "mine.py"\n[mesh]', *edits)


def stored_again(solution, folder):
    write_solution(folder / "solution.npz", solution)
    return ft.Solution.load(folder)


def test_a_copy_of_a_built_in_term_gives_its_solution(tmp_path):
    own = ft.Study.load(study_with(tmp_path)).solve()
    built_in = ft.Study.load(write_study(tmp_path, "size = 400", "size = 800")).solve()
    assert scaled_log_density(own, POINTS) == pytest.approx(scaled_log_density(built_in, POINTS), abs=1e-10)
    with pytest.raises(ft.InputError, match='no term "feeding"'):  # it belonged to that study alone
        ft.Study.load(write_study(tmp_path, *OWN))


def test_a_forecast_from_a_stored_solution_takes_the_term_from_the_study(tmp_path):
    scenario = "[mesh]", "[scenarios.boom]\nlayers = { prey = { scale = 3 } }\n[mesh]"  # beyond the stored table
    study = ft.Study.load(study_with(tmp_path, TERMS, *scenario))
    solution = study.solve()
    own = study.predict("boom", stored_again(solution, tmp_path))
    built_in = ft.Study.load(write_study(tmp_path, "size = 400", "size = 800")).solve(parameters={"alpha_r": 2.4})
    assert scaled_log_density(own, POINTS) == pytest.approx(scaled_log_density(built_in, POINTS), abs=1e-5)


def test_a_term_defined_in_python_serves_any_study_and_can_be_repeated_over_a_layer(tmp_path):
    @ft.term(layers=["slope"], dread=ft.Parameter(0.1))
    def climbing(site: ft.Site, dread: float) -> ft.Movement:
        steepness = site["slope"]
        steepness *= -dread  # must not change the layer
        return ft.Movement(potential=steepness)

    def solved(terms, values):
        edits = '"terrain"', terms, "alpha_z = 0.003", values, "size = 400", "size = 800"
        return scaled_log_density(ft.Study.load(write_study(tmp_path, *edits)).solve(), POINTS)

    own = solved('"climbing", "climbing:elevation"', "dread = 0.05, dread_elevation = 0.003")
    assert own == pytest.approx(solved('"terrain:slope", "terrain"', "alpha_z_slope = 0.05, alpha_z = 0.003"), abs=1e-9)


def test_a_stored_solution_is_scored_without_running_the_code(cli, tmp_path):
    noisy = TERMS + "\nprint('the code ran')\n"
    study = study_with(tmp_path, noisy, "power = 1", "power = { Ash = 2, Beech = 2, Cherry = 3 }")
    solution = ft.Study.load(study).solve()
    (tmp_path / "mine.py").unlink()
    stored = stored_again(solution, tmp_path)
    assert b"richness" not in (tmp_path / "solution.npz").read_bytes()
    assert scaled_log_density(stored, POINTS) == pytest.approx(scaled_log_density(solution, POINTS), abs=1e-7)
    done = cli("likelihood", tmp_path, tmp_path / "fixes.csv", "--json")
    assert json.loads(done.out)["log_likelihood"] == pytest.approx(
        ft.score(solution, tmp_path / "fixes.csv").log_likelihood
    )
    with pytest.raises(ft.InputError, match="at its values only"):
        stored.model.movement({"prey": np.ones(1), "elevation": np.ones(1)}, {**stored.parameters, "liking": 9}, "Ash")


SEVERAL = """\
import numpy as np
from fem_territory import Movement, Parameter, term

@term(layers=["prey", "elevation"], liking=Parameter(0.0), power=Parameter(1.0))
def feeding(site, liking, power):
    wave = np.sin(power * site["prey"] * site["elevation"] / 500)
    return Movement(potential=liking * wave, over_marking=site["prey"] / 50)
"""


def test_a_term_of_several_layers_is_stored_and_says_when_its_table_is_too_coarse(tmp_path):
    study = ft.Study.load(study_with(tmp_path, SEVERAL))
    solution = study.solve()
    stored = stored_again(solution, tmp_path)
    assert stored.warnings == solution.warnings
    assert NodeFields(stored).scent.toarray() == pytest.approx(NodeFields(solution).scent.toarray(), rel=1e-4)
    assert "stored as a table" in stored_again(study.solve(parameters={"power": 300}), tmp_path).warnings[-1]


def test_a_term_with_no_layer_can_pull_and_its_constant_changes_nothing(tmp_path):
    @ft.term(pull=ft.Parameter(1.0, minimum=0))
    def returning(site, pull):
        return ft.Movement(homing=pull, potential=pull)

    edits = ['"avoidance", "terrain", "prey", ', "", "beta = 2, m = 0.05, alpha_z = 0.003, alpha_r = 0.8, ", ""]
    edits += ["[mesh]", "[fit]\nstarts = 1\nterritoriality = false\n[mesh]", "size = 400", "size = 800"]
    built_in = ft.Study.load(write_study(tmp_path, *edits)).fit().best
    study = ft.Study.load(write_study(tmp_path, *edits, '"homing"', '"returning"', "kappa = 1.5", ""))
    own = study.fit().best
    assert own.aic == pytest.approx(built_in.aic, abs=0.01)
    assert own.intervals["pull"] == pytest.approx(built_in.intervals["kappa"], rel=0.01)
    solution = study.solve(parameters=own.parameters)
    assert stored_again(solution, tmp_path).model.uses_dens


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("power):", "power)", ["line 5", "SyntaxError"]),
        ("import numpy", "import nompy", ["line 1", "nompy"]),
        ("import numpy as np", "raise SystemExit", ["line 1", "SystemExit"]),
        ("= liking *", "= likeing *", ["line 6", "NameError", "likeing"]),
        ('site["prey"]', 'site["elevation"]', ["line 6", '"elevation" is not among']),
        ('["prey"],', '["deer"],', ['"feeding" needs a layer', "deer"]),
        ("potential=", "potentail=", ["line 7", "potentail"]),
        ("return Movement(potential=richness, log_mobility=-richness)", "return richness", ["line 4", "ndarray"]),
        ("potential=richness", "potential=richness[:3]", ["line 4", "its potential should be"]),
        ("potential=richness", "potential=np.log(richness - 1)", ["line 4", "NaN or infinite"]),
        ("potential=richness", "potential=richness - richness.mean()", ["line 4", "depends on the other points"]),
        ("potential=richness", "over_marking=-1", ["line 4", "negative"]),
        ("potential=richness", "stray_share=0.1", ["line 4", "only a built-in"]),
        ("site, liking, power", "site, liking", ["line 4", "(site, liking, power)"]),
        ("liking=Parameter(0.0)", "liking=0.0", ["line 4", "Parameter(1.0)"]),
        ("liking=Parameter(0.0)", "liking=Parameter()", ["line 4", "a number to start"]),
        ("liking=Parameter(0.0)", "beta=Parameter(0.0)", ["line 4", "built-in parameter"]),
        ("1.0, above=0", "0.0, above=0", ["line 4", "bounds do not allow"]),
        ("1.0, above=0", "2.0, above=1", ["parameters.power", "above 1"]),
        ("def feeding", "def prey", ["line 4", 'cannot be called "prey"']),
        ("@term(", "@term\n#", ["line 4", "needs brackets"]),
        ("@term(", "#", ["defines no term"]),
    ],
)
def test_a_mistake_in_the_code_is_named_with_its_place(old, new, words, cli, tmp_path):
    assert old in TERMS
    done = cli("solve", study_with(tmp_path, TERMS.replace(old, new)), "-o", tmp_path / "out")
    assert done.code == 2
    assert all(word in done.err for word in words), done.err
    assert "mine.py, line" in done.err or "study.toml" in done.err


def test_a_missing_file_of_terms_is_named(cli, tmp_path):
    done = cli("check", study_with(tmp_path, TERMS, '"mine.py"', '"gone.py"'))
    assert done.code == 2
    assert "[terms] file" in done.err
