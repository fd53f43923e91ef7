"""Print what `whatif --work` finds."""

from collections.abc import Sequence
from typing import Any

from secmon.base.times import format_time
from secmon.cli.options import Format
from secmon.cli.output import counted, print_csv, print_json, print_table, say
from secmon.grid.names import Names
from secmon.studies.schedule import Interval

COLUMNS = ("start", "end", "work", "exposed", "unobservable_branches", "only_by_overlap")
NAMED_MAX = 6


def print_intervals(intervals: Sequence[Interval], names: Names, format: Format) -> None:
    if format is Format.JSON:
        print_json({"intervals": list(map(_as_json, intervals))})
    elif format is Format.CSV:
        rows = ([each[column] for column in COLUMNS] for each in map(_as_json, intervals))
        print_csv(COLUMNS, ([start, end, *map("; ".join, lists)] for start, end, *lists in rows))
    elif not intervals:
        say("The schedule has no work in this model.")
    else:
        print_table(
            ("Start", "End", "Work", "Exposed (index)", "Unobservable"), (_for_people(i, names) for i in intervals)
        )
        say()
        if overlaps := sum(bool(each.overlap_meters or each.overlap_branches) for each in intervals):
            say(
                f"* Only an overlap causes this, in {counted(overlaps, 'stretch', 'stretches')}.",
                "red",
            )
        harmful = sum(bool(each.exposed or each.unobservable) for each in intervals)
        say(
            f"{harmful:,} of {counted(len(intervals), 'stretch', 'stretches')} would do harm.",
            "" if harmful else "green",
        )


def _as_json(interval: Interval) -> dict[str, Any]:
    stretch, exposed, lost, meters, branches = interval
    values = (
        format_time(stretch.start_s),
        format_time(stretch.end_s),
        stretch.ids,
        list(exposed),
        lost,
        meters + branches,
    )
    return {**dict(zip(COLUMNS, values, strict=True)), "indices": exposed}


def _for_people(interval: Interval, names: Names) -> tuple[str, ...]:
    stretch, exposed, lost, meters, branches = interval
    # What only the overlap causes comes first, so that it is never cut.
    weak = [f"{names.meter(m)} ({exposed[m]}){'*' * (m in meters)}" for m in dict.fromkeys([*meters, *exposed])]
    blind = [f"{names.branch(b)}{'*' * (b in branches)}" for b in dict.fromkeys([*branches, *lost])]
    return format_time(stretch.start_s), format_time(stretch.end_s), ", ".join(stretch.ids), _few(weak), _few(blind)


def _few(texts: Sequence[str]) -> str:
    rest = len(texts) - NAMED_MAX
    return ", ".join(texts[:NAMED_MAX]) + (f" and {rest:,} more" if rest > 0 else "")
