"""The one rule that orders a track's readings.

A source's time is evidence, not truth. An older reading is stale, but it may also be the first on a clock that has
been set back, so it is kept as the track's rival. If more readings keep the rival's clock, the track follows them.
Times are compared within a track only, so one source's slow clock cannot silence another.

Invariant: a live reading that contradicts its track is taken, or leaves a rival that contradicts, unless it is a
copy of an earlier one or is overtaken by a few seconds.
"""

from enum import Enum, auto

from secmon.feeds.feed import IN_ORDER, RESENT, RETAINED, Reading
from secmon.grid.events import Why
from secmon.telemetry.track import Currency, Meaning, Rival, Track

AHEAD_S = 300
"""A time further ahead of secmon's clock does not hold back a true one."""
REORDER_S = 10
FOLLOW_AFTER_S = 5
"""Older readings in one burst are a late buffer, and no new clock."""
JITTER_S, DRIFT = 5, 0.01
PAST_MAX, PAST_S = 8, 86_400


class Verdict(Enum):
    """What to do with a reading."""

    TAKE = auto()
    ECHO = auto()
    """It is the retained copy of what is held."""
    STALE = auto()


TAKE, ECHO, STALE = Verdict


def order(track: Track, reading: Reading, meaning: Meaning, now_s: float, *, was_away: bool) -> Verdict:
    """Place a reading among the earlier ones, and update the track's times and rival. Its value is left alone."""
    time_s = reading.time_s
    if reading.via is RETAINED:
        verdict = _order_retained(track, time_s, meaning, now_s, was_away=was_away)
    elif reading.via is RESENT and meaning.why is not track.why and _precedes_last(track, time_s):
        # It looks like a recovery that keeps its old time, but the value that went bad should follow at once.
        track.rival, verdict = Rival(time_s, now_s, contradicts=not track.agrees_with(meaning)), STALE
    elif reading.via is IN_ORDER or time_s is None or track.time_s is None or time_s >= track.time_s:
        verdict = TAKE
    else:
        verdict = _order_older(track, time_s, meaning, now_s)
    if verdict is TAKE:
        _note_time(track, time_s, meaning, now_s)
    return verdict


def _precedes_last(track: Track, time_s: float | None) -> bool:
    return time_s is not None and bool(track.past) and time_s < track.past[-1][0]


def _order_older(track: Track, time_s: float, meaning: Meaning, now_s: float) -> Verdict:
    assert track.time_s is not None
    rival, is_copy = track.rival, (time_s, meaning.status) in track.past
    changes_quality = meaning.why is not track.why or (meaning.why is not None and meaning.status is None)
    # A quality may change at any source time, even at one that it had before: so only one copy is passed over.
    if changes_quality and (not is_copy or (rival and rival.time_s == time_s)):
        return TAKE
    if track.time_s > track.heard_s + AHEAD_S and track.heard_s <= time_s <= now_s + AHEAD_S:
        return TAKE
    is_overtaken = abs(now_s - track.heard_s) + track.time_s - time_s <= REORDER_S
    contradicts = not track.agrees_with(meaning) and (changes_quality or not (is_copy or is_overtaken))
    if rival and rival.time_s is not None:
        elapsed_s, advanced_s = now_s - rival.heard_s, time_s - rival.time_s
        if advanced_s > 0 and abs(advanced_s - elapsed_s) <= JITTER_S + DRIFT * elapsed_s:
            if elapsed_s >= FOLLOW_AFTER_S and not is_copy:
                return TAKE
            time_s, now_s = rival.time_s, rival.heard_s
        # Only a later word of the source takes a contradiction back.
        contradicts |= rival.contradicts and (advanced_s <= 0 or not track.agrees_with(meaning))
    track.rival = Rival(time_s, now_s, contradicts)
    return STALE


def _order_retained(track: Track, time_s: float | None, meaning: Meaning, now_s: float, *, was_away: bool) -> Verdict:
    """A retained reading may be of any age, so it yields to a live one unless its time shows that it is newer."""
    if time_s is not None and _is_old(track, time_s, now_s):
        return STALE
    last_s = track.heard_s - REORDER_S if track.time_s is None else track.time_s
    if track.currency is not Currency.LIVE or (time_s is not None and time_s > last_s):
        return TAKE
    if track.agrees_with(meaning):
        return ECHO
    if was_away and meaning.status is None:
        return TAKE
    is_known = time_s is not None and time_s == track.time_s and meaning.why is track.why
    if was_away and not is_known and track.why is not Why.SILENT:  # It may have been sent at QoS 0 meanwhile.
        track.rival = Rival(None, now_s, contradicts=True)
    return STALE


def _is_old(track: Track, time_s: float, now_s: float) -> bool:
    if track.time_s is None or time_s == track.time_s:
        return False
    if time_s < track.time_s or any(time_s == past_s for past_s, _ in track.past):
        return True
    return time_s == track.abandoned_s or _present_s(track, now_s) < time_s < (track.abandoned_s or 0)


def _present_s(track: Track, now_s: float) -> float:
    """The latest that the source's clock should show by now."""
    return (track.time_s or 0) + abs(now_s - track.heard_s) + REORDER_S


def _note_time(track: Track, time_s: float | None, meaning: Meaning, now_s: float) -> None:
    track.rival, track.last_time_s = None, time_s
    if track.time_s is None:
        track.heard_s = now_s
    if time_s is None:
        return
    # A bad value's time says when it went bad, and the good one that returns may be older.
    if time_s != track.time_s and (meaning.why is None or meaning.status is not None):
        if track.time_s is not None and time_s < track.time_s:
            track.abandoned_s, track.past = max(track.time_s, track.abandoned_s or 0), ()
        elif time_s <= (track.abandoned_s or 0):
            track.past = ()  # If this is a copy from the old clock, those from the new one must raise doubt.
        track.time_s, track.heard_s = time_s, now_s
    if (entry := (time_s, meaning.status)) not in track.past:
        # A clock that starts afresh at each boot gives the same times again.
        track.past = (*(each for each in track.past if abs(time_s - each[0]) < PAST_S), entry)[-PAST_MAX:]
