"""Routine switching must not page for the stubs, dead nodes and loops that it leaves."""

from decimal import Decimal

import pytest

from secmon.grid.elements import Branch, BranchKind, Bus, Grid, Meter, MeterKind, Plan
from secmon.grid.model import Model
from tests.watch.timeline import Timeline, told


def stations(coupler_meter=False):
    """Three double-busbar stations in a ring. Each line end and load has a breaker and a disconnector per bar.

    Station A has the generator. A spur from C feeds station D, which has a load and nothing else.
    """
    buses, branches, meters = [], [], []

    def switch(name, u, v, closed=True):
        branches.append(Branch(name, u, v, kind=BranchKind.SWITCH, closed=closed))

    def bay(station, name, **end):
        buses.extend([Bus(f"{name}.mid", passive=True), Bus(name, **end)])
        switch(f"{name}.bar1", f"{station}1", f"{name}.mid")
        switch(f"{name}.bar2", f"{station}2", f"{name}.mid", closed=False)
        switch(f"{name}.cb", f"{name}.mid", name)

    for station in "ABCD":
        buses += [Bus(f"{station}{bar}", passive=True) for bar in (1, 2)]
        switch(f"{station}.coupler", f"{station}1", f"{station}2")
        bay(station, f"{station}.load", source=station == "A")
        meters.append(Meter(f"{station}:inj", MeterKind.INJECTION, f"{station}.load"))
    for line in ("AB", "BC", "CA", "CD"):
        for station in line:
            bay(station, f"{line}@{station}", passive=True)
            meters.append(Meter(f"{line}:{station}", MeterKind.FLOW, f"{line}@{station}", line))
        branches.append(Branch(line, f"{line}@{line[0]}", f"{line}@{line[1]}", Decimal("0.1")))
    if coupler_meter:
        meters.append(Meter("B:coupler", MeterKind.FLOW, "B1", "B.coupler"))
    return Model(Grid(tuple(buses), tuple(branches)), Plan(tuple(meters)))


def operate(timeline, *steps):
    return [alert for step in steps for alert in timeline.step(f"topology {step}")]


def states(timeline, *meters):
    return {timeline.watch.indices().meters[meter].state for meter in meters}


def test_a_line_open_at_one_end_and_then_isolated_raises_nothing():
    timeline = Timeline(stations())
    assert operate(timeline, "AB@A.cb open") == []
    assert states(timeline, "AB:A", "AB:B") == {"unattackable"}
    assert operate(timeline, "AB@B.cb open", "AB@A.bar1 open", "AB@B.bar1 open") == []
    assert states(timeline, "AB:A", "AB:B") == {"inactive"}
    assert operate(timeline, "AB@B.bar1 closed", "AB@A.bar1 closed", "AB@B.cb closed", "AB@A.cb closed") == []
    assert states(timeline, "AB:A", "AB:B") == {"attackable"}


def test_an_island_with_no_source_raises_nothing():
    timeline = Timeline(stations())
    assert operate(timeline, "CD@C.cb open") == []
    assert timeline.step("meter CD:C failed", "meter CD:D failed") == []
    assert states(timeline, "D:inj") == {"inactive"}


def test_a_busbar_transfer_raises_nothing():
    timeline, bays = Timeline(stations()), ("AB@B", "BC@B", "B.load")
    steps = [step for bay in bays for step in (f"{bay}.bar2 closed", f"{bay}.bar1 open")]
    assert operate(timeline, *steps, "B.coupler open") == []
    assert timeline.watch.indices().unobservable_branches == ()


@pytest.mark.parametrize("coupler_meter", [False, True])
def test_opening_a_coupler_splits_the_bus_and_closing_it_merges_it(coupler_meter):
    timeline = Timeline(stations(coupler_meter))
    operate(timeline, "AB@B.bar1 open", "AB@B.bar2 closed", "B.coupler open")
    assert states(timeline, "AB:B") == {"unattackable"}  # It is alone on bar 2, so it carries nothing.
    operate(timeline, "B.coupler closed")
    assert states(timeline, "AB:B") == {"attackable"}


def test_a_meter_on_a_coupler_that_is_bypassed_really_is_critical():
    timeline = Timeline(stations(coupler_meter=True))
    assert told(operate(timeline, "AB@B.bar2 closed")) == [("B:coupler", "firing", 1)]
