"""Checked against paho's matcher, on every topic of a small alphabet."""

import random
from itertools import product

from paho.mqtt.client import topic_matches_sub

from secmon.service.broker.filters import disjoint

TOPICS = ["/".join(levels) for depth in range(1, 5) for levels in product(("a", "b", "", "$s"), repeat=depth)]


def test_each_wanted_topic_matches_exactly_one_filter():
    generator = random.Random(0)
    for _ in range(40):
        wanted = [
            "/".join(
                [*generator.choices(("a", "b", "+", "$s"), k=generator.randint(1, 3)), *generator.choice(([], ["#"]))]
            )
            for _ in range(generator.randint(1, 4))
        ]
        kept = disjoint(wanted)
        for topic in TOPICS:
            matches = sum(topic_matches_sub(pattern, topic) for pattern in kept)
            assert any(topic_matches_sub(pattern, topic) for pattern in wanted) <= matches <= 1, (wanted, topic)


def test_filters_are_widened_only_where_they_overlap():
    assert disjoint(["a/b/#", "a/c/#", "a/d"]) == ["a/b/#", "a/c/#", "a/d"]
    assert disjoint(["a/b/#", "a/d", "a/#", "$SYS/#"]) == ["a/#", "$SYS/#"]
    assert disjoint(["a/+/c", "a/b/+"]) == ["a/+/+"]
