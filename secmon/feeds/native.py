"""secmon's own events: `PREFIX/topology/ID`, `PREFIX/meter/ID`, `PREFIX/rtu/ID` and `PREFIX/batch`."""

import re
from typing import Any

from secmon.base.errors import quote
from secmon.base.times import parse_time
from secmon.feeds.feed import Decoded, Feed, Message
from secmon.feeds.payloads import MalformedError, read_json, read_text
from secmon.grid.events import Event, EventKind

BATCH_ENTRIES_MAX = 500_000

KINDS = {kind.value: kind for kind in EventKind}
SERVICE = {"inservice": True, "outofservice": False, "online": True, "offline": False}
POSITIONS = {
    **SERVICE,
    **dict.fromkeys(("closed", "close", "reclosed", "connected", "on"), True),
    **dict.fromkeys(("open", "opened", "tripped", "trip", "disconnected", "off"), False),
}
HEALTH = {
    **SERVICE,
    **dict.fromkeys(("ok", "good", "up", "healthy", "valid", "available", "restored"), True),
    **dict.fromkeys(("failed", "fail", "bad", "down", "faulty", "invalid", "unavailable", "lost"), False),
}


class NativeFeed(Feed):
    """It remembers nothing: each event is absolute."""

    name = "events"

    def __init__(self, prefix: str) -> None:
        self._prefix = f"{prefix}/"
        self.topics = (*(f"{prefix}/{kind}/#" for kind in KINDS), f"{prefix}/batch")  # An id may hold slashes.

    def decode(self, message: Message) -> Decoded:
        level, _, element = message.topic.removeprefix(self._prefix).partition("/")
        try:
            if not (text := read_text(message.payload)):
                return Decoded()  # Somebody cleared a retained message.
            if level == "batch":
                events, faults = _read_batch(read_json(text))
                return Decoded(events, faults, understood=bool(events), notable=bool(events))
            if element:
                value = read_json(text) if text[0] in '{["' else text
                return Decoded([_read_event(KINDS[level], element, value, None)], understood=True, notable=True)
            fault = f"the topic names no element; publish on {self._prefix}{level}/ID"
        except MalformedError as error:
            fault = str(error)
        return Decoded(faults=[fault])


def _read_batch(batch: object) -> tuple[list[Event], list[str]]:
    if not isinstance(batch, dict):
        raise MalformedError(f'{quote(batch)} is not a batch; send {{"topology": {{"ID": "open"}}, "meter": {{}}}}')
    sections = _fold_keys(batch)
    time_s = _read_time(sections.pop("time", None))
    if sum(len(entries) for entries in sections.values() if isinstance(entries, dict)) > BATCH_ENTRIES_MAX:
        raise MalformedError(f"the batch has more than {BATCH_ENTRIES_MAX:,} entries; split it")
    events, faults = [], []
    for name, entries in sections.items():
        if name not in KINDS:
            faults.append(f"a batch has no section {quote(name)}; use time, topology, meter and rtu")
        elif not isinstance(entries, dict | None):
            faults.append(f"{name}: {quote(entries)} is not an object; map each id to its status")
        else:
            for element, value in (entries or {}).items():
                try:
                    events.append(_read_event(KINDS[name], element, value, time_s))
                except MalformedError as error:
                    faults.append(f"{name} {quote(element)}: {error}")
    return events, faults


def _read_event(kind: EventKind, element: str, value: object, time_s: float | None) -> Event:
    if not isinstance(value, dict):
        return Event(kind, element, _read_status(kind, value), time_s)
    fields = _fold_keys(value)
    status, protected = fields.get("status"), fields.get("protected")
    if not isinstance(protected, bool | None):
        raise MalformedError(f"protected is {quote(protected)}; send true or false")
    if status is None and protected is None:
        raise MalformedError(f'{quote(value)} has no status; send {{"status": "{kind.word(True)}"}}')
    own_time_s = _read_time(fields.get("time"))
    return Event(
        kind,
        element,
        None if status is None else _read_status(kind, status),
        time_s if own_time_s is None else own_time_s,
        protected,
    )


def _read_status(kind: EventKind, value: object) -> bool:
    words = POSITIONS if kind is EventKind.TOPOLOGY else HEALTH
    word = re.sub(r"[\s_-]", "", value).casefold() if isinstance(value, str) else ""
    if word in words:
        return words[word]
    remedy = f"send {kind.word(True)} or {kind.word(False)}"
    if isinstance(value, int | float) or re.fullmatch(r"true|false|[\d.]+", word):
        raise MalformedError(f"{quote(value)} means opposite things in different SCADA conventions; {remedy}")
    raise MalformedError(f"{quote(value)} is not a {kind.noun} status; {remedy}")


def _read_time(value: object) -> float | None:
    try:
        return None if value is None else parse_time(value)
    except ValueError as error:
        raise MalformedError(str(error)) from None


def _fold_keys(fields: dict[str, Any]) -> dict[str, Any]:
    return {key.casefold(): value for key, value in fields.items()}
