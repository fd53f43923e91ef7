"""Tags in JSON of any shape, or one bare value a topic."""

from collections.abc import Iterable, Sequence

from secmon.base.errors import quote
from secmon.base.memory import Memory
from secmon.feeds import paths
from secmon.feeds.config import JsonConfig
from secmon.feeds.feed import Message
from secmon.feeds.gateway import Gateway
from secmon.feeds.paths import Place
from secmon.feeds.payloads import MalformedError, read_json, read_text
from secmon.feeds.presets import PRESETS, Paths
from secmon.feeds.quality import BAD, GOOD, grader
from secmon.feeds.spelling import NearMisses
from secmon.feeds.tracks import Elements
from secmon.feeds.values import read_time
from secmon.grid.points import Point

NO_ERROR = (None, 0, "", "0", "false")
UNREAD = object()


class Shape:
    """`Paths`, made ready for use."""

    def __init__(self, given: Paths, config: JsonConfig) -> None:
        self.find, self.name = paths.finder(given.records), paths.namer(given.tag)
        self.find_holders = paths.finder(given.records.removesuffix("/*")) if given.records.endswith("/*") else None
        self.value = paths.getter(given.value)
        quality = paths.getter(given.quality) if given.quality else config.preset and PRESETS[config.preset].quality
        self.quality = (quality, grader(config.scheme)) if quality and config.scheme else None
        self.time = paths.getter(given.time) if given.time else None
        self.errors = [paths.getter(path) for path in given.error.split("|")] if given.error else []


class JsonFeed(Gateway):
    """Finds records by paths, and reads those whose tags are listed."""

    def __init__(
        self, name: str, config: JsonConfig, points: Sequence[Point], memory: Memory, elements: Elements
    ) -> None:
        super().__init__(name, config, points, memory, elements)
        self._shapes = [Shape(shape, config) for shape in config.shapes]
        self._takes_bare_text = all(shape.records == shape.value == "." for shape in config.shapes)
        self._named_by_topic = all(paths.TOPIC.fullmatch(shape.tag) for shape in config.shapes)
        self._near_misses = NearMisses(track.point.tag for track in self._all if track.usable is None)

    def _read(self, message: Message) -> bool:
        if self._named_by_topic and not any(s.name(paths.NOWHERE, message.topic) in self._tracks for s in self._shapes):
            if self._near_misses.is_looking:
                self._check_spelling([shape.name(paths.NOWHERE, message.topic) for shape in self._shapes])
            return False
        if not (text := read_text(message.payload)):
            return False  # Somebody cleared a retained message.
        document = text if self._takes_bare_text and text[0] not in '{["' and text != "null" else read_json(text)
        several = isinstance(document, list) and all(isinstance(item, dict) for item in document)
        tops: list[Place] = [(item, "", None) for item in (document if several else [document])]
        tagged = sum(self._read_records(shape, top, message) for top in tops for shape in self._shapes)
        if not tagged and not all(any(s.find_holders and s.find_holders(top) for s in self._shapes) for top in tops):
            raise MalformedError(f"there is no tag in {quote(text)}; check the feed's `topic`, `preset` or `paths`")
        if self._near_misses.is_looking:
            self._check_spelling(s.name(at, message.topic) for top in tops for s in self._shapes for at in s.find(top))
        return True

    def _check_spelling(self, tags: Iterable[str | None]) -> None:
        self._faults += self._near_misses.faults([tag for tag in tags if tag], self._tracks)

    def _read_records(self, shape: Shape, top: Place, message: Message) -> bool:
        """Say whether any record had a tag, listed or not."""
        tagged, listed, topic = False, self._tracks, message.topic
        name, value, quality, time, errors = shape.name, shape.value, shape.quality, shape.time, shape.errors
        # The records of a message tend to share their quality and their time.
        last_code, last_stamp, last_grade, time_s = UNREAD, None, GOOD, None
        for record in shape.find(top):
            if (tag := name(record, topic)) is None:
                continue
            tagged = True
            if tag not in listed:
                continue
            try:
                if time and (stamp := time(record)) != last_stamp:
                    time_s, last_stamp = read_time(stamp), stamp
                if errors and any(error(record) not in NO_ERROR for error in errors):
                    grade = BAD
                elif quality and (code := quality[0](record)) is not last_code:
                    grade = last_grade = quality[1](code)
                    last_code = code
                else:
                    grade = last_grade
            except MalformedError as error:
                self._reject(tag, error, message)
            else:
                self._take(tag, value(record), grade, time_s, message)
        return tagged
