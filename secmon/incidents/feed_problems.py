"""Which feed problems are incidents of their own, and which follow from a loss that is told already."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from secmon.base.times import parse_time
from secmon.grid.events import EventKind, Item
from secmon.incidents.incident import Kind
from secmon.incidents.sorting import Pile
from secmon.incidents.survey import Survey
from secmon.telemetry.problems import News, Problem
from secmon.watch.alert import Alert, FeedAlert, Severity

DOUBTING = (Problem.UNCERTAIN_POSITION, Problem.TIME_CONFLICT, Problem.UNREADABLE_EVENT, Problem.MODEL_CONFLICT)
"""Each says that the status or the baseline of the items that it names may be wrong."""


class Present(NamedTuple):
    """A feed problem as it is now."""

    news: News
    since_s: float


def present_problems(firing: Sequence[Alert], narrowed: Mapping[str, News]) -> dict[str, Present]:
    """By the keys of their alerts. `narrowed` has the extent of those that have shrunk since."""
    problems = {}
    for alert in firing:
        if isinstance(alert, FeedAlert):
            is_critical = alert.severity is Severity.CRITICAL
            told = News(alert.feed, alert.problem, alert.summary, is_critical, alert.elements, alert.elements_total)
            problems[alert.key] = Present(narrowed.get(alert.subject, told), parse_time(alert.since))
    return problems


def doubted_items(problems: Mapping[str, Present]) -> set[str]:
    return {item for news, _ in problems.values() if news.problem in DOUBTING for item in news.items}


def pile_uncertain(problems: Mapping[str, Present], piles: Sequence[Pile], survey: Survey) -> dict[str, Present]:
    """Give each pile the uncertain positions that its lost RTUs account for, and return the other problems."""
    names, model = survey.model.names, survey.model
    # Each substation whose telemetry is lost, with the pile that tells of it. Planned work needs none.
    dark: dict[str, Pile | None] = {}
    for pile, causes in [(None, [c for c in survey.causes if c.is_planned]), *((p, p.owners) for p in piles)]:
        subjects = (each.subject for cause in causes for each in (survey.lost if cause.is_loss else [cause]))
        dark |= {names.substation_of(s.kind, s.element): pile for s in subjects if s.kind is EventKind.RTU}
    loss = next((pile for pile in piles if pile.kind is Kind.TELEMETRY_LOSS), None)
    with_loss = {*loss.case.incident.uncertain} if loss and loss.case else set()

    own = {}
    for key, problem in problems.items():
        news, holders = problem.news, dict[str, Pile | None]()
        for item in news.items if news.problem == Problem.UNCERTAIN_POSITION else ():
            kind, branch, _ = Item.parse(item)
            if loss and (survey.is_loss_recent or item in with_loss):
                holders[item] = loss
            elif branch in model.branch_number and (substation := names.substation_of(kind, branch)) in dark:
                holders[item] = dark[substation]
        # The list of items is cut. Only a loss of telemetry can account for so many.
        if not holders or len(holders) < (len(news.items) if loss else news.item_count):
            own[key] = problem
            continue
        for item, holder in holders.items():
            if holder:
                holder.uncertain.append(item)
    return own
