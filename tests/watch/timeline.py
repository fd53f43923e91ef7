"""Drive a watch on fake time, with events written as words."""

from secmon import Event, EventKind, Rules, Watch

WORDS = {"open": False, "closed": True, "failed": False, "ok": True}


def event(text, time_s=None):
    """From `topology 1-2 open` or `meter M1 unprotected`."""
    kind, element, word = text.split()
    if word in WORDS:
        return Event(EventKind(kind), element, WORDS[word], time_s)
    return Event(EventKind(kind), element, None, time_s, protected=word == "protected")


def told(alerts, type_="index"):
    subject, value = ("meter", "index") if type_ == "index" else ("branch", "reason")
    return [(a.details[subject], a.status, a.details.get(value)) for a in alerts if a.type == type_]


class Timeline:
    def __init__(self, model, resolve_after=0, **rules):
        self.rules, self.watch, self.now_s = Rules(resolve_after=resolve_after, **rules), None, 0
        self.at_start = self.restart(model)

    def restart(self, model=None):
        self.watch = Watch(model or self.watch.model, self.rules, stored=self.watch and self.watch.memories.dump())
        return self.watch.judge(self.now_s)

    def step(self, *events, after_s=1):
        self.now_s += after_s
        for text in events:
            self.watch.apply(event(text), self.now_s)
        return self.watch.judge(self.now_s)
