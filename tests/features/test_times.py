import itertools
from datetime import UTC, date, datetime, timedelta, timezone

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamsc.errors import DataError
from streamsc.features.times import Calendar


def as_times(held, count):
    return Calendar().read_any(held, count).seconds


WHEN = datetime(2026, 3, 1, 14, 30, tzinfo=UTC)
SECONDS = int(WHEN.timestamp())
WRITTEN = [
    "2026-03-01T14:30:00Z",
    "2026-03-01 14:30",
    " 2026-03-01T16:30:00.000+02:00 ",
    "2026-03-01 09:30:00 -0500",
    "2026-03-01 14:30:00 UTC",
    "2026-03-01 14:30:00,123",
    "2026-03-01T14:30:00.123456789Z",
    "2026/3/1 2:30 PM",
    "20260301T143000Z",
    "20260301143000",
    "Sun, 01 Mar 2026 15:30:00 +0100",
    '1.2.3.4 - - [01/Mar/2026:07:30:00 -0700] "GET / HTTP/1.1"',
    "2026-03-01 14:30:00 ERROR disk 7 is full",
    "202603011430",
    "01.03.2026 14:30",
    "2026-03-01 06:30:00 PST",
    "2026-03-01 22:30 HKT",
    "Sun, 01 Mar 2026 15:30:00 CET",
    "Sun, 01 Mar 2026 09:30:00 -0500 (EST)",
    "Sun Mar  1 15:30:00 CET 2026",
    "[Sun Mar 01 14:30:00 2026] [error] no such file",
    "01/Mar/26 2:30 PM",
    f"{SECONDS}",
    f"{SECONDS}.25",
    f"{SECONDS}000",
]
OTHERS = [
    *(SECONDS * 1000**power for power in range(4)),
    SECONDS + 0.5,
    WHEN,
    WHEN.replace(tzinfo=None),
    WHEN.astimezone(timezone(timedelta(hours=9))),
    pd.Timestamp(WHEN),
    np.datetime64("2026-03-01T14:30", "ns"),
]
CONTAINERS = [list, pd.Series, np.array]


@pytest.mark.parametrize("time", WRITTEN + OTHERS, ids=str)
def test_a_time_is_read_however_it_is_written_and_held(time):
    arrow = [pa.array] * (not isinstance(time, np.datetime64))
    for held in (time, *(make([time, time]) for make in CONTAINERS + arrow)):
        assert np.floor(as_times(held, 2)).tolist() == [SECONDS] * 2


@pytest.mark.parametrize("make", [list, pd.Series, pa.array, pl.Series])
def test_one_that_cannot_be_read_spoils_no_other(make):
    bad = [
        None,
        "",
        "soon",
        "01/02/2026",
        "2026-13-45",
        "9999-12-31",
        "nan",
        "1e400",
        "2026-03-01 09:00 IST",
        "Mar  1 09:00:01 host cron",
    ]
    found = as_times(make([*WRITTEN, *bad]), len(WRITTEN) + len(bad))
    assert np.floor(np.nan_to_num(found)).tolist() == [SECONDS] * len(WRITTEN) + [0] * len(bad)


@pytest.mark.parametrize("day", [date(2026, 3, 1), 20260301, "2026-03-01"])
def test_a_day_starts_at_midnight(day):
    assert as_times(pa.array([day, None]), 2)[0] == SECONDS - 14.5 * 3600


def test_missing_times_in_pandas_are_not_known():
    assert np.isnan(as_times([pd.NaT, pd.NA, np.datetime64("NaT"), True], 4)).all()
    assert (
        as_times(pd.Series(pd.period_range("2026-03-01 14:30", periods=1, freq="min")), 1)
        == SECONDS
    )
    assert np.isnan(as_times(pd.Series([WHEN, pd.NaT]), 2)).tolist() == [False, True]


def test_there_must_be_one_for_each_row():
    with pytest.raises(DataError, match="3 rows, but 2 times"):
        as_times([WHEN, WHEN], 3)


DATES = ["%Y-%m-%d", "%Y/%m/%d", "%d.%m.%Y", "%b %d, %Y", "%B %d %Y", "%d %b %Y", "%a, %d %b %Y"]
CLOCKS = ["%H:%M", "%H:%M:%S", "%I:%M %p", "%I:%M:%S %p", "%I:%M%p"]
ZONES = {"": 0, " UTC": 0, " +0200": 2, " -08:00": -8, " GMT-0800": -8, " UTC+02:00": 2, " CET": 1}


@pytest.mark.parametrize("day", DATES)
def test_a_time_is_right_or_unread_in_any_spelling(day):
    """The spellings are made by `strftime`, and not taken from the reader's own patterns."""
    moments = [datetime(2026, 3, 21, hour, 30) for hour in (0, 9, 12, 21)]
    found, expected = {}, {}
    for moment, clock, (zone, ahead) in itertools.product(moments, CLOCKS, ZONES.items()):
        text = moment.strftime(f"{day} {clock}") + zone
        if not np.isnan(seconds := as_times(text, 1)[0]):
            found[text] = seconds
            expected[text] = moment.replace(tzinfo=UTC).timestamp() - 3600 * ahead
    assert found
    assert found == expected


def test_an_evening_is_not_a_morning():
    assert as_times("Mar 1, 2026 9:30 PM", 1)[0] == SECONDS + 7 * 3600


@pytest.mark.parametrize(
    "line",
    [
        "the certificate runs out on 2031-08-14 10:00:00",
        "Mar  1 09:30:00 host backup: snapshot of 2025-12-31 03:00 removed",
        '{"expires": "2031-08-14T10:00:00Z"}',
        "2026-03-01 09:30 Europe/Paris",
        "26-03-01 09:30",
        2015,
        86_400,
        638_000_000_000_000_000,
    ],
)
def test_what_is_not_surely_a_row_s_time_is_none(line):
    assert np.isnan(as_times(line, 1)[0])


@pytest.mark.parametrize(
    "line",
    [
        "2026-03-01\t14:30:00\tGET\t/a",
        "INFO [2026-03-01 14:30:00] it expires 2031-08-14 10:00",
        '{"msg": "until 2031-08-14 10:00", "ts": "2026-03-01T14:30:00Z"}',
        "Sun Mar 01 2026 06:30:00 GMT-0800 (Pacific Standard Time)",
        "Sun Mar 1 06:30:00 2026 -0800",
        "01-Mar-2026 14:30:00",
    ],
)
def test_a_line_s_own_time_is_found(line):
    assert as_times(line, 1)[0] == SECONDS


def test_a_log_line_with_no_year_is_of_the_last_twelve_months():
    for days in (3, 300):
        then = (datetime.now(UTC) - timedelta(days)).replace(microsecond=0)
        line = f"{then:%b %d %H:%M:%S} host cron[7]: done"
        assert Calendar(are_logs=True).read_any(line, 1).seconds[0] == then.timestamp()


@given(st.text('0123456789-/.:,+ TZMarPM[]"=e', max_size=40) | st.floats() | st.integers())
def test_any_cell_is_a_time_or_none(cell):
    [seconds] = Calendar(are_logs=True, has_days=True).read_any([cell], 1).seconds
    assert np.isnan(seconds) or abs(seconds) < 1e10
