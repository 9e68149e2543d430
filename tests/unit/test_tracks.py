"""Weighting and screening simulated tracks."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fem_territory.analysis.eras import eras_of
from fem_territory.inference.uncertainty.blocks import Blocks, long_blocks
from fem_territory.inference.validation import contiguous_folds
from fem_territory.landscape.tracks.decisions import applied
from fem_territory.landscape.tracks.location_error import too_rough
from fem_territory.landscape.tracks.screening import (
    STILL,
    TOO_FAST,
    TRAVEL,
    TWO_COLLARS,
    Given,
    screen,
    typical_radius_m,
)
from fem_territory.landscape.tracks.track import tracks_of
from fem_territory.landscape.tracks.weights import weighted_by_time
from synthetic.tracks import DAY_S, HOUR_S, Collar, as_fixes, collar, ranging, resident

EAST = np.array([1000.0, 0])


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def screened(collars, packs=None):
    fixes = as_fixes(collars, packs)
    tracks = tracks_of(fixes, fixes.points)
    decisions, remarks = screen(tracks, typical_radius_m(tracks), Given(packs is not None, False, {}, None))
    return applied(fixes, tracks, decisions), remarks


def counts(fixes):
    return {fixes.names[pack]: len(own) for pack, own in fixes.tracks().items()}


def with_burst(own):
    """A day of fixes a minute."""
    times = np.union1d(own.times, own.times[100] + 60 * np.arange(1440))
    return Collar(times, np.column_stack([np.interp(times, own.times, axis) for axis in own.points.T]))


def test_a_burst_counts_for_its_time(rng):
    plain = collar(ranging(rng, 300, crossing_fixes=4))
    fixes = weighted_by_time(as_fixes({"Ash": with_burst(plain)}))
    is_in_burst = (fixes.times >= plain.times[100]) & (fixes.times < plain.times[104])
    assert fixes.weights[is_in_burst].sum() / fixes.weights.sum() == pytest.approx(4.5 / 300, rel=0.02)
    assert np.median(fixes.weights[~is_in_burst]) == pytest.approx(1, rel=0.03)
    effective = Blocks.of(as_fixes({"Ash": plain})).effective_fixes["Ash"]
    assert Blocks.of(fixes).effective_fixes["Ash"] == pytest.approx(effective, rel=0.2)
    assert len(set(long_blocks(fixes)[is_in_burst])) <= 2
    assert np.bincount(contiguous_folds(fixes), fixes.weights) == pytest.approx(fixes.weights.sum() / 5, rel=0.03)


def test_a_geofence_does_not_draw_the_range_into_it(rng):
    whole = collar(ranging(rng, 40_000, crossing_fixes=200), hours=0.25)
    is_fixed = (whole.points[:, 0] > 1000) | (np.arange(40_000) % 16 == 0)
    fixes = weighted_by_time(as_fixes({"Ash": Collar(whole.times[is_fixed], whole.points[is_fixed])}))
    assert np.mean(fixes.points[:, 0] > 1000) > 0.75
    inside = np.average(fixes.points[:, 0] > 1000, weights=fixes.weights)
    assert inside == pytest.approx(np.mean(whole.points[:, 0] > 1000), abs=0.05)


def test_regular_tracks_and_dates_keep_equal_weights(rng):
    own = collar(ranging(rng, 1000))
    is_fixed = (rng.random(1000) > 0.1) & (np.abs(np.arange(1000) - 500) > 100)
    missed = Collar(own.times[is_fixed] + rng.uniform(0, 90, is_fixed.sum()), own.points[is_fixed])
    dated = Collar(DAY_S * np.sort(rng.integers(19_000, 19_400, 200)).astype(float), own.points[:200])
    untimed = Collar(np.full(200, np.nan), own.points[:200])
    assert weighted_by_time(as_fixes({"missed": missed, "dated": dated, "untimed": untimed})).unequal_weights is None


def test_collars_share_their_packs_time(rng):
    """One of the three is far from the others, and one fails half way."""
    path = ranging(rng, 400)
    collars = {"a": collar(path), "b": collar(path[:200] + 20), "stray": collar(ranging(rng, 400) + 30 * EAST)}
    fixes = weighted_by_time(screened(collars, dict.fromkeys(collars, "Ash"))[0])
    assert np.bincount(fixes.animal, fixes.weights) == pytest.approx([200 / 3 + 100, 200 / 3, 200 / 3 + 100])


@given(st.integers(0, 10**6), st.integers(1, 3))
def test_weights_are_positive_and_add_no_fixes(seed, animals):
    rng = np.random.default_rng(seed)
    gaps = rng.choice([0, 1, 60, HOUR_S, 6 * HOUR_S, 30 * DAY_S], (animals, 120), p=rng.dirichlet(np.ones(6)))
    collars = {str(at): Collar(1.6e9 + np.cumsum(own), ranging(rng, 120)) for at, own in enumerate(gaps)}
    weights = weighted_by_time(as_fixes(collars, dict.fromkeys(collars, "Ash"))).weights
    assert weights.min() > 0
    assert weights.sum() <= len(weights) * 1.001
    screened(collars)


@pytest.mark.parametrize("is_at_start", [False, True])
@pytest.mark.parametrize(("reason", "least"), [(STILL, 120), (TRAVEL, 100)])
def test_a_still_or_travelling_end_is_set_aside(reason, least, is_at_start, rng):
    own = collar(ranging(rng, 300))
    moves = rng.normal(0, 15, (120, 2)) if reason == STILL else np.cumsum(rng.normal(240, 300, (120, 2)), axis=0)
    own = own.then(own.points[-1] + moves)
    kept, _ = screened({"Ash": own.backwards() if is_at_start else own})
    assert list(kept.dropped) == [reason]
    assert least <= kept.dropped[reason] <= 123


def test_a_wild_fix_goes_and_a_journey_that_returns_stays(rng):
    points = ranging(rng, 600)
    points[300:380] += np.outer(np.sin(np.linspace(0, np.pi, 80)), 90 * EAST)
    points[100] += 60 * EAST
    kept, _ = screened({"Ash": collar(points)})
    assert (kept.dropped, 100 in kept.rows, kept.names) == ({TOO_FAST: 1}, False, ("Ash",))


def test_the_range_that_is_shared_with_the_pack_keeps_its_name(rng):
    leaver = collar(ranging(rng, 200)).then(ranging(rng, 500) + 40 * EAST)
    kept, _ = screened({"stayer": collar(ranging(rng, 300)), "leaver": leaver}, {"stayer": "Ash", "leaver": "Ash"})
    assert counts(kept) == {"Ash": 500, "leaver from 2022-04-20": 500}


def test_a_sparse_collar_is_screened_by_the_days_that_it_spans(rng):
    own = collar(np.vstack([5 * ranging(rng, 22, crossing_fixes=1), [150 * EAST, 250 * EAST]]), hours=48)
    assert screened({"Ash": own})[0].dropped == {TRAVEL: 2}


def test_a_collar_that_went_onto_an_animal_with_a_smaller_range_is_split(rng):
    own = collar(2 * ranging(rng, 300)).then(0.8 * ranging(rng, 500) + 10 * EAST, 300)
    assert sorted(counts(screened({"Ash": own})[0]).values()) == [300, 500]


def test_two_collars_under_one_name_are_set_aside_unless_that_is_the_rule(rng):
    def doubled():
        one, other = collar(ranging(rng, 400)), collar(ranging(rng, 200) + 9 * EAST)
        order = np.argsort(times := np.r_[one.times, other.times + 30])
        return Collar(times[order], np.vstack([one.points, other.points])[order])

    others = {name: collar(ranging(rng, 300) + at * EAST) for name, at in (("Birch", 30), ("Cedar", 60))}
    assert screened({"Ash": doubled(), **others})[0].dropped == {TWO_COLLARS: 400}
    assert TWO_COLLARS not in screened({"Ash": doubled()})[0].dropped


def test_residents_are_left_whole(rng):
    cut = [screened({"Ash": own})[0].names != ("Ash",) for own in map(resident, [rng] * 20)]
    assert not any(cut)
    points = ranging(rng, 400)
    points[(rng.random(400) < 0.75) | (np.arange(400) > 390)] = rng.normal(0, 10, 2)
    assert not screened({"denning": collar(points), "brief": collar(ranging(rng, 300, 1500, 200), 0.03)})[0].dropped


def test_mates_are_merged_and_neighbours_on_the_same_ground_are_not(rng):
    path = ranging(rng, 300)
    mate = np.where(np.arange(250)[:, None] % 40 < 15, path[:250] + rng.normal(0, 50, (250, 2)), ranging(rng, 250))
    collars = {"Mate": collar(mate), "Pine": collar(path), "Rival": collar(ranging(rng, 300))}
    assert counts(screened(collars)[0]) == {"Pine": 550, "Rival": 300}
    kept, (remark,) = screened(collars, {name: name for name in collars})
    assert len(kept.names) == 3
    assert remark.startswith('"Mate" and "Pine"')


@pytest.mark.parametrize(("stated_m", "true_m", "is_kept"), [(3000, 3000, False), (100, 4000, False), (100, 100, True)])
def test_errors_are_judged_beside_the_range(stated_m, true_m, is_kept, rng):
    is_worse = rng.random(600) < 0.3
    fixes = as_fixes({"Ash": collar(ranging(rng, 600) + rng.normal(0, true_m, (600, 2)) * is_worse[:, None])})
    is_rough, _ = too_rough(tracks_of(fixes, fixes.points)[0], np.where(is_worse, stated_m, 10.0))
    assert is_rough.tolist() == (is_worse & (not is_kept)).tolist()


def test_periods_hold_packs_that_were_tracked_together(rng):
    def tracked(**days):
        return as_fixes({name: collar(ranging(rng, b - a), 24, a) for name, (a, b) in days.items()})

    fixes = tracked(a=(0, 1095), b=(0, 368), c=(0, 360), d=(600, 1095), e=(650, 1095))
    assert [np.flatnonzero(era.has_pack).tolist() for era in eras_of(fixes)] == [[0, 1, 2], [0, 3, 4]]
    assert [era.name for era in eras_of(fixes)] == ["Mar 2022-Jun 2023", "Jul 2023-Feb 2025"]
    assert eras_of(tracked(a=(0, 1095), b=(20, 1000))) == []
    assert eras_of(tracked(a=(0, 100), b=(0, 100), c=(200, 300), d=(200, 300))) == []
