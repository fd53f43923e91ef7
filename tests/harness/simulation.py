"""Made-up hours on a grid that is never whole, judged only by the incidents that secmon publishes.

Messages are folded as Alertmanager folds them: one that fires under labels that are already firing reaches nobody.
The truth is a solve from scratch, and shares no code with `secmon.incidents`.
"""

import math
import random
from functools import cache
from typing import NamedTuple

from secmon import EventKind, compute_indices
from secmon.base.times import format_time
from secmon.pipeline.journal import Notice
from tests.feeds.rig import START_S, Rig
from tests.harness.breakers import breakers, exposed_by, with_breakers

RESOLVE_S, STEADY_S, UNCERTAIN_S, GRACE_S = 60, 600, 20, 120
WITHIN_S = 120
"""The promise: what is due is told within this time."""
RANK = {"info": 0, "warning": 1, "critical": 2}
PRIORITIES = [
    {"min_mw": 300, "max_index": 1, "severity": "critical"},
    {"min_mw": 160, "severity": "critical", "after": 300},
    {"min_mw": 110, "severity": "warning", "after": 900},
    {"severity": "info"},
]


class Row(NamedTuple):
    id: str
    start_s: float
    end_s: float
    column: str
    element: str
    items: tuple


def make_script(model, seed, hours):  # noqa: C901
    """Events as (time, what, argument), and rows of work. No two things that overlap are about one element."""
    generator, events, work, end_s = random.Random(seed), [], [], hours * 3600
    lines = [branch.id for branch in model.branches if not branch.id.startswith("Q")]
    rtus, meters = [f"rtu/{rtu}" for rtu in sorted(model.rtu_meters)], [f"meter/{meter.id}" for meter in model.meters]
    for each in (lines, rtus, meters):
        generator.shuffle(each)
    busy = {}

    def outage(items, at_s, for_s, apart_s=0.05):
        """Whether the items were free. They stay so well apart that no rule about them is at its edge."""
        span = at_s - STEADY_S - 300, at_s + for_s + STEADY_S + 300
        if any(start < span[1] and at_s - 1 < end for item in items for start, end in busy.get(item, ())):
            return False
        for number, item in enumerate(items):
            busy.setdefault(item, []).append(span)
            events.extend([(at_s + number * apart_s, "down", item), (at_s + for_s + number * apart_s, "up", item)])
        return True

    def moments(per_hour):
        return [generator.uniform(100, end_s) for _ in range(round(per_hour * hours))]

    for item in (*meters[: 1 + len(meters) // 25], rtus.pop()):
        outage([item], generator.uniform(0, 90), end_s)
    events += [(30, "bad", stuck := breakers(model, lines.pop())[0]), (end_s, "good", stuck)]
    for number, at_s in enumerate(moments(3)):
        is_rtu, length_s = generator.random() < 0.3, generator.uniform(600, 4000)
        element = generator.choice(rtus)[4:] if is_rtu else generator.choice(lines)
        items = [f"rtu/{element}"] if is_rtu else breakers(model, element)
        early_s, late_s = (generator.choice([-400, -400, -400, 60, 500]) for _ in range(2))
        if outage(items, at_s - early_s, max(200, length_s + early_s + late_s), generator.choice([0.05, 20])):
            work.append(
                Row(
                    f"WO-{number}",
                    at_s,
                    at_s + length_s + 3000 * (late_s < 0),
                    ["branch", "rtu"][is_rtu],
                    element,
                    tuple(items),
                )
            )
    for at_s in moments(4):
        outage(breakers(model, generator.choice(lines)), at_s, generator.choice([0.5, 100, 1500]))
    for at_s in moments(8):
        outage([generator.choice(generator.choice([meters, rtus]))], at_s, generator.choice([3, 40, 400, 2500]))
    for at_s in moments(1):
        if outage([item := generator.choice(meters + rtus)], at_s, 1500):
            pace_s = generator.choice([4, 11, 45, 130])
            events += [
                (at_s + n * pace_s, ["down", "up"][n % 2], item) for n in range(1, int(1400 / pace_s) // 2 * 2 + 1)
            ]
    for at_s in moments(0.7):
        lost = generator.sample(rtus, generator.choice([3, len(rtus) // 2, len(rtus)]))
        stragglers = generator.choice([0, 1, 3])
        for number, rtu in enumerate(lost):
            back_s = generator.choice([45, 3000]) if number < stragglers else 20
            events += [(at_s + number / 50, "lost", rtu), (at_s + back_s + number / 50, "found", rtu)]
    for at_s in moments(1.5):
        breaker = generator.choice(breakers(model, generator.choice(lines)))
        events += [(at_s, "bad", breaker), (at_s + generator.choice([10, 200, 1200]), "good", breaker)]
    for at_s in moments(3):
        what = generator.choice(["restart", "reload", "cut", "clock"])
        events.append((at_s, what, generator.choice([-3600, -40, 40, 3600] if what == "clock" else [1, 30, 200])))
    return sorted(events, key=lambda event: event[0]), work


class Simulation:
    """`faults` has all that was wrong, each as its time, its kind and its subject."""

    def __init__(self, folder, case, seed, hours, *, priorities=False):
        self.model = model = with_breakers(case)
        self.priorities, self.grace_s = (PRIORITIES, GRACE_S) if priorities else ([], 0)
        self.events, self.work = make_script(model, seed, hours)
        rows = []
        for row in self.work:
            window = f"{format_time(START_S + row.start_s)},{format_time(START_S + row.end_s)}"
            rows.append(
                f"{row.id},{window},{row.element},\n"
                if row.column == "branch"
                else f"{row.id},{window},,{row.element}\n"
            )
        (folder / "work.csv").write_text("id,start,end,branch,rtu\n" + "".join(rows))
        self.feed = {
            "type": "json",
            "topic": "gw",
            "preset": "kepware",
            "position": "single",
            "uncertain_after": UNCERTAIN_S,
            "points": " ".join(f"{b.id},{b.id}" for b in model.branches if b.id.startswith("Q")),
        }
        rules = {"steady_after": STEADY_S} | ({"priorities": PRIORITIES, "work_grace": GRACE_S} if priorities else {})
        alerts = {"resolve_after": RESOLVE_S}
        self.rig = Rig(folder, self.feed, grid=model, work="work.csv", alerts=alerts, incidents=rules).restart()
        self.solve = cache(lambda items, protect=(): exposed_by(model, items, baseline, protect))
        baseline = compute_indices(model)
        self.time_s = self.interrupted_s = 0.0
        self.holders, self.bad, self.position, self.down = {}, {}, {}, frozenset()
        self.back_s, self.out_for, self.changed_s = {}, set(), {}
        self.open, self.labels, self.notifications, self.last_true_s = {}, {}, [], {}
        self.since_s, self.checked, self.faults = {}, set(), []

    def run(self):
        for at_s, what, argument in self.events:
            self.pass_time(at_s)
            if what in ("restart", "reload", "cut", "clock"):
                self.interrupt(what, argument)
            else:
                self.happen(what, argument)
        self.pass_time(self.time_s + STEADY_S + 2 * WITHIN_S + RESOLVE_S)
        self.faults += [(self.time_s, "stuck", message["summary"]) for message in self.open.values()]
        return self

    def happen(self, what, item):
        before, holders = self.down, self.holders.setdefault(item, set())
        if what == "bad":
            self.bad.setdefault(item, self.time_s)
        elif what == "good":
            self.bad.pop(item, None)
        else:  # A failover holds an RTU down beside whatever else does.
            (holders.add if what in ("down", "lost") else holders.discard)(what in ("lost", "found"))
        (kind, _, element), self.changed_s[item] = item.partition("/"), self.time_s
        if item not in self.bad:  # What a breaker does without a good position, secmon cannot know.
            self.down = before | {item} if holders else before - {item}
        if kind == "topology":
            self.rig.send("gw", {"values": [{"id": element, "v": int(not holders), "q": item not in self.bad}]})
        else:
            self.rig.send(f"grid/{item}", "failed" if holders else "ok")
        self.follow_work()
        self.receive(before)

    def interrupt(self, what, seconds):
        rig = self.rig
        if what == "clock":
            rig.now_s += seconds
        elif what == "reload":
            rig.reload(self.feed)
        elif what == "cut":
            rig.notice(Notice.DISCONNECTED).wait(min(seconds, 30)).notice(Notice.CONNECTED, resumed=True)
        else:
            rig.restart(away_s=seconds)
        self.interrupted_s = self.time_s
        self.follow_work()
        self.receive(self.down)

    def pass_time(self, until_s):
        while self.time_s < until_s:
            step_s = min(10, until_s - self.time_s)
            self.rig.wait(step_s)
            self.time_s += step_s
            self.follow_work()
            self.receive(self.down)
            self.check_nothing_is_untold()
            self.check_nothing_is_stuck()

    # The truth.

    def follow_work(self):
        for row in self.work:
            if self.down.isdisjoint(row.items):
                if row in self.out_for:
                    self.out_for.remove(row)
                    self.back_s[row] = self.time_s
            elif self.covers(row, 0):
                self.out_for.add(row)
                self.back_s.pop(row, None)

    def covers(self, row, margin_s):
        """With a margin above 0 it is sure to, and with one below 0 it may."""
        clock_s, grace_s = self.rig.now_s - START_S, self.grace_s - margin_s
        is_used_up = self.time_s - self.back_s.get(row, math.inf) >= STEADY_S - margin_s
        return row.start_s - grace_s <= clock_s < row.end_s + grace_s and not is_used_up

    def expected(self, down, margin_s):
        items = {item for row in self.work if self.covers(row, margin_s) for item in row.items}
        for meter in self.model.meters:  # Work on an RTU covers its meters while it is lost, and perhaps for a minute.
            item, rtu = f"meter/{meter.id}", f"rtu/{meter.rtu}"
            is_recent = self.time_s - max(self.changed_s.get(each, -math.inf) for each in (item, rtu)) < 100
            if rtu in items and (rtu in down or (margin_s < 0 and is_recent)):
                items.add(item)
        return self.solve(down & items)

    def grade(self, kind, element, level):
        size_mw = self.model.sizes.of(kind, element) if self.priorities else 0
        for row in self.priorities:
            if size_mw >= row.get("min_mw", 0) and level <= row.get("max_index", 9):
                return RANK[row["severity"]], row.get("after", 0)
        return (2 if level < 2 else 1), 0

    # What people get.

    def receive(self, before):
        messages, self.rig.incidents = [message.as_json() for message in self.rig.incidents], []
        for message in messages:
            id_ = message["incident"]
            labels = tuple(str(message.get(name)) for name in ("kind", "severity", "opened_by", "planned", "about"))
            if message["status"] == "resolved" or self.labels.get(id_, labels) != labels:
                self.open.pop(self.labels.pop(id_), None)
            if message["status"] == "firing":
                if id_ not in self.labels and labels in self.open:
                    self.fault("same labels", labels)
                self.labels[id_], self.last_true_s[labels] = labels, self.time_s
                if labels not in self.open:
                    named = {*message["meters"], *message["branches"]}
                    if any(name in message for name in ("meters_total", "branches_total")):
                        named |= {*self.solve(before), *self.solve(self.down)}
                    self.open[labels] = message | {"named": named}
                    self.notifications.append(message)
                    faults = [self.faults_of(message, down) for down in {before, self.down}]
                    self.faults += min(faults, key=len)

    def faults_of(self, message, down):
        named, truth = [*message["meters"], *message["branches"]], self.solve(down)
        if wrong := [each for each in named if each not in truth]:
            return [(self.time_s, "false", wrong)]
        faults, surely, perhaps = [], self.expected(down, 40), self.expected(down, -40)
        is_clear = surely == perhaps and self.time_s - self.interrupted_s > 40
        if is_clear and message["planned"] and (wrong := [each for each in named if each not in surely]):
            faults.append(("called planned", wrong))
        if is_clear and not message["planned"] and (wrong := [e for e in named if surely.get(e, 9) <= truth[e]]):
            faults.append(("called unplanned", wrong))
        causes = frozenset(
            item
            for cause in message["cause"]
            for item in [f"topology/{s}" for s in cause.get("switches", ())] or [f"{cause['kind']}/{cause['element']}"]
        )
        levels = surely if message["planned"] else truth
        if is_clear and "cause_total" not in message and named:
            faults += [
                ("causes not enough", each) for each in named if self.solve(causes).get(each, 9) > levels.get(each, 9)
            ]
        remedy = message["remedy"]
        if is_clear and message["kind"] in ("exposure", "flapping") and not message["planned"]:
            after = down - {f"{change['kind']}/{change['element']}" for change in remedy["restore"]}
            faults += [("restoring fails", e) for e in named if self.solve(after).get(e, 9) < surely.get(e, 9)]
        if remedy.get("protect"):
            faults += [("protecting fails", e) for e in named if e in self.solve(down, tuple(remedy["protect"]))]
        return [(self.time_s, *fault) for fault in faults]

    def check_nothing_is_untold(self):
        surely, perhaps, due = self.expected(self.down, 5), self.expected(self.down, -5), {}
        for subject, level in self.solve(self.down).items():
            if min(surely.get(subject, 9), perhaps.get(subject, 9)) > level:
                due[subject, level] = self.grade(EventKind.METER if level else EventKind.TOPOLOGY, subject, level)
        for item in self.bad:
            if f"rtu/R{item.partition('@')[2]}" not in self.down:
                rank, wait_s = self.grade(EventKind.TOPOLOGY, item.partition("/")[2], 2)
                due[item, 2] = rank, max(wait_s, UNCERTAIN_S)
        self.since_s = {key: self.since_s.get(key, self.time_s) for key in due}
        for (subject, level), (rank, wait_s) in due.items():
            since_s = self.since_s[subject, level]
            # Each interruption may stop secmon's clock for some time.
            if self.time_s > max(since_s + wait_s + 60 * self.interruptions(since_s), self.interrupted_s) + WITHIN_S:
                self.checked.add((subject, since_s))
                if not any(self.names(message, subject, rank) for message in self.open.values()):
                    self.fault("untold", subject)

    def interruptions(self, since_s):
        return sum(what == "clock" and since_s - 60 <= at_s <= self.time_s for at_s, what, _ in self.events)

    def names(self, message, subject, rank):
        is_named = subject in message["named"] or subject in message.get("uncertain", ())
        return is_named and not message["planned"] and RANK[message["severity"]] >= rank

    def check_nothing_is_stuck(self):
        exposed = self.solve(self.down).keys()
        for labels, message in self.open.items():
            causes = {f"topology/{s}" for cause in message["cause"] for s in cause.get("switches", [cause["element"]])}
            lost = (
                {f"rtu/{cause['element']}" for cause in message["cause"]} if message["kind"] == "telemetry_loss" else ()
            )
            doubted = {*causes, *message.get("uncertain", ())} & self.bad.keys()
            if message["named"] & exposed or self.down & {*lost} or doubted:
                self.last_true_s[labels] = self.time_s
            elif self.time_s - max(self.last_true_s[labels], self.interrupted_s) > STEADY_S + 2 * WITHIN_S:
                self.fault("stuck", message["summary"])

    def fault(self, kind, subject):
        if not any(fault[1:] == (kind, subject) for fault in self.faults):
            self.faults.append((self.time_s, kind, subject))
