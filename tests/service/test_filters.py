"""Checked against paho's matcher, on every topic of a small alphabet."""

import random
from itertools import product

from paho.mqtt.client import topic_matches_sub

from secmon.service.broker.filters import without_covered

TOPICS = ["/".join(levels) for depth in range(1, 5) for levels in product(("a", "b", "", "$s"), repeat=depth)]


def test_the_filters_that_are_kept_match_the_same_topics():
    generator = random.Random(0)
    for _ in range(40):
        wanted = [
            "/".join(
                [*generator.choices(("a", "b", "+", "$s"), k=generator.randint(1, 3)), *generator.choice(([], ["#"]))]
            )
            for _ in range(generator.randint(1, 4))
        ]
        kept = without_covered(wanted)
        assert set(kept) <= set(wanted)
        for topic in TOPICS:
            matches = sum(topic_matches_sub(pattern, topic) for pattern in kept)
            assert any(topic_matches_sub(pattern, topic) for pattern in wanted) == bool(matches), (wanted, topic)


def test_a_filter_is_dropped_only_if_another_covers_it_and_none_is_widened():
    assert without_covered(["a/b/#", "a/d", "a/#", "$SYS/#", "#"]) == ["$SYS/#", "#"]
    assert without_covered(["grid/meter/#", "grid/batch", "+/+/tags"]) == ["grid/meter/#", "grid/batch", "+/+/tags"]
