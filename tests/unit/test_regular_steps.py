import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fem_territory import InputError
from fem_territory.movement.step_selection import regular_steps


def track(minutes, name="Ash"):
    x, times = np.asarray(minutes, float), pd.to_datetime(minutes, unit="m")
    return pd.DataFrame({"pack": name, "x": x, "y": 0.0, "timestamp": times})


@given(st.lists(st.integers(1, 200), max_size=60), st.integers(0, 100))
def test_steps_last_one_interval_never_overlap_and_ignore_the_order_of_rows(gaps, seed):
    table = track(np.cumsum([0, *[60] * 10, *gaps]))
    steps, shuffled = (regular_steps(each, 1) for each in (table, table.sample(frac=1, random_state=seed)))
    assert (np.abs(steps.lengths_m - 60) <= 6).all()
    assert (steps.starts[1:, 0] >= steps.ends[:-1, 0]).all()
    assert np.array_equal(steps.ends, shuffled.ends)


def test_the_commonest_gap_is_the_interval_and_no_step_spans_a_missed_fix():
    minutes = np.delete(240.0 * np.arange(40) + np.random.default_rng(0).uniform(-0.3, 0.3, 40), [5, 20, 21])
    steps = regular_steps(pd.concat([track(np.arange(3) * 240, "Alder"), track(minutes)]))
    assert (steps.interval_hours, len(steps), steps.pack_names) == (4, 39 - 2 - 3, ("Ash",))
    assert steps.lengths_m == pytest.approx(240, abs=1)
    assert '"Alder" had under 10 steps' in steps.warnings[0]


def test_dense_fixes_are_thinned_and_blank_or_repeated_rows_do_no_harm():
    table = track(15 * np.arange(100))
    table.loc[1, "x"], table.loc[2, "timestamp"] = np.nan, pd.NaT
    steps = regular_steps(pd.concat([table, table[:30]]), interval_hours=1)
    assert steps.ends[:, 0].tolist() == list(range(60, 1441, 60))


def test_a_step_of_no_length_counts_as_half_the_shortest():
    table = track(60 * np.arange(12))
    table.loc[1, "x"] = 0.0
    assert regular_steps(table).lengths_m[:3].tolist() == [30, 120, 60]


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        (lambda table: table.drop(columns="timestamp"), {}, 'lacks "timestamp"'),
        (lambda table: table.assign(timestamp=pd.NaT), {}, "need times"),
        (lambda table: table.assign(timestamp=table["x"]), {}, "no unit"),
        (lambda table: table.assign(timestamp="1.2.03"), {}, "ISO text"),
        (lambda table: table.assign(x=1.0), {}, "ever moves"),
        (lambda table: table[:1], {}, "two fixes"),
        (lambda table: pd.concat([table, table.assign(y=9.0)]), {}, "two places at once"),
        (lambda table: table, {"interval_hours": 0.5}, "commonest gap between fixes is 1 h"),
        (lambda table: table, {"interval_hours": np.nan}, "interval_hours should be"),
        (lambda table: table, {"tolerance_minutes": 40}, "a third of the interval"),
    ],
)
def test_tracks_that_make_no_steps_are_refused(change, options, words):
    with pytest.raises(InputError, match=words):
        regular_steps(change(track(60 * np.arange(30))), **options)
