"""The sizes in alerts."""

from secmon import Alert, Event, EventKind, Rules, Watch, load_model
from tests.harness.models import rated, star, written


def fired(model, event, **rules):
    watch = Watch(load_model(model["grid"], model["meters"]), Rules(resolve_after=0, **rules))
    watch.judge(0)
    watch.apply(event, 1)
    return watch, {alert.subject: alert.as_json() for alert in watch.judge(1)}


def test_each_alert_has_its_subjects_size_also_when_it_resolves(tmp_path):
    model = rated(star(tmp_path), {"S0": 754, "S21": 5})
    watch, alerts = fired(model, Event(EventKind.RTU, "R", status=False))
    assert {subject: alert["size_mw"] for subject, alert in alerts.items() if "size_mw" in alert} == {
        "M0": 754,
        "S21": 5,
    }
    assert all(Alert.from_json(alert).as_json() == alert for alert in alerts.values())
    watch.apply(Event(EventKind.RTU, "R", status=True), 2)
    assert {alert.details.get("size_mw") for alert in watch.judge(2)} == {754, 5, None}


def test_an_rtu_has_the_size_of_its_largest_meter(tmp_path):
    meters = [(f"{rtu}{line}", line, rtu, "") for rtu in "RS" for line in "xy"]
    model = rated(written(tmp_path, [("x", "A", "B"), ("y", "A", "C")], meters), {"x": 30, "y": 400})
    _, alerts = fired(model, Event(EventKind.RTU, "S", status=False), rtus=True)
    assert alerts["R"]["size_mw"] == 400


def test_a_remedy_that_is_cut_keeps_the_largest(tmp_path):
    ring = [(f"L{n}", n, (n + 1) % 30) for n in range(30)]
    meters = [(f"M{n}", f"L{n}", "", "") for n in range(30)]
    model = rated(written(tmp_path, ring, meters), {f"L{n}": 1 + n for n in range(30)})
    remedy = Watch(load_model(model["grid"], model["meters"]), Rules(standing=True)).judge(0)[-1].details["remedy"]
    assert (remedy["protect"], remedy["protect_total"]) == ([f"M{n}" for n in range(29, 9, -1)], 29)
