"""Which events are applied."""

import pytest

from secmon import InputError, Watch, load_model
from secmon.grid.elements import Plan
from secmon.grid.model import Model
from tests.watch.timeline import event

NOW_S = 1000


@pytest.fixture
def watch():
    model = load_model("ieee14")
    meters = [meter._replace(rtu=f"R{meter.bus}", protected=meter.id == "7-8:from") for meter in model.meters]
    return Watch(Model(model.grid, Plan(tuple(meters))))


def outcomes(watch, *events, retained=False):
    return [watch.apply(event(*spec), NOW_S, retained=retained) for spec in events]


def state(watch, meter):
    watch.judge(NOW_S)
    return watch.indices().meters[meter].state


def test_an_older_event_is_stale_for_its_own_element_only_and_equal_times_go_by_arrival(watch):
    assert outcomes(
        watch,
        ("topology 1-2 open", 20),
        ("topology 1-2 closed", 10),
        ("topology 1-5 open", 10),
        ("topology 1-2 open", 20),
        ("topology 1-2 closed", 20),
        ("topology 1-2 open", None),
        ("topology 1-2 closed", 19),
    ) == ["applied", "stale", "applied", "unchanged", "applied", "applied", "stale"]


def test_a_time_far_ahead_does_not_freeze_an_element(watch):
    events = ("topology 1-2 open", NOW_S + 301), ("topology 1-2 closed", NOW_S - 1), ("topology 1-2 closed", NOW_S + 1)
    assert outcomes(watch, *events) == ["applied", "stale", "applied"]


def test_a_retained_message_yields_to_what_was_heard_live_until_messages_are_missed(watch):
    assert outcomes(watch, ("topology 1-2 open",), retained=True) == ["applied"]
    assert outcomes(watch, ("topology 1-2 closed",)) == ["applied"]
    assert outcomes(watch, ("topology 1-2 open",), ("topology 1-2 closed",), retained=True) == ["stale", "unchanged"]
    watch._pipeline.telemetry.reconnect(NOW_S, session_kept=False)
    assert watch._pipeline.telemetry.picture.doubted
    assert outcomes(watch, ("topology 1-2 open",), retained=True) == ["applied"]
    assert not watch._pipeline.telemetry.picture.doubted


def test_a_retained_message_with_a_time_applies_only_if_it_is_newer(watch):
    outcomes(watch, ("topology 1-2 open", 10), ("topology 1-2 closed",))
    assert outcomes(watch, ("topology 1-2 open", 10), ("topology 1-2 open", 11), retained=True) == ["stale", "applied"]


def test_a_meter_works_when_both_it_and_its_rtu_do(watch):
    outcomes(watch, ("rtu R1 failed",), ("meter 1-2:from failed",))
    assert (state(watch, "1-2:from"), state(watch, "1-5:from")) == ("inactive", "inactive")
    outcomes(watch, ("rtu R1 ok",))
    assert (state(watch, "1-2:from"), state(watch, "1-5:from")) == ("inactive", "attackable")


def test_events_withdraw_and_restore_protection_but_never_grant_it(watch):
    outcomes(watch, ("meter 7-8:from unprotected",))
    assert state(watch, "7-8:from") == "attackable"
    outcomes(watch, ("meter 7-8:from protected",))
    assert state(watch, "7-8:from") == "protected"
    with pytest.raises(InputError, match="cannot grant protection"):
        outcomes(watch, ("meter 1-2:from protected",))
    watch.apply(event("meter 1-2:from ok")._replace(protected=True), NOW_S)
    assert state(watch, "1-2:from") == "attackable"


def test_an_unknown_id_is_refused_and_what_is_heard_is_no_longer_unreported(watch):
    with pytest.raises(InputError, match="no branch '2-1'"):
        outcomes(watch, ("topology 2-1 open",))
    outcomes(watch, ("topology 1-2 closed",), ("topology 1-2 open",))
    assert watch._pipeline.telemetry.picture.unreported["topology"] == 19


@pytest.mark.parametrize(
    "fields", [{"kind": "meter"}, {"kind": "line"}, {"status": "failed"}, {"status": 2}, {"protected": "false"}]
)
def test_a_malformed_event_is_refused_and_changes_nothing(watch, fields):
    with pytest.raises(InputError, match=r"is no (EventKind|bool)"):
        watch.apply(event("meter 7-8:from failed")._replace(**fields), NOW_S)
    assert watch._pipeline.telemetry.picture.unreported["meter"] == 20
    assert outcomes(watch, ("meter 7-8:from failed",)) == ["applied"]
