"""What the report tells first, and the words that it uses."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fem_territory.landscape.fixes import Fixes
from fem_territory.report.wording.doubts import _of_each_packs_coverage, _of_effective_fixes, _of_outsized_ranges
from fem_territory.report.wording.forecasts import check_verdicts
from fem_territory.report.wording.headlines import check_in_short, forecast_in_short
from fem_territory.report.wording.input_notes import needing_a_look
from fem_territory.report.wording.nouns import of_animals
from fem_territory.report.wording.numbers import joined
from fem_territory.report.wording.titles import title_of
from fem_territory.report.wording.verdicts import ranking_verdict
from fem_territory.studyfile.record import _are_lone


def test_a_range_that_holds_too_few_is_told_unless_that_could_be_chance():
    inside = {"many": (0.5, 0.85), "few": (0.5, 0.85), "poor": (0.5, 0.7), "good": (0.5, 0.91)}
    counts = {"many": 1285, "few": 20, "poor": 10, "good": 5000}
    (doubt,) = _of_each_packs_coverage(SimpleNamespace(packs_inside=inside), counts)
    assert doubt.point.endswith('for "poor" and "many": it holds only 70% and 85% of their held-out fixes.')


def test_a_doubt_about_hundreds_of_packs_counts_most_of_them():
    packs = {f"P{at}": SimpleNamespace(area_95_km2=1000 if at < 200 else 10) for at in range(1000)}
    (doubt,) = _of_outsized_ranges(SimpleNamespace(packs=packs))
    assert doubt[1].endswith('"P32" and 167 more.')


def test_fixes_that_are_worth_few_are_told():
    counts = {"slow": (2112, 13.2), "quick": (1711, 98.3), "short": (15, 14.0), "untimed": (500, None)}
    packs = {name: {"n_fixes": count, "effective_fixes": worth} for name, (count, worth) in counts.items()}
    (doubt,) = _of_effective_fixes(SimpleNamespace(packs=packs))
    assert doubt.point == 'The 2,112 fixes of "slow" are worth only 13 independent ones, so that range is uncertain.'


@pytest.mark.parametrize(
    ("gain", "lead", "error", "words"),
    [(0, 2, 0.001, "tie: they fit the fixes equally well"), (0.5, 1, 3, "tie: AIC"), (-4, 10, 0.001, "by 10.0.")],
)
def test_a_tie_is_called_one(gain, lead, error, words):
    best = SimpleNamespace(name="a", k=1, log_likelihood=0.0)
    second = {
        "name": "b",
        "k": 2,
        "log_likelihood": gain,
        "aic": 2 + lead,
        "delta_aic": lead,
        "difference_error": error,
    }
    comparison = SimpleNamespace(best=best, fits=[best] * 2, criterion="aic", table=lambda: [{"aic": 2}, second])
    assert words in ranking_verdict(comparison, None)


def test_only_notes_that_need_no_action_are_dropped():
    routine = [
        'No den was given for "A": each was taken from the fixes.',
        "1,031 fixes repeat the place of an earlier one of",
    ]
    kept = ['Set aside (lying still): "No den was given for ".', "Rows of fixes that were left out: 3."]
    assert needing_a_look([*routine, *kept]) == kept


def test_rewording_for_animals_leaves_names_code_and_markup():
    kept = '<td class="pack">North pack</td> <code>pack</code> [packs] [fixes] pack, pack-mates, per_pack, "the pack"'
    assert of_animals(f"A pack, and the packs. {kept}", ["North pack"]) == f"An animal, and the animals. {kept}"


@pytest.mark.parametrize(
    ("record", "title"),
    [
        (
            {"title": "Bow wolves", "dates": ["2003-12-30", "2004-01-02"]},
            "Bow wolves, 30 December 2003 to 2 January 2004",
        ),
        ({"study": "cold_lake.toml"}, "Cold lake: territories"),
        ({}, "Territories of A, B, C and 2 others"),
    ],
)
def test_the_title_names_the_study(record, title):
    assert title_of({"study": "study.toml", "title": None, "dates": None} | record, "ABCDE") == title


@given(st.integers(1, 30), st.integers(2, 9))
def test_a_list_names_or_counts_every_part(count, most):
    text = joined(["x"] * count, most)
    assert text.count("x") + sum(int(word) for word in text.split() if word.isdigit()) == count


def test_a_forecast_in_short_keeps_its_misses():
    score = {"gain": -0.4, "gain_interval": [-0.6, -0.2], "n_fixes": 90, "missed": ["A"]}
    forecast = {"packs": {}, "score": score | {"packs": {"A": {"inside_95": 0.6}}}}
    said, misses = forecast_in_short(forecast | {"avoidance": {"p_value": 0.4, "is_shown": False}})
    assert "these fixes did not show" in said[1]
    assert ("is worse than assuming no change" in misses[0], "only 60%" in misses[1]) == (True, True)
    check = {"horizon_days": 30, "n_fixes": 90, "inside_95": 0.8, "inside_95_without_drift": 0.7, "gain": 0.1}
    (verdict,) = check_verdicts(check | {"packs": {"A": {"inside_95": 0.8}}, "gain_interval": None})
    assert check_in_short(verdict).endswith("held 80% of those 90 fixes. Expect forecasts here to be too narrow.")


@pytest.mark.parametrize(
    ("names", "animals", "stated", "expected"),
    [
        (("F53", "M3@winter"), [0, 0, 1, 1], None, True),
        (("F53", "M3"), [0, 1, 2, 2], None, False),  # two collars were merged
        (("Ranch", "F53"), [0, 0, 1, 1], None, False),
        (("Ranch", "F53"), [0, 0, 1, 1], True, True),
    ],
)
def test_lone_animals_are_known_by_their_names_or_the_studys_word(names, animals, stated, expected):
    pack, collars = np.array([0, 0, 1, 1]), (("a", "b", "c"), np.array(animals))
    file = SimpleNamespace(keys=SimpleNamespace(output=SimpleNamespace(lone_animals=stated)))
    assert _are_lone(file, Fixes(names, pack, np.zeros((4, 2)), np.arange(4), animals=collars)) is expected
