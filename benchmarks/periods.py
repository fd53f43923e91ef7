"""An hour's report from a large store, against the same hour from a small one."""

import math
import subprocess
import tempfile
from pathlib import Path

from benchmarks.measuring import Ratio, best_of, report, seconds
from secmon.service.audit.record import read_record
from secmon.service.store.database import DATABASE, Store, looking_back
from tests.harness.records import HOUR_S, MONDAY_S, at, feed_alert, firing, index_alert, resolved, write_version_2
from tests.harness.secmon import COMMAND, write_config

ALERTS_AN_HOUR = 500
INCIDENTS_AN_HOUR = 5


def messages(hours):
    """Every hour is alike, with a blind minute in it."""
    for hour in range(hours):
        yield from (feed_alert("silence", hour), feed_alert("silence", hour + 1 / 60, "resolved"))
        for n in range(1, ALERTS_AN_HOUR // 2):
            start = hour + n / ALERTS_AN_HOUR
            yield from (index_alert(f"m{n}", start), index_alert(f"m{n}", start + 1 / ALERTS_AN_HOUR, "resolved"))
        for n in range(INCIDENTS_AN_HOUR):
            yield from (told := firing(f"{hour}/{n}", hour + n / 10), resolved(told, hour + n / 10 + 0.05))


def measures(folder, alerts):
    """Make a store, and give what times the command and what times the reading alone, for its middle hour."""
    hours, config = alerts // ALERTS_AN_HOUR, write_config(folder, journal={"retention": "3650d"})
    write_version_2(folder / "state", messages(hours), alive_hour=hours)
    print(f"Upgrading a store of {alerts:,} alerts took {seconds(lambda: Store(folder / 'state').close()):.1f} s.")
    since, until = hours // 2 - 0.1, hours // 2 + 0.9
    command = [*COMMAND, "report", config, "--since", at(since), "--until", at(until)]

    def read():
        with looking_back(folder / "state" / DATABASE) as database:
            period_s = (MONDAY_S + hour * HOUR_S for hour in (since, until))
            assert len(read_record(database, *period_s, math.inf, is_running=False).incidents) == INCIDENTS_AN_HOUR

    return lambda: seconds(subprocess.run, command, check=True, capture_output=True), lambda: seconds(read)


def main():
    with tempfile.TemporaryDirectory() as folder:
        large, small = (measures(Path(folder) / str(alerts), alerts) for alerts in (1_000_000, 1000))
        command_s, reading_s = (best_of(5, *pair) for pair in zip(large, small, strict=True))
    report([Ratio("An hour's report: from a million alerts / from a thousand", *command_s, at_most=2)])
    print(f"Of that, reading the store took {reading_s[0] * 1000:.1f} ms and {reading_s[1] * 1000:.1f} ms.")


if __name__ == "__main__":
    main()
