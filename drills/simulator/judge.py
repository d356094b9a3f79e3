"""Holds one rule's alerts against its model."""

from collections import Counter

from drills.simulator.known import Fact
from drills.simulator.models.base import Due, Model
from drills.simulator.world import CARER, SLEEPER

from carecue.events import Record


class Broken(Exception):
    """The promise did not hold."""

    def __init__(self, rule: str, what: str) -> None:
        super().__init__(f"{rule}: {what}")
        self.rule = rule


class Judge:
    def __init__(self, model: Model, figures: Counter[str]) -> None:
        self.model, self._figures = model, figures
        self._heard = 0.0  # news that comes late cannot be acted on before it comes
        self._open: dict[str, Due] = {}
        self._sent: set[Due] = set()

    def check(self, now: float) -> None:
        """The engine has met every deadline up to `now`."""
        model = self.model
        dues = model.due(now)
        for due in dues:
            if due.latest <= now and due.key not in model.open:
                raise Broken(model.rule, f"an alert was missed: {due.key} was due {now - due.latest:.0f} s ago")
        for key in model.open:
            if not any(due.key == key and due.earliest <= now for due in dues):
                raise Broken(model.rule, f"an alert is still open with no cause: {key}")

    def take(self, record: Record, now: float) -> None:
        model, alert, state = self.model, record["id"], record["state"]
        if state == "closed":
            if due := self._open.pop(alert, None):
                del model.open[due.key]
        elif state in ("raised", "repeated", "escalated"):
            if alert not in self._open:
                self._raised(record, now)
            if (verdict := model.verdict(self._open[alert], now)) not in (None, record["verdict"]):
                raise Broken(model.rule, f"the verdict should be {verdict}")

    def hear(self, fact: Fact) -> None:
        self._heard = self.model.known.now
        self.model.hear(fact)
        if fact.source == "away":  # that ends an occurrence, and what is still owed on their return is a new one
            self._sent.clear()

    def answered(self, alert: str, answer: str, by: str) -> None:
        if due := self._open.get(alert):
            self._heard = self.model.known.now
            self.model.answered(due, answer, by)

    def _raised(self, record: Record, now: float) -> None:
        model, said = self.model, f"{record['text']} {record['reason']} {record.get('details')}"
        dues = (due for due in model.due(now) if due.key not in model.open and due.earliest <= now)
        due = next((due for due in dues if any(word in said for word in due.words)), None)
        if due is None:
            raise Broken(model.rule, "a needless alert was sent")
        if due in self._sent and due.earliest == due.latest:
            raise Broken(model.rule, "one occurrence was given a second id")
        if (late := now - max(due.latest, self._heard, model.known.resumed)) > 0:
            raise Broken(model.rule, f"an alert came {late:.0f} s late")
        if (record["to"] in (CARER, SLEEPER)) != (due.to == "carers"):
            raise Broken(model.rule, f"it should have gone first to the {due.to}")
        self._sent.add(due)
        self._open[record["id"]] = model.open[due.key] = due
        model.raised(due, now)
        self._figures[model.rule] += 1
        self._figures["exact"] += due.earliest == due.latest
