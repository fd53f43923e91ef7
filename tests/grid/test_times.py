import pytest

from secmon.base.times import format_time, parse_duration, parse_time

TEN_O_CLOCK_S = 1_767_607_200


@pytest.mark.parametrize(
    "value",
    [
        "2026-01-05T10:00:00Z",
        "2026-01-05t10:00:00z",
        "2026-01-05 10:00:00",
        "2026-01-05T11:00:00+01:00",
        "2026-01-05T10:00:00.000000Z+0000",
        "2026-01-05T10:00:00.0000000Z",
        TEN_O_CLOCK_S,
        TEN_O_CLOCK_S * 1000,
        f"{TEN_O_CLOCK_S}.0",
    ],
)
def test_every_spelling_of_a_time_means_the_same(value):
    assert parse_time(value) == TEN_O_CLOCK_S


@pytest.mark.parametrize("value", ["", "noon", "05/01/2026", True, -1, 1e30, 10**400, float("nan"), [], "²"])
def test_what_is_no_time_is_refused(value):
    with pytest.raises(ValueError, match="is not a time"):
        parse_time(value)


def test_times_are_written_in_utc_with_milliseconds_only_where_needed():
    assert [format_time(TEN_O_CLOCK_S + part) for part in (0, 0.25)] == [
        "2026-01-05T10:00:00Z",
        "2026-01-05T10:00:00.250Z",
    ]


@pytest.mark.parametrize(
    ("value", "seconds"), [("0s", 0), (0, 0), (1.5, 1.5), ("250ms", 0.25), ("1h30m", 5400), ("2 D", 172_800)]
)
def test_durations(value, seconds):
    assert parse_duration(value) == seconds


@pytest.mark.parametrize("value", ["", "5 minutes", "-1s", "m", True, None, "9" * 30])
def test_what_is_no_duration_is_refused(value):
    with pytest.raises(ValueError, match="is not a duration"):
        parse_duration(value)
