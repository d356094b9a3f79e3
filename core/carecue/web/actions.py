"""What the pages and the API can do. Each goes through the engine as its MQTT twin does, with who did it."""

import json
from typing import Any

from fastapi import HTTPException

from carecue.engine.engine import Engine
from carecue.engine.reminders import Answer
from carecue.events import Message
from carecue.web.visitor import Visitor


def answer(visit: Visitor, reminder_id: str, word: Answer, by: str) -> str | None:
    """Gives the reason, if the answer changed nothing."""

    def work(engine: Engine) -> str | None:
        reminder = engine.parts.reminders.open.get(reminder_id)
        if reminder is None or not (visit.sees_reminder(reminder) or (visit.trusted and by in reminder.told)):
            return "It has already been dealt with."
        return engine.parts.answers.take(reminder_id, word, by)

    return visit.call(work)


def send(visit: Visitor, topic: str, payload: dict[str, Any]) -> None:
    visit.call(lambda engine: _receive(engine, topic, payload))


def call_for_help(visit: Visitor, person: str) -> None:
    """The button must work at a site that has no `call` rule, and when that rule has failed."""

    def work(engine: Engine) -> None:
        parts = engine.parts
        if not (by_rule := parts.has_call_rule(person)):
            parts.notices.help(person)  # before the rules hear, so that a task does not call the carer as well
        _receive(engine, "observe", {"person": person, "label": "help", "by": person})
        calls = {host.id for host in parts.rules.values() if host.plugin.name == "call"}
        if by_rule and not any(r.person == person and r.rule in calls for r in parts.reminders.open.values()):
            parts.notices.help(person)

    visit.call(work)


def _receive(engine: Engine, topic: str, payload: dict[str, Any]) -> None:
    before = engine.router.malformed
    engine.receive(Message(engine.site.root + topic, json.dumps(payload).encode()), engine.now)
    if engine.router.malformed > before:
        engine.router.malformed = before  # whoever sent it is told, so it need not be logged
        raise HTTPException(400, f"Nothing was changed: {engine.ledger.faults.pop().text.partition(': ')[2]}.")
