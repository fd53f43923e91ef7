"""Keep the day's sample current, for the report, at a pace that alerts do not feel."""

import asyncio
import time
from collections.abc import Callable
from functools import partial
from typing import NoReturn

import structlog

from secmon.service.audit.calendar import Calendar
from secmon.service.audit.sample import SAMPLE_JSON, take_sample
from secmon.service.config.setup import Setup
from secmon.service.store.database import Store
from secmon.service.views import Views

FIRST_AFTER_S = 15
"""Time for the retained status, and for what was queued, to arrive after a start."""
PAUSE_MIN_S, PAUSE_MAX_S = 60, 3600
SHARE_OF_TIME = 1 / 300

log = structlog.get_logger()


async def keep_sampling(views: Views, store: Store, setup: Callable[[], Setup]) -> NoReturn:
    """Take a sample when the grid has changed or the last is old, and never of a picture that may be out of date."""
    sampled_version, sampled_s, pause_s = None, 0.0, float(FIRST_AFTER_S)
    while True:
        await asyncio.sleep(pause_s)
        seen, start_s = views.last(), time.monotonic()
        is_due = seen.grid_version != sampled_version or start_s - sampled_s >= PAUSE_MAX_S
        if is_due and not (seen.judge.is_blind or views.is_behind):
            try:
                await _sample(views, store, setup())
            except Exception:
                log.exception("sample_failed")  # Not even a bug in the report may cost the alerts.
            sampled_version, sampled_s = seen.grid_version, start_s
        pause_s = min(max(PAUSE_MIN_S, (time.monotonic() - start_s) / SHARE_OF_TIME), PAUSE_MAX_S)


async def _sample(views: Views, store: Store, setup: Setup) -> None:
    seen = await views.with_results() if setup.model.rtu_meters else views.last()
    if seen.model is not setup.model:  # A reload has come between, and the next turn sees that as a change.
        return
    sample = await asyncio.to_thread(take_sample, seen, setup.settings.planning.work, None, time.time())
    day = Calendar(setup.config.timezone).day_around(sample.time_s)
    await views.in_turn(partial(store.keep_sample, sample.time_s, SAMPLE_JSON.dump_json(sample).decode(), day))
