"""The console's detail pane, for the chosen incident, meter, branch, substation or RTU."""

from collections.abc import Iterable, Sequence
from functools import partial
from itertools import islice

from secmon.base.times import parse_time
from secmon.base.words import form_for, listed
from secmon.grid.events import EventKind, Item, QualityDefect
from secmon.grid.sizes import in_words, known
from secmon.incidents.incident import Incident, IncidentKind, NamedCause
from secmon.incidents.writer import FAILURES
from secmon.index.effort import Effort
from secmon.index.islands import Islands
from secmon.index.rating import Result, State
from secmon.index.report import meter_ids
from secmon.service.web.console.exposures import Element
from secmon.service.web.console.lookup import KINDS
from secmon.service.web.console.rows import (
    Json,
    Paginator,
    branch_state,
    cause_row,
    departed_row,
    element_row,
    incident_row,
    link,
    past_cause_row,
    pending_row,
)
from secmon.service.web.console.scene import AttackScene, buses_of
from secmon.service.web.console.state import ConsoleState, listed_by
from secmon.service.web.console.switchyard import switchyard
from secmon.studies.explain import why_inactive
from secmon.watch import wording
from secmon.watch.alert import IndexAlert
from secmon.watch.causes import buses_around

MEANINGS = {
    State.PROTECTED: "It is protected, so it cannot be forged.",
    State.UNATTACKABLE: "Protected meters, zero injections or switches fix its value, so no attack includes it.",
    State.ATTACKABLE: "No attack on it is known yet, and none is smaller than its lower bound.",
}
SEARCHED_BUSES_MAX = 5000
NAMED_ATTACK_MAX = 4


def incident_text(state: ConsoleState, paginator: Paginator, incident: Incident, *, as_sent: bool = False) -> Json:
    """Return an incident's detail without its drawing. `as_sent` leaves out the present state of its elements."""
    row, totals = incident_row(incident), dict(incident.totals)
    is_forecast = incident.kind is IncidentKind.FORECAST
    show = partial(link if as_sent or is_forecast else element_row, state)

    def section(key: str, title: str, kind: str, ids: Sequence[str]) -> list[Json]:
        cut = f" (the record keeps these of {totals[key]:,})" if key in totals else ""
        return paginator.section(key, title + cut, ids, partial(show, kind))

    worst = [("meter", id_) for id_ in incident.meters[:1]] or [("branch", id_) for id_ in incident.branches[:1]]
    causes = _nearest_first(state, incident.cause, buses_of(state.model, *worst[0]) if worst else [])
    uncertain = [(KINDS[item.kind], item.element) for item in map(Item.parse, incident.uncertain)]

    def place(name: str) -> Json:
        return link(state, "substation", state.lookup.substation_named.get(name, name))

    return {
        **row,
        "facts": {"Work": ", ".join(incident.work)},
        "sections": [
            *section("meters", "Would expose" if is_forecast else "Meters", "meter", incident.meters),
            *section("branches", "Would make unobservable" if is_forecast else "Branches", "branch", incident.branches),
            *paginator.section("causes", "Causes", causes, partial(past_cause_row if as_sent else cause_row, state)),
            *section("rtus", "RTUs", "rtu", incident.rtus),
            *paginator.section("uncertain", "Uncertain", uncertain, lambda element: link(state, *element)),
            *paginator.section("places", "Substations", incident.substations, place),
        ],
    }


def incident(state: ConsoleState, paginator: Paginator, id_: str, result: Result | None) -> Json:
    """Return an open incident's detail. `result` is that of its worst meter, whose attack is drawn."""
    found, scene = state.incidents[id_], AttackScene(state)
    exposed = state.exposed_in(id_)
    if worst := next(iter(exposed), None):
        scene.centre_on(*worst, (result and result.attack) or ())
    scene.add_causes(_nearest_first(state, found.cause, buses_of(state.model, *worst) if worst else []))
    scene.add_exposed(exposed)
    return {**incident_text(state, paginator, found), "scene": scene.as_json()}


def meter(state: ConsoleState, paginator: Paginator, id_: str, result: Result | None) -> Json:
    assert result
    model, number, alert = state.model, state.model.meter_number[id_], state.alert_of(id_)
    described, rating, attack = model.plan.meters[number], result.rating, meter_ids(model, result.attack or ())
    on = [model.branch_number[described.branch]] if described.branch else []
    if on and not rating.lower and state.snapshot.status.working[number] and (outage := _outage(state, on[0])):
        harm = f"{outage} So the meter reads nothing."
    elif len(attack) > NAMED_ATTACK_MAX:
        harm = f"It can be forged together with {len(attack) - 1} other meters, undetected."
    elif attack:
        harm = wording.sentence(model.names, (), 0, wording.weakness(model.names, id_, attack, changed=False))
    elif rating.state is State.INACTIVE:
        harm = _why_inactive(state, number)
    else:
        harm = "secmon is busy, and will show the attack in a moment." if rating.upper else MEANINGS[rating.state]
    behind = [("rtu", described.rtu or ""), *(each for n in on for each in _with_switches(state, n))]
    exposure = _exposure_detail(state, paginator, ("meter", id_), () if rating.lower else behind, result.attack or ())
    return {
        **exposure,
        "harm": harm,
        "remedy": _remedy(state, alert) if alert else "",
        "facts": {
            "Index": str(rating),
            "Baseline": str(state.baseline[number]),
            "Kind": described.kind,
            "Size": in_words(model.sizes.meter(number)),
            "Substation": link(state, "substation", model.substation_of(number)),
            "RTU": described.rtu and link(state, "rtu", described.rtu),
        },
        "sections": [
            *paginator.section(
                "attack", "Forged together", attack if len(attack) > 1 else (), partial(element_row, state, "meter")
            ),
            *exposure["sections"],
        ],
    }


def branch(state: ConsoleState, paginator: Paginator, id_: str) -> Json:
    model, number = state.model, state.model.branch_number[id_]
    is_lost, meters = number in state.snapshot.unobservable, model.flow_meters.get(number, [])
    exposure = _exposure_detail(state, paginator, ("branch", id_), _with_switches(state, number), ())
    ends = list(dict.fromkeys(model.substations[end] for end in model.ends[number]))
    switches, size = [model.branches[each].id for each in state.switches_out(number)], model.sizes.branch(number)
    departed_s = [
        departure.since_s for each in (id_, *switches) if (departure := state.departure(EventKind.TOPOLOGY, each))
    ]
    lost = wording.sentence(model.names, (), 0, wording.lost_from_view(model.names, id_)) if is_lost else ""

    def switch_row(switch: str) -> Json:
        departure = state.departure(EventKind.TOPOLOGY, switch)
        return element_row(state, "branch", switch) | {"since_s": departure and departure.since_s}

    return {
        **exposure,
        "since_s": exposure["since_s"] or min(departed_s, default=None),
        "harm": _outage(state, number) or lost,
        "remedy": _branch_remedy(state, id_, meters) if is_lost else "",
        "facts": {
            "Status": branch_state(state, id_),
            "Kind": model.branches[number].kind,
            "Size": f"{in_words(size)}, typical of its voltage" if model.sizes.is_typical(number) else in_words(size),
        },
        "sections": [
            *exposure["sections"],
            *paginator.section("switches", "Taken out by", switches, switch_row),
            *_meters(state, paginator, meters),
            *paginator.section("places", "Substations", ends, partial(link, state, "substation")),
        ],
    }


def substation(state: ConsoleState, paginator: Paginator, id_: str) -> Json:
    model, buses, meters = state.model, state.lookup.buses_in.get(id_, []), state.lookup.meters_in.get(id_, [])
    rtus = sorted({rtu for each in meters if (rtu := model.meters[each].rtu)})
    branches = {("branch", model.branches[each].id) for bus in buses for each in model.branches_at[bus]}
    own = {*branches, *(("meter", each) for each in meter_ids(model, meters)), *(("rtu", each) for each in rtus)}
    return {
        **_place_detail(state, "substation", id_),
        "switchyard": switchyard(state, buses, meters) if buses else None,
        "sections": [
            *_incidents(state, paginator, own),
            *_departures(state, paginator, own),
            *_meters(state, paginator, meters),
            *paginator.section("rtus", "RTUs", rtus, partial(element_row, state, "rtu")),
        ],
    }


def rtu(state: ConsoleState, paginator: Paginator, id_: str) -> Json:
    meters, departure = state.model.rtu_meters[id_], state.departure(EventKind.RTU, id_)
    own = {("rtu", id_), *(("meter", each) for each in meter_ids(state.model, meters))}
    substations = sorted(set(map(state.model.substation_of, meters)))
    return {
        **_place_detail(state, "rtu", id_),
        "since_s": departure and departure.since_s,
        "sections": [
            *_incidents(state, paginator, own),
            *_departures(state, paginator, own),
            *_meters(state, paginator, meters),
            *paginator.section("places", "Substations", substations, partial(element_row, state, "substation")),
        ],
    }


def _place_detail(state: ConsoleState, kind: str, id_: str) -> Json:
    row = element_row(state, kind, id_)
    return {**row, "facts": {"Now": row.get("note") or row["text"]}}


def _exposure_detail(
    state: ConsoleState, paginator: Paginator, element: Element, behind: Iterable[Element], attack: Sequence[int]
) -> Json:
    """Return the detail that a meter and a branch share: since when it is exposed, the causes, and the drawing.

    `behind` has the other elements that can take this one out of service.
    """
    exposure = state.exposures.get(element)
    scene = AttackScene(state)
    own = {element, *behind}
    incidents_of = state.incidents_of(element) if exposure else ()
    named = {(cause.kind, cause.element): cause for covering in incidents_of for cause in covering.cause}
    if exposure and not incidents_of:  # No incident has found its causes yet, so it has those of its alert.
        changed = {(KINDS[change.kind], change.element) for change in exposure.alert.cause}
        named = {(c.kind, c.element): c for c, *_ in state.departed if _is_among(c, changed)}
    causes = _nearest_first(state, list(named.values()), buses_of(state.model, *element))
    scene.centre_on(*element, attack)
    scene.add_causes(causes)
    pending = [element] if exposure and exposure.due_s is not None else []
    return {
        **link(state, *element),
        "tone": state.urgency(*element),
        "size_mw": known(state.size_of(element)),
        "since_s": exposure and parse_time(exposure.alert.since),
        "scene": scene.as_json(),
        "sections": [
            *paginator.section("pending", "Not yet reported", pending, partial(pending_row, state)),
            *_incidents(state, paginator, own),
            *paginator.section("causes", "Causes", causes, partial(cause_row, state)),
            *_departures(state, paginator, own),
        ],
    }


def _with_switches(state: ConsoleState, branch: int) -> list[Element]:
    return [("branch", state.model.branches[each].id) for each in (branch, *state.switches_out(branch))]


def _outage(state: ConsoleState, branch: int) -> str:
    """Return a sentence on the open switches that keep a line out of service, or nothing if none do."""
    names = state.model.names
    own, *switches = (id_ for _, id_ in _with_switches(state, branch))
    opened = f"{listed(list(map(names.branch, switches)))} {form_for(len(switches), 'is', 'are')} open"
    return f"{names.branch(own)} is out of service, because {opened}." if switches else ""


def _meters(state: ConsoleState, paginator: Paginator, meters: Sequence[int]) -> list[Json]:
    def rank(id_: str) -> tuple[bool, float, int]:
        exposure = state.exposures.get(("meter", id_))
        return not exposure, -state.size_of(("meter", id_)), exposure.level if exposure else 0

    ids = sorted(meter_ids(state.model, meters), key=rank)
    return paginator.section("meters", "Meters", ids, partial(element_row, state, "meter"))


def _incidents(state: ConsoleState, paginator: Paginator, elements: set[Element]) -> list[Json]:
    """Return the section of live incidents that list any of some elements, or have one as a cause."""
    found = [
        each
        for each in state.live
        if not elements.isdisjoint(listed_by(each)) or any(_is_among(cause, elements) for cause in each.cause)
    ]
    return paginator.section("incident", "Incidents", found, incident_row)


def _departures(state: ConsoleState, paginator: Paginator, elements: set[Element]) -> list[Json]:
    """Return the section of those of some elements that differ from the baseline."""
    departed = [each for each in state.departed if _is_among(each.cause, elements)]
    return paginator.section("moved", "Not as in the baseline", departed, partial(departed_row, state))


def _is_among(cause: NamedCause, elements: set[Element]) -> bool:
    return any((KINDS[cause.kind], id_) in elements for id_ in (cause.element, *cause.switches))


def _nearest_first(state: ConsoleState, causes: Sequence[NamedCause], start: list[int]) -> list[NamedCause]:
    """Sort causes by their distance from the buses in `start`."""
    if len(causes) < 2:
        return list(causes)
    order = {bus: n for n, bus in enumerate(islice(buses_around(state.model, start), SEARCHED_BUSES_MAX))}

    def distance(cause: NamedCause) -> list[int]:
        buses = buses_of(state.model, KINDS[cause.kind], cause.element)
        return sorted(order.get(bus, len(order)) for bus in buses)[:2]

    return sorted(causes, key=distance)


def _why_inactive(state: ConsoleState, number: int) -> str:
    model, status, described = state.model, state.snapshot.status, state.model.meters[number]
    if described.rtu and state.departure(EventKind.RTU, described.rtu):
        return f"Its RTU, {model.names.rtu(described.rtu)}, is lost, so the estimator does not get it."
    departure = state.departure(EventKind.METER, described.id)
    if not status.working[number] and departure and departure.why:
        return f"Its value {FAILURES[QualityDefect(departure.why)]}, so it does not count as a reading."
    if not (status.working[number] or described.ok):
        return "The plan has it out of service."
    return why_inactive(model, status, number, lambda bus: Islands(model, status.closed, Effort()).is_energised(bus))


def _remedy(state: ConsoleState, alert: IndexAlert) -> str:
    """Return a meter's remedy. If its alert says only what to protect, as after a storm, add its incident's."""
    own, covering = alert.remedy, next(iter(state.incidents_of(("meter", alert.meter))), None)
    if covering and covering.kind is not IncidentKind.EXPOSURE and not (own and own.restore):
        return f"{covering.remedy.summary} {own.summary if own else ''}".strip()
    return own.summary if own else ""


def _branch_remedy(state: ConsoleState, id_: str, meters: Sequence[int]) -> str:
    """Return the remedy for an unobservable branch. Any one working meter on it is enough."""
    model, names = state.model, state.model.names
    if meters:
        own = model.meters[meters[0]]
        if own.rtu and state.departure(EventKind.RTU, own.rtu):
            return f"Restore {names.phrase(EventKind.RTU, own.rtu)}."
        return f"Restore {names.phrase(EventKind.METER, own.id)}."
    remedies = (covering.remedy.summary for covering in state.incidents_of(("branch", id_)) if covering.remedy.summary)
    return next(remedies, "Add a flow meter on it. secmon place shows where the fewest new meters would do.")
