"""Native events: `PREFIX/topology/ID`, `PREFIX/meter/ID`, `PREFIX/rtu/ID` and `PREFIX/batch`."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

from secmon.base.errors import Fault, InputError, quote
from secmon.base.times import parse_source_time
from secmon.feeds.feed import DecodedMessage, DeliveryMode, Feed, Message, Reading
from secmon.feeds.payloads import MalformedError, read_json, read_text
from secmon.feeds.quality import GOOD, UNREADABLE
from secmon.grid.events import Event, EventKind, Item
from secmon.grid.model import Model

NATIVE = "events"
"""The name of the feed."""
BATCH_ENTRIES_MAX = 500_000

KINDS = {kind.value: kind for kind in EventKind}
SEPARATORS = re.compile(r"[\s_-]")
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
    """Reads native events. It remembers nothing, since each event is absolute."""

    name = NATIVE

    def __init__(self, model: Model, prefix: str) -> None:
        self._model, self._prefix = model, f"{prefix}/"
        self.topics = (*(f"{prefix}/{kind}/#" for kind in KINDS), f"{prefix}/batch")  # An id may hold slashes.

    def topic_names(self) -> Iterable[str]:
        return (*self.topics, *(element for kind in EventKind for element in self._model.ids(kind)))

    def tags_on(self, topic: str) -> Sequence[str]:
        level, _, element = topic.removeprefix(self._prefix).partition("/")
        return [str(Item(KINDS[level], element))] if level in KINDS and element in self._model.ids(KINDS[level]) else []

    def _read(self, message: Message, decoded: DecodedMessage) -> None:
        level, _, element = message.topic.removeprefix(self._prefix).partition("/")
        unreadable: list[Item] = []
        try:
            if not (text := read_text(message.payload)):
                return  # Somebody cleared a retained message.
            if level == "batch":
                events, decoded.faults = _read_batch(read_json(text), unreadable)
            elif element:
                events = [_read_event(KINDS[level], element, read_json(text) if text[0] in '{["' else text, None)]
            else:
                raise MalformedError(f"the topic names no element; publish on {self._prefix}{level}/ID")  # noqa: TRY301
        except MalformedError as error:
            events, decoded.faults = [], [str(error)]
            unreadable = [Item(KINDS[level], element)] if level in KINDS else []
        decoded.understood = decoded.notable = bool(events)
        for event in events:
            try:
                decoded.said += readings_of(event, self._model, message.delivery)
            except InputError as error:
                decoded.faults.append(str(error))
        known = (item for item in unreadable if item.element in self._model.ids(item.kind))
        decoded.said += (Reading(str(item), None, UNREADABLE, None, message.delivery) for item in known)


def readings_of(event: Event, model: Model, delivery: DeliveryMode) -> list[Reading]:
    """Return the readings of an event's status and protection. One that does not fit the model raises `InputError`."""
    kind, element, status, time_s, protected = event
    if fault := _fault_in(event, model):
        raise InputError(Fault("", fault))
    values = {Item(kind, element): status}
    if protected is not None and _is_protected_by_plan(element, model):
        values[Item(kind, element, protection=True)] = protected
    return [Reading(str(item), value, GOOD, time_s, delivery) for item, value in values.items() if value is not None]


def _fault_in(event: Event, model: Model) -> str | None:
    if not isinstance(event.kind, EventKind):
        return f"the kind {quote(event.kind)} is no EventKind; use EventKind.TOPOLOGY, METER or RTU"
    if wrong := [value for value in (event.status, event.protected) if not isinstance(value, bool | None)]:
        return f"{quote(wrong[0])} is no bool; give True for closed, ok or protected, and False for the opposite"
    if event.element not in model.ids(event.kind):
        return f"the model has no {event.kind.noun} {quote(event.element)}; `secmon export` lists its ids"
    if event.protected is not None and event.kind is not EventKind.METER:
        return "only a meter can be protected"
    if event.protected and event.status is None and not _is_protected_by_plan(event.element, model):
        return f"an event cannot grant protection; mark {quote(event.element)} as protected in the plan"
    return None


def _is_protected_by_plan(meter: str, model: Model) -> bool:
    return model.meters[model.meter_number[meter]].protected


def _read_batch(batch: object, unreadable: list[Item]) -> tuple[list[Event], list[str]]:
    """Return the events and the faults. The items whose entries cannot be read are added to `unreadable`."""
    if not isinstance(batch, dict):
        raise MalformedError(f'{quote(batch)} is not a batch; send {{"topology": {{"ID": "open"}}, "meter": {{}}}}')
    sections = _fold_keys(batch)
    time = sections.pop("time", None)
    if sum(len(entries) for entries in sections.values() if isinstance(entries, dict)) > BATCH_ENTRIES_MAX:
        raise MalformedError(f"the batch has more than {BATCH_ENTRIES_MAX:,} entries; split it")
    try:
        time_s = _read_time(time)
    except MalformedError as error:
        listed = ((KINDS[name], each) for name, each in sections.items() if name in KINDS and isinstance(each, dict))
        unreadable += (Item(kind, element) for kind, entries in listed for element in entries)
        return [], [str(error)]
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
                    unreadable.append(Item(KINDS[name], element))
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
    word = SEPARATORS.sub("", value).casefold() if isinstance(value, str) else ""
    if word in words:
        return words[word]
    remedy = f"send {kind.word(True)} or {kind.word(False)}"
    if isinstance(value, int | float) or re.fullmatch(r"true|false|[\d.]+", word):
        raise MalformedError(f"{quote(value)} means opposite things in different SCADA conventions; {remedy}")
    raise MalformedError(f"{quote(value)} is not a {kind.noun} status; {remedy}")


def _read_time(value: object) -> float | None:
    try:
        return None if value is None else parse_source_time(value)
    except ValueError as error:
        raise MalformedError(str(error)) from None


def _fold_keys(fields: dict[str, Any]) -> dict[str, Any]:
    return {key.casefold(): value for key, value in fields.items()}
