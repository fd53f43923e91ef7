"""Run recorded messages through the daemon's own pipeline, with no broker, sink or store."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from secmon.base.errors import Fault, InputError, quote
from secmon.base.times import LATEST_S
from secmon.formats.reading.limits import PROBLEMS_MAX
from secmon.pipeline.checkpoint import CHECKPOINT, Checkpoint
from secmon.pipeline.pipeline import CONCLUDED, Entry, Pipeline
from secmon.pipeline.recording import LINE_BYTES_MAX, read_line
from secmon.service import notices
from secmon.service.config.setup import Setup
from secmon.service.notices import Notice
from secmon.watch.alert import Alert

OWN_TOPICS = frozenset((*Notice, CONCLUDED, CHECKPOINT))
AFRESH = "to judge its messages by this config instead, pipe the journal through `grep -v secmon/checkpoint`"


def replay(setup: Setup, lines: Iterable[bytes], name: str, start_s: float) -> Iterator[Alert | Fault]:
    """Yield the alerts, and a problem for what the daemon would reject or never see.

    Lines that are no recorded message are skipped, and raise one `InputError` at the end.
    """
    player, unreadable = _Player(setup, start_s), []
    is_empty = True
    for number, line in enumerate(lines, 1):
        place = f"{name}:{number}"
        if len(line) > LINE_BYTES_MAX:
            raise InputError(Fault(place, f"the line is over {LINE_BYTES_MAX >> 20} MiB; give one message a line"))
        if line.lstrip()[:1] in (b"", b"#"):
            continue
        is_empty = False
        try:
            recorded = _read(line, player.clock_s)
        except ValueError as error:
            unreadable.append(Fault(place, str(error)))
            if len(unreadable) == PROBLEMS_MAX:
                raise InputError(*unreadable, Fault(name, "too many bad lines; is this the right file?")) from None
            continue
        yield from player.restore(recorded, place) if isinstance(recorded, Checkpoint) else player.play(recorded, place)
    if is_empty:
        yield Fault(name, "there is no message in it, so only the model itself is judged")
    yield from player.finish(name)
    if unreadable:
        raise InputError(*unreadable)


def _read(line: bytes, clock_s: float) -> Entry | Checkpoint:
    entry = read_line(line, clock_s)
    topic = entry.message.topic
    if topic.startswith(notices.PREFIX) and topic not in OWN_TOPICS:
        raise ValueError(f"secmon writes no topic {quote(topic)}; print the journal again, with this version")
    return Checkpoint.read(entry.message.payload) if topic == CHECKPOINT else entry


class _Player:
    """Follows the daemon through its restarts and reloads, for as long as it ran the present model."""

    def __init__(self, setup: Setup, start_s: float) -> None:
        self.clock_s = start_s
        self._setup = setup
        self._pipeline: Pipeline | None = None
        self._following = False
        """The pipeline came from a checkpoint, and has had every entry since."""
        self._skipping = False
        self._warned: set[str] = set()
        self._unheard, self._first_unheard = 0, ""

    def restore(self, checkpoint: Checkpoint, place: str) -> Iterator[Fault]:
        setup = self._setup
        self._skipping = checkpoint.model != setup.model.hash
        if self._skipping:
            self._pipeline, self._following = None, False
            yield from self._warn(place, f"skipping what was recorded under model {checkpoint.model}; {AFRESH}")
        elif checkpoint.rebuilt or not self._following:
            if checkpoint.rules != setup.config.alerts:
                yield from self._warn(place, f"using the alert rules of that time ({checkpoint.rules}); {AFRESH}")
            config = setup.config.model_copy(update={"alerts": checkpoint.rules, "solver": checkpoint.solver})
            self._pipeline, self._following = Pipeline(replace(setup, config=config), checkpoint.memories), True
            self._pipeline.mute_gateways()

    def play(self, entry: Entry, place: str) -> Iterator[Alert | Fault]:
        message, self.clock_s = entry.message, entry.message.time_s
        if self._skipping:
            return
        pipeline = self._pipeline = self._pipeline or Pipeline(self._setup, {})
        if message.topic.startswith(notices.PREFIX):
            pipeline.mute_gateways()
        elif not pipeline.feeds_on(message.topic):
            self._unheard, self._first_unheard = self._unheard + 1, self._first_unheard or message.topic
        pipeline.process(message, merged=entry.merged)
        output = pipeline.take_output()
        yield from (Fault(place, f"rejected: {problem}") for problem in output.rejections)
        yield from output.alerts

    def finish(self, name: str) -> Iterator[Alert | Fault]:
        """End the last step, and let pending resolutions fall due."""
        if not self._skipping:
            pipeline = self._pipeline or Pipeline(self._setup, {})
            pipeline.mute_gateways()
            pipeline.process(Notice.TICK.at(self.clock_s))
            while (due_s := pipeline.watch.next_resolution_s()) is not None and due_s <= LATEST_S:
                pipeline.process(Notice.TICK.at(due_s))
            yield from pipeline.take_output().alerts
        if self._unheard:
            example = quote(self._first_unheard)
            yield Fault(name, f"no feed has the topic of {self._unheard:,} of its messages, such as {example}")

    def _warn(self, place: str, message: str) -> Iterator[Fault]:
        if message not in self._warned:
            self._warned.add(message)
            yield Fault(place, message)
