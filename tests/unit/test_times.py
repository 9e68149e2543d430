from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fem_territory.landscape.readers.times import TimeError, parse_times

MOMENT = datetime(2022, 1, 23, 14, 30, tzinfo=UTC)


def parsed(*cells, order=None):
    return parse_times([np.array(cells, dtype=object)], order).tolist()


@pytest.mark.parametrize(
    "cell",
    [
        *("2022-01-23 14:30:00.000", "2022-01-23T14:30Z", "2022-01-23T20:00:00+05:30", "2022-01-23 07:30 -0700"),
        *("2022.01.23 14:30:00", "2022/1/23 14:30", "20220123T143000", "23/01/2022 14:30", "1/23/2022 2:30:00 PM"),
        *("1.23.22 14:30", "23-Jan-22 14:30", "January 23rd, 2022 2:30 pm", "23. Jänner 2022 14.30"),
        *("Sun, 23 Jan 2022 14:30:00 GMT", "44584.604166667", "44584,604166667", "1642948200", "1642948200000"),
    ],
)
def test_spellings(cell):
    assert parsed(cell) == [MOMENT.timestamp()]
    assert np.isnan(parsed(cell, "", "NA")[1:]).all()


@given(st.lists(st.datetimes(datetime(1970, 1, 1), datetime(2060, 1, 1)), min_size=1, max_size=5), st.data())
def test_a_column_is_read_rightly_or_refused(moments, data):
    spelling = data.draw(st.sampled_from(["%d/%m/%Y", "%m/%d/%y", "%d.%m.%y", "%y-%m-%d", "%Y-%m-%d"]))
    try:
        found = parsed(*(moment.strftime(spelling) for moment in moments))
    except TimeError as error:
        assert "date_order" in str(error)
    else:
        assert found == [(moment - datetime(1970, 1, 1)).days * 86400 for moment in moments]


def test_an_order_in_doubt_is_settled_by_the_column_or_the_study():
    with pytest.raises(TimeError, match='date_order to "dmy" or "mdy"'):
        parsed("01/02/2022", "03/02/2022")
    assert parsed("01/02/2022", "13/02/2022")[0] == parsed("01/02/2022", order="dmy")[0] == parsed("2022-02-01")[0]
    days = [MOMENT.replace(year=2005, hour=0, minute=0) + timedelta(days=count) for count in range(12)]
    assert parsed(*(day.strftime("%d/%m/%y") for day in days)) == [day.timestamp() for day in days]


def test_a_cell_that_is_no_date_is_named():
    with pytest.raises(TimeError) as raised:
        parsed("2022-01-23", "", "2022-02-30")
    assert raised.value.index == 2


@pytest.mark.parametrize("clock", ["99:00", "24:01", "14:60", "14:30:75", "25:00 pm"])
@pytest.mark.parametrize("date", ["2022-01-23", "23/01/2022"])
def test_a_clock_that_does_not_exist_is_refused(date, clock):
    with pytest.raises(TimeError, match="no such time of day") as raised:
        parsed(f"{date} 14:30", f"{date} {clock}")
    assert raised.value.index == 1


def test_midnight_may_end_a_day():
    assert parsed("23/01/2022 24:00") == parsed("2022-01-23 24:00:00") == parsed("2022-01-24")
