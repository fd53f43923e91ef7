"""A bundled grid given breakers and RTUs, and a solve from scratch of what some outages expose in it."""

import random
from functools import cache

from secmon import EventKind, Model, compute_indices, load_model
from secmon.grid.elements import Branch, BranchKind, Bus, Grid, Meter, MeterKind, Plan, SwitchKind
from secmon.grid.status import edited, named_settings


@cache
def with_breakers(case):
    """Each line has a breaker at both ends, and each bus an RTU. Every line is metered, and some twice."""
    grid, generator = load_model(case).grid, random.Random(0)
    buses, branches, meters = [bus._replace(substation=bus.id) for bus in grid.buses], [], []
    for line in grid.branches:
        ends = {f"{line.id}@{bus}": bus for bus in (line.from_bus, line.to_bus)}
        branches.append(line._replace(from_bus=next(iter(ends)), to_bus=list(ends)[1]))
        for number, (node, bus) in enumerate(ends.items()):
            buses.append(Bus(node, substation=bus, passive=True, zero_injection=True))
            branches.append(Branch(f"Q{node}", bus, node, kind=BranchKind.SWITCH, switch=SwitchKind.BREAKER))
            if not number or generator.random() < 0.3:
                meters.append(Meter(f"P{node}", MeterKind.FLOW, node, line.id, rtu=f"R{bus}"))
    meters += (
        Meter(f"P{b.id}", MeterKind.INJECTION, b.id, rtu=f"R{b.id}") for b in grid.buses if generator.random() < 0.2
    )
    nodes = frozenset(bus.id for bus in buses if "@" in bus.id)
    return Model(Grid(tuple(buses), tuple(branches)), Plan(tuple(meters), nodes))


def breakers(model, line):
    branch = model.branches[model.branch_number[line]]
    return [f"topology/Q{branch.from_bus}", f"topology/Q{branch.to_bus}"]


def exposed_by(model, items, baseline, protect=()):
    """The index of each exposed meter, and 0 for each branch lost from view, solved afresh."""
    ids = {kind: [item.partition("/")[2] for item in items if item.startswith(kind)] for kind in EventKind}
    failed = ids["meter"] + [model.meters[meter].id for rtu in ids["rtu"] for meter in model.rtu_meters[rtu]]
    now = compute_indices(edited(model, named_settings(model, open_=ids["topology"], fail=failed, protect=protect)))
    found = {
        name: m.index
        for name, m in now.meters.items()
        if m.index in (1, 2) and m.index < (baseline.meters[name].index or 99)
    }
    return found | dict.fromkeys(set(now.unobservable_branches) - set(baseline.unobservable_branches), 0)
