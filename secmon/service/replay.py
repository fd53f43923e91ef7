"""Run recorded messages through the daemon's own pipeline, with no broker, sink or store."""

from collections.abc import Iterable, Iterator

from secmon.grid.problems import InputError, Problem, quote
from secmon.service import notices
from secmon.service.notices import Notice
from secmon.service.pipeline import Pipeline
from secmon.service.recording import read_line
from secmon.service.setup import Setup
from secmon.watch.alert import Alert


def replay(setup: Setup, lines: Iterable[bytes], name: str, start_s: float) -> Iterator[Alert | Problem]:
    """Yield the alerts, and a problem for what the daemon would reject or never see.

    Lines that are no recorded message are skipped, and raise one `InputError` at the end.
    """
    pipeline, clock_s = Pipeline(setup, {}), start_s
    unreadable, unheard = [], []
    for number, line in enumerate(lines, 1):
        if not line.strip():
            continue
        try:
            message, merged = read_line(line, clock_s)
        except ValueError as error:
            unreadable.append(Problem(f"{name}:{number}", str(error)))
            continue
        clock_s = message.time_s
        if not (message.topic.startswith(notices.PREFIX) or pipeline.feeds_on(message.topic)):
            unheard.append(message.topic)
        pipeline.process(message, merged=merged)
        output = pipeline.take_output()
        yield from (Problem(f"{name}:{number}", f"rejected: {problem}") for problem in output.rejections)
        yield from output.alerts

    pipeline.process(Notice.TICK.at(clock_s))
    while (due_s := pipeline.watch.next_resolution_s()) is not None:
        pipeline.process(Notice.TICK.at(due_s))
    yield from pipeline.take_output().alerts
    if unheard:
        yield Problem(
            name,
            f"{len(unheard):,} messages are on topics that no feed has, such as {quote(unheard[0])}",
        )
    if unreadable:
        raise InputError(*unreadable)
