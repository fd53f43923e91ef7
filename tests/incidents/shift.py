"""Switch things on fake time, and see what a person is told."""

from secmon import compute_indices
from secmon.base.times import format_time
from tests.feeds.rig import START_S
from tests.harness.breakers import breakers, exposed_by

HOLD = {"resolve_after": 60}


def schedule(folder, *rows):
    """Each row is an id, its start and end in seconds, and its element columns."""
    lines = (
        f"{id_},{format_time(START_S + start)},{format_time(START_S + end)},{what}\n" for id_, start, end, what in rows
    )
    (folder / "work.csv").write_text("id,start,end,branch,meter,rtu\n" + "".join(lines))
    return "work.csv"


def down(rig, *items):
    for item in items:
        rig.send(f"grid/{item}", "open" if item.startswith("topology") else "failed")
    return rig


def up(rig, *items):
    for item in items:
        rig.send(f"grid/{item}", "closed" if item.startswith("topology") else "ok")
    return rig


def told(rig):
    """What has been published since the last call."""
    messages, rig.incidents = rig.incidents, []
    return [
        (each.kind, each.status, ",".join(each.planned) or each.severity, *(c.element for c in each.cause[:3]))
        for each in messages
    ]


def exposes(rig, line):
    model = rig.setup.model
    return exposed_by(model, breakers(model, line), compute_indices(model))
