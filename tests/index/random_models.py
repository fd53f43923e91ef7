"""Small random models, and random things to happen to them."""

from decimal import Decimal

from secmon.grid.elements import Branch, BranchKind, Bus, Grid, Meter, MeterKind, Plan
from secmon.grid.model import Model
from secmon.grid.status import Flag, Setting

# Few values, so that equal and opposite reactances meet often.
POSITIVE = ["1", "1", "1", "0.5", "2", "0.37"]
SIGNED = [*POSITIVE, "-1", "-1", "-0.5", "0"]


def random_model(random, *, flow_only=False, meters_max=11):
    """Parallel branches, islands, switches, doubled, missing and protected meters, and injections if wanted."""
    reactances = SIGNED if random.random() < 0.4 else POSITIVE
    switch_share, source_share = random.choice([0, 0, 0.35]), random.choice([0, 0.4])
    buses = [Bus(f"b{n}", source=random.random() < source_share) for n in range(random.randint(2, 6))]
    branches = []
    for n in range(random.randint(1, len(buses) + 3)):
        u, v = random.sample(buses, 2)
        kind = BranchKind.SWITCH if random.random() < switch_share else BranchKind.LINE
        x = None if kind is BranchKind.SWITCH else Decimal(random.choice(reactances))
        branches.append(Branch(f"l{n}", u.id, v.id, x, kind, closed=random.random() < 0.9))

    sites = [(MeterKind.FLOW, b.from_bus, b.id) for b in branches if b.x or not flow_only]
    sites = random.sample(sites, len(sites)) + random.choices(sites, k=random.randint(0, 3) if sites else 0)
    sites += [(MeterKind.ANGLE, bus.id, None) for bus in random.choices(buses, k=random.choice([0, 0, 2, 3]))]
    if not flow_only:
        sites += [
            (MeterKind.INJECTION, bus.id, None) for bus in random.choices(buses, k=random.randint(1, len(buses) + 1))
        ]
    sites = random.sample(sites, min(meters_max, max(0, len(sites) - random.randint(0, 2))))
    meters = [
        Meter(f"m{n}", *site, protected=random.random() < 0.1, ok=random.random() < 0.93, rtu=f"r{site[1]}")
        for n, site in enumerate(sites)
    ]
    zeros = frozenset(bus.id for bus in buses if not (flow_only or bus.source) and random.random() < 0.15)
    return Model(Grid(tuple(buses), tuple(branches)), Plan(tuple(meters), zeros))


def random_step(random, status):
    """Usually one setting, sometimes several. Things mend more often than they break, or little would be left."""
    settings = []
    for _ in range(random.choice([1, 1, 1, 2, 4])):
        flag = random.choice([Flag.CLOSED, Flag.CLOSED, Flag.WORKING, Flag.WORKING, Flag.PROTECTED])
        usual = flag is not Flag.PROTECTED
        unusual = [number for number, value in enumerate(status[flag]) if value != usual]
        if unusual and random.random() < 0.6:
            settings.append(Setting(flag, random.choice(unusual), usual))
        elif status[flag]:
            settings.append(Setting(flag, random.randrange(len(status[flag])), not usual))
    return settings
