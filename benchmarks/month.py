"""Thirty made-up days on a grid that is never whole. The rates are guesses."""

import json
from random import Random

from secmon.feeds.feed import Message
from secmon.grid.events import EventKind
from secmon.grid.work import Work

START_S, HOUR_S, DAY_S, DAYS = 1_767_571_200, 3600, 86_400, 30
BAD_SHARE, DEAD_RTUS, LONG_OUTAGES, FAILOVERS = 0.02, 3, 20, 2
A_DAY = {"job": 18, "drop": 30, "meter": 8, "trip": 1, "reclosure": 4}


def make_month(model, seed=1):
    """The messages in order of time, and the schedule."""
    random, events, work, free_s = Random(seed), [], [], {}
    lines, meters, rtus = (
        [f"{kind}/{element}" for element in random.sample(sorted(model.ids(kind)), len(model.ids(kind)))]
        for kind in EventKind
    )
    bad = [meters.pop() for _ in range(int(BAD_SHARE * len(meters)))]
    standing = [*bad, *(rtus.pop() for _ in range(DEAD_RTUS)), *(lines.pop() for _ in range(LONG_OUTAGES))]
    work += (
        _row(f"LONG-{n}", START_S - DAY_S, START_S + 60 * DAY_S, line)
        for n, line in enumerate(standing[-LONG_OUTAGES:])
    )

    def outage(item, at_s, for_s):
        if is_free := free_s.get(item, 0) < at_s:
            free_s[item] = at_s + for_s + HOUR_S
            events.extend([(at_s, item, False), (at_s + for_s, item, True)])
        return is_free

    kinds = [kind for kind, rate in A_DAY.items() for _ in range(rate * DAYS)]
    for at_s, kind in sorted((START_S + random.uniform(0, DAYS * DAY_S), kind) for kind in kinds):
        if kind == "job":  # One in ten begins early, and one in ten overruns, by 20 minutes on average.
            line, length_s = random.choice(lines), random.uniform(4, 10) * HOUR_S
            early_s, late_s = (random.expovariate(1 / 1200) * random.choice([1] + [-1] * 9) for _ in range(2))
            if outage(line, at_s - early_s, max(600, length_s + early_s + late_s)):
                work.append(_row(f"WO-{len(work)}", at_s, at_s + length_s, line))
        elif kind == "drop":  # Half are over in two minutes, and one in twenty takes more than twenty.
            outage(random.choice(rtus), at_s, random.lognormvariate(4.8, 1.4))
        elif kind == "meter":  # For each that fails, the oldest is repaired.
            bad.append(meters.pop(random.randrange(len(meters))))
            events += [(at_s, bad[-1], False), (at_s + HOUR_S, bad.pop(0), True)]
        else:
            outage(random.choice(lines), at_s, random.uniform(0.5, 8) * HOUR_S if kind == "trip" else 0.4)
    for number in range(FAILOVERS):  # A quarter of the RTUs, one after another, for 20 s.
        for order, rtu in enumerate(random.sample(rtus, len(rtus) // 4)):
            at_s = START_S + (7 + 14 * number) * DAY_S + order / 100
            events += [(at_s, rtu, False), (at_s + 20, rtu, True)]
    messages = [_batch(standing, False, START_S)]
    messages += (Message(f"grid/{item}", _word(item, status).encode(), at_s) for at_s, item, status in events)
    within = (message for message in messages if START_S <= message.time_s < START_S + DAYS * DAY_S)
    return sorted(within, key=lambda message: message.time_s), tuple(work)


def _row(id_, start_s, end_s, line):
    return Work(id_, start_s, end_s, EventKind.TOPOLOGY, line.partition("/")[2])


def _word(item, status):
    return EventKind(item.partition("/")[0]).word(status)


def _batch(items, status, at_s):
    body = {}
    for item in items:
        kind, _, element = item.partition("/")
        body.setdefault(kind, {})[element] = _word(item, status)
    return Message("grid/batch", json.dumps(body).encode(), at_s)
