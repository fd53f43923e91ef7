"""Made-up weeks at a control centre, with their truth: a bundled grid given breakers, and what happens to it."""

import random
from functools import cache
from typing import NamedTuple

from secmon import EventKind, Model, compute_indices, load_model
from secmon.feeds.feed import Message
from secmon.grid.elements import Branch, BranchKind, Bus, Grid, Meter, MeterKind, Plan, SwitchKind
from secmon.grid.status import edited, named_settings
from secmon.grid.work import Work
from secmon.incidents.desk import Planning
from secmon.index.solvers import Solver
from secmon.pipeline.journal import Notice
from secmon.pipeline.pipeline import Pipeline, Settings
from secmon.watch.rules import Rules

START_S, HOUR_S = 1_700_000_000, 3600
WEEK_S = 168 * HOUR_S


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


class Thing(NamedTuple):
    """Something that happened: (time, item, status) for each of its events."""

    kind: str
    events: list
    work: Work | None = None


def make_week(model, seed):
    """Things overlap at random, but no two are about one element."""
    generator = random.Random(seed)
    lines = generator.sample([b.id for b in model.branches if b.kind is not BranchKind.SWITCH], 12)
    rtus, things = generator.sample(sorted(model.rtu_meters), 4), []
    spare = [meter.id for meter in model.meters if meter.rtu not in rtus]

    def out_and_back(items, at_s, for_s, apart_s):
        down = [(at_s + n * apart_s, item, False) for n, item in enumerate(items)]
        return down + [(at_s + for_s + n * apart_s, item, True) for n, item in enumerate(items)]

    def moment():
        return START_S + round(generator.uniform(0, WEEK_S - 40 * HOUR_S))

    for number in range(6):
        at_s, line, is_overrun = moment(), lines.pop(), number == 0
        work = Work(f"WO-{number}", at_s - 600, at_s + (6 if is_overrun else 30) * HOUR_S, EventKind.TOPOLOGY, line)
        events = out_and_back(breakers(model, line), at_s, generator.randint(8, 28) * HOUR_S, 30)
        things.append(Thing("overrun" if is_overrun else "planned", events, work))
    things += (
        Thing("trip", out_and_back(breakers(model, lines.pop()), moment(), generator.randint(1, 20) * HOUR_S, 0.05))
        for _ in range(4)
    )
    things += (
        Thing("meter", out_and_back([f"meter/{m}"], moment(), generator.randint(1, 30) * HOUR_S, 0))
        for m in generator.sample(spare, 4)
    )
    things += (Thing("rtu", out_and_back([f"rtu/{rtus.pop()}"], moment(), 2 * HOUR_S, 0)) for _ in range(2))
    at_s, flapper, flaps = moment(), f"rtu/{rtus.pop()}", []
    for _ in range(12):
        at_s += generator.randint(60, 1200)
        flaps += out_and_back([flapper], at_s, 15, 0)
    things.append(Thing("flapping", flaps))
    for has_trip in (False, True):
        at_s = moment()
        things.append(Thing("failover", out_and_back([f"rtu/{rtu}" for rtu in model.rtu_meters], at_s, 20, 0.01)))
        things += [Thing("trip", out_and_back(breakers(model, lines.pop()), at_s + 10, HOUR_S, 0.05))] * has_trip
    return things


def exposed_by(model, items, baseline):
    """The index of each exposed meter, and 0 for each branch lost from view, solved afresh."""
    ids = {kind: [item.partition("/")[2] for item in items if item.startswith(kind)] for kind in EventKind}
    failed = ids["meter"] + [model.meters[meter].id for rtu in ids["rtu"] for meter in model.rtu_meters[rtu]]
    now = compute_indices(edited(model, named_settings(model, open_=ids["topology"], fail=failed)))
    found = {
        name: m.index
        for name, m in now.meters.items()
        if m.index in (1, 2) and m.index < (baseline.meters[name].index or 99)
    }
    return found | dict.fromkeys(set(now.unobservable_branches) - set(baseline.unobservable_branches), 0)


class Outcome(NamedTuple):
    things: int
    """Those that were not planned."""
    alerts: int
    notifications: list
    checked: int
    """How many exposures were compared with the truth."""
    faults: list


def play_week(model, seed):
    """Once the grid has been still for a minute, compare what people have been told with the truth."""
    things, baseline = make_week(model, seed), compute_indices(model)
    work = tuple(thing.work for thing in things if thing.work)
    pipeline = Pipeline(Settings(model, Rules(), Solver.FLOW, planning=Planning(work=work)), {})
    events = sorted((*event, number) for number, thing in enumerate(things) for event in thing.events)
    events += [(row.end_s, None, None, None) for row in work]
    events.sort(key=lambda event: event[0])
    down, sent, alerts, checked, faults = {}, [], 0, 0, []
    for (time_s, item, status, number), (next_s, *_) in zip(
        events, [*events[1:], (START_S + 2 * WEEK_S,)], strict=True
    ):
        if item:
            (down.setdefault(item, set()).discard if status else down.setdefault(item, set()).add)(number)
            word = EventKind(item.partition("/")[0]).word(not down[item])
            pipeline.process(Message(f"grid/{item}", word.encode(), time_s))
        if next_s - time_s <= 60:
            continue
        pipeline.process(Notice.TICK.at(time_s + 60))
        output = pipeline.take_output()
        sent, alerts = sent + output.incidents, alerts + len(output.alerts)
        out = [item for item, owners in down.items() if owners]
        for_work = [i for i in out if any((row := things[n].work) and time_s + 60 < row.end_s for n in down[i])]
        truth, accounted = (exposed_by(model, items, baseline) if items else {} for items in (out, for_work))
        last = {message.incident: message for message in sent}
        for subject, index in truth.items():
            checked += 1
            holders = [
                each
                for each in pipeline.desk.unresolved()
                if subject in (*each.meters, *each.branches) and not each.until
            ]
            told = [last[each.incident] for each in holders if last[each.incident].status == "firing"]
            is_planned = accounted.get(subject, 99) <= index
            if not told or not (is_planned or any(not message.planned for message in told)):
                faults.append((time_s - START_S, subject, "called planned" if told else "untold"))
    notifications = [message for message in sent if message.status == "firing" and not message.planned]
    return Outcome(sum(thing.kind != "planned" for thing in things), alerts, notifications, checked, faults)
