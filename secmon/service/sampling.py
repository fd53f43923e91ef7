"""Keep the day's sample current, for the report, at a pace that alerts do not feel."""

import asyncio
import time
from collections.abc import Callable
from functools import partial
from typing import NoReturn

import structlog

from secmon.outlook.repairs import Repair
from secmon.service.audit.calendar import Calendar
from secmon.service.audit.sample import SAMPLE_JSON, take_sample
from secmon.service.config.setup import Setup
from secmon.service.outlooks import Outlooks
from secmon.service.store.database import Store
from secmon.service.views import Views

FIRST_AFTER_S = 15
"""Time for the retained status, and for what was queued, to arrive after a start."""
PAUSE_MIN_S, PAUSE_MAX_S = 60, 3600
SHARE_OF_TIME = 1 / 100
REPAIRS_WAIT_S = 300

log = structlog.get_logger()


async def keep_sampling(views: Views, outlooks: Outlooks, store: Store, setup: Callable[[], Setup]) -> NoReturn:
    """Take a sample when the grid has changed or the last is old, and never of a picture that may be out of date."""
    sampled_version, sampled_s, pause_s = None, 0.0, float(FIRST_AFTER_S)
    while True:
        await asyncio.sleep(pause_s)
        seen, start_s = views.last(), time.monotonic()
        is_due = seen.grid_version != sampled_version or start_s - sampled_s >= PAUSE_MAX_S
        if is_due and not (seen.judge.is_blind or views.is_behind):
            try:
                await _sample(views, outlooks, store, Calendar(setup().config.timezone))
            except Exception:
                log.exception("sample_failed")  # Not even a bug in the report may cost the alerts.
            sampled_version, sampled_s = seen.grid_version, start_s
        pause_s = min(max(PAUSE_MIN_S, (time.monotonic() - start_s) / SHARE_OF_TIME), PAUSE_MAX_S)


async def _sample(views: Views, outlooks: Outlooks, store: Store, calendar: Calendar) -> None:
    """The repairs and the RTUs are dear, and both give way to the engine. A whole grid has nothing to repair."""
    repairs: list[Repair] | None = None
    model = views.last().model
    if not views.last().departed:
        repairs = []
    elif (answer := await outlooks.current(REPAIRS_WAIT_S)) and answer.is_current:
        repairs = answer.repairs
    seen = await views.with_results() if model.rtu_meters else views.last()
    if seen.model is not model or seen.judge.is_blind:  # The next turn sees either as a change.
        return
    sample = await asyncio.to_thread(take_sample, seen, repairs, time.time())
    body = SAMPLE_JSON.dump_json(sample).decode()
    await views.in_turn(partial(store.keep_sample, sample.time_s, body, calendar.day_around(sample.time_s)))
