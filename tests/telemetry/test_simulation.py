"""A known grid played through every dialect, on fake time, by sound sources and by faulty ones.

The invariant: an element that secmon has had wrong for a minute is named by a feed alert that is firing.
"""

import os
import random

import pytest

from secmon.grid.events import Item
from secmon.pipeline.journal import Notice
from tests.feeds.rig import Rig
from tests.telemetry.sources import DIALECTS, Bare, Sparkplug

SEEDS = 2 * int(os.environ.get("FUZZ_SCALE", "1"))
ITEMS = ["topology/1-2", "topology/4-5", "topology/9-14", "meter/6-12:from", "meter/2-3:from"]
YEAR_2000_S = 946_684_800
WITHIN_S = 60


class World:
    """The truth, a publisher with a clock, a broker and secmon."""

    def __init__(self, folder, dialect, seed):
        self.random, self.publisher = random.Random(seed), dialect(ITEMS)
        self.feeds = [self.publisher.feed] if self.publisher.feed else []
        self.rig = Rig(folder, *self.feeds).notice(Notice.CONNECTED, first=True)
        self.truth, self.wrong_since_s = dict.fromkeys(ITEMS, True), {}
        self.clock_s, self.pace, self.sent = self.rig.now_s, 1.0, []
        self.deliver(self.publisher.start(self.truth, self.clock_s))
        self.rig.alerts.clear()

    def deliver(self, messages):
        for message in messages:
            self.rig.send(*message)
        self.sent += messages

    def wait(self, seconds):
        """Ticks of 2 s would make the test slow, so the pipeline is told that it does not tick."""
        rig, picture = self.rig, self.rig.pipeline.telemetry.picture
        rig.pipeline._is_ticking = False
        self.note_wrong(picture)
        for part in (min(seconds, WITHIN_S), max(0, seconds - WITHIN_S)):
            rig.now_s, self.clock_s = rig.now_s + part, self.clock_s + part * self.pace
            rig.notice(Notice.TICK)
            self.note_wrong(picture)
            named = {item for alert in rig.pipeline.judge.firing() if alert.type == "feed" for item in alert.elements}
            overdue = {item for item, since_s in self.wrong_since_s.items() if rig.now_s - since_s >= WITHIN_S}
            assert overdue <= named, rig.problems

    def note_wrong(self, picture):
        wrong = (item for item in ITEMS if picture.status(Item.parse(item)) != self.truth[item])
        self.wrong_since_s = {item: self.wrong_since_s.get(item, self.rig.now_s) for item in wrong}

    def flip(self, item=None):
        item = item or self.random.choice(ITEMS)
        self.truth[item] = not self.truth[item]
        return self.publisher.report(item, self.truth[item], self.clock_s)

    def change(self):
        self.deliver(self.flip())

    def repeat(self):
        for item in ITEMS:
            self.deliver(self.publisher.report(item, self.truth[item], self.clock_s))

    def redeliver(self):
        """The broker sends the last few again, in order. A birth and a will are never among them."""
        recent = self.sent[-self.random.randint(1, 12) :]
        if not self.publisher.is_queued:  # Only overlapping subscriptions make a copy, and at once.
            self.deliver(recent := self.flip())
        if not any("BIRTH" in topic or "DEATH" in topic or topic == "state" for topic, _ in recent):
            for message in recent:
                self.rig.send(*message)

    def reorder(self):
        if not isinstance(self.publisher, Bare):  # It has nothing to be ordered by.
            first = self.flip(item := self.random.choice(ITEMS[:3]))
            self.wait(0.5)
            second = self.flip(item)
            for message in (*second, *first):
                self.rig.send(*message)
            self.sent += (*first, *second)

    def reload(self):
        self.rig.reload(*self.feeds)

    def restart_source(self, *, is_birth_lost=False):
        self.deliver(self.publisher.stop())
        self.flip()
        self.rig.now_s, self.clock_s = self.rig.now_s + 1, self.clock_s + 1
        messages = self.publisher.start(self.truth, self.clock_s)
        if is_birth_lost and isinstance(self.publisher, Sparkplug):
            messages = self.flip()
        self.deliver(messages)

    def step_clock(self):
        self.clock_s += self.random.choice([-86_400, -3600, -400, -30, 30, 400, 3600, 86_400 * 365])

    def drift(self):
        self.pace = self.random.uniform(0.95, 1.05)

    def reset_clock(self):
        self.clock_s = YEAR_2000_S + self.random.uniform(20, 60)
        self.restart_source()

    def lose_birth(self):
        self.restart_source(is_birth_lost=True)

    def lose_message(self):
        if isinstance(self.publisher, Sparkplug):  # Only its transport can show a loss, and only by the next message.
            self.flip()
            self.change()

    def restart_secmon(self):
        missed = [message for _ in range(self.random.randint(0, 2)) for message in self.flip()]
        self.rig.restart(clean=self.random.random() < 0.5)
        if self.publisher.is_queued:
            self.redeliver()
            self.deliver(missed)

    def play(self, moves, count):
        for _ in range(count):
            self.wait(self.random.choice([12, 20, 70, 400]))
            self.random.choice(moves)(self)
        self.wait(WITHIN_S + 1)


SOUND = [World.change] * 4 + [World.repeat, World.redeliver, World.reorder, World.reload, World.restart_source]
FAULTS = [World.step_clock, World.step_clock, World.drift, World.reset_clock, World.lose_birth, World.lose_message]


@pytest.mark.parametrize("seed", range(SEEDS))
@pytest.mark.parametrize("dialect", DIALECTS)
def test_whatever_secmon_has_wrong_is_named_by_a_feed_alert_within_a_minute(tmp_path, dialect, seed):
    World(tmp_path, dialect, seed).play([*SOUND, *FAULTS, World.restart_secmon], 120)


@pytest.mark.parametrize("seed", range(SEEDS // 2))
@pytest.mark.parametrize("dialect", DIALECTS)
def test_sound_sources_are_followed_exactly_and_raise_no_feed_alert(tmp_path, dialect, seed):
    world = World(tmp_path, dialect, seed)
    world.play([*SOUND, *[World.restart_secmon] * world.publisher.is_queued], 120)
    assert (world.rig.feed_alerts, world.wrong_since_s, world.rig.rejections) == ([], {}, [])
