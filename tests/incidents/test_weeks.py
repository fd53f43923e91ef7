"""Seeded weeks with known truth."""

import os

import pytest

from tests.harness.weeks import play_week, with_breakers


@pytest.mark.parametrize("seed", range(int(os.environ.get("FUZZ_SCALE", "1"))))
def test_no_unplanned_exposure_goes_untold_or_is_called_planned_and_little_else_is_said(seed):
    week = play_week(with_breakers("ieee57"), seed)
    assert (week.faults, week.checked > 20) == ([], True)
    assert len(week.notifications) <= 2 * week.things
    assert sum(message.kind == "telemetry_loss" for message in week.notifications) == 2
