"""Verdicts on a schedule, and the repairs that would help, from where a study starts."""

from collections.abc import Sequence

from secmon.grid.work import Work
from secmon.index.solvers import Progress
from secmon.outlook.departures import LostRtus, departures_of
from secmon.outlook.orders import Review, review
from secmon.outlook.repairs import Repair, rank_repairs
from secmon.outlook.trials import Trials
from secmon.studies.situation import Situation


class Outlook:
    """A situation with its schedule. A departure is planned if the schedule covers it at `now_s`."""

    def __init__(
        self,
        present: Situation,
        schedule: Sequence[Work],
        now_s: float,
        min_mw: float = 0,
        lost_rtus: LostRtus | None = None,
    ) -> None:
        under_way = (row for row in schedule if row.start_s <= now_s < row.end_s)
        self._departures = departures_of(present.model, present.status, lost_rtus or {}, under_way)
        self._schedule, self.trials = schedule, Trials(present.model, present.rules, min_mw)
        self.trials.assume(self._departures.gains)

    def review(self, progress: Progress | None = None) -> Review:
        return review(self.trials, self._departures.unplanned, self._schedule, progress)

    def repairs(self, progress: Progress | None = None) -> list[Repair]:
        return rank_repairs(self.trials, self._departures, self.review(progress).orders, progress)
