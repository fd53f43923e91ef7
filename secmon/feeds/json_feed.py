"""Tags in JSON of any shape, or one bare value a topic."""

from collections.abc import Collection, Iterable

from secmon.base.errors import quote
from secmon.feeds import paths
from secmon.feeds.config import JsonConfig
from secmon.feeds.feed import LIVE, RETAINED, Decoded, Feed, Message, Reading
from secmon.feeds.paths import Place
from secmon.feeds.payloads import MalformedError, read_json, read_text, read_time
from secmon.feeds.presets import PRESETS, Paths
from secmon.feeds.quality import BAD, GOOD, UNREADABLE, grader
from secmon.feeds.spelling import NearMisses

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


class JsonFeed(Feed):
    """Finds records by paths, and reads those whose tags are listed."""

    def __init__(self, name: str, config: JsonConfig, listed: Collection[str], unheard: Iterable[str]) -> None:
        self.name, self.topics, self._listed = name, (config.topic,), listed
        self._shapes = [Shape(shape, config) for shape in config.shapes]
        self._takes_bare_text = all(shape.records == shape.value == "." for shape in config.shapes)
        self._named_by_topic = all(paths.TOPIC.fullmatch(shape.tag) for shape in config.shapes)
        self._near_misses = NearMisses(unheard, listed)

    def _read(self, message: Message, decoded: Decoded) -> None:
        shapes, topic, near_misses = self._shapes, message.topic, self._near_misses
        if self._named_by_topic and not any(shape.name(paths.NOWHERE, topic) in self._listed for shape in shapes):
            decoded.faults += near_misses.faults(shape.name(paths.NOWHERE, topic) for shape in shapes)
            return
        if not (text := read_text(message.payload)):
            return  # Somebody cleared a retained message.
        document = text if self._takes_bare_text and text[0] not in '{["' and text != "null" else read_json(text)
        several = isinstance(document, list) and all(isinstance(item, dict) for item in document)
        tops: list[Place] = [(item, "", None) for item in (document if several else [document])]
        tagged = sum(self._read_records(shape, top, message, decoded) for top in tops for shape in shapes)
        if not tagged and not all(any(s.find_holders and s.find_holders(top) for s in shapes) for top in tops):
            raise MalformedError(f"there is no tag in {quote(text)}; check the feed's `topic`, `preset` or `paths`")
        decoded.faults += near_misses.faults(s.name(at, topic) for top in tops for s in shapes for at in s.find(top))
        decoded.understood = True

    def _read_records(self, shape: Shape, top: Place, message: Message, decoded: Decoded) -> bool:
        """Read the records of one shape, and say whether any had a tag, listed or not."""
        tagged, listed, topic, say = False, self._listed, message.topic, decoded.said.append
        name, value, quality, time, errors = shape.name, shape.value, shape.quality, shape.time, shape.errors
        via = RETAINED if message.retained else LIVE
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
                decoded.faults.append(f"tag {quote(tag)}: {error}")
                say(Reading(tag, None, UNREADABLE, None, via))
            else:
                say(Reading(tag, value(record), grade, time_s, via))
        return tagged
