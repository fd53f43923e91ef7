"""The model as its files describe it: what alerts are measured against."""

from secmon.index.tracker import Tracker


class Baseline:
    """What a tracker says while every switch is in its normal position."""

    def __init__(self, tracker: Tracker) -> None:
        self.status = tracker.status.copy()
        self.ratings = tracker.ratings.copy()
        self.best_rating = tracker.freeze()
        self.lone_rtus = frozenset(tracker.lone_rtus)
        self.unobservable = frozenset(tracker.unobservable)
