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
    def work(engine: Engine) -> None:
        before = engine.router.malformed
        engine.receive(Message(engine.site.root + topic, json.dumps(payload).encode()), engine.now)
        if engine.router.malformed > before:
            engine.router.malformed = before  # whoever sent it is told, so it need not be logged
            raise HTTPException(400, f"Nothing was changed: {engine.ledger.faults.pop().text.partition(': ')[2]}.")

    visit.call(work)


def call_for_help(visit: Visitor, person: str) -> None:
    """The button must work at a site that has no `call` rule."""

    def called(engine: Engine) -> bool:
        calls = {host.id for host in engine.parts.rules.values() if host.plugin.name == "call"}
        return any(r.person == person and r.rule in calls for r in engine.parts.reminders.open.values())

    send(visit, "observe", {"person": person, "label": "help", "by": person})
    visit.call(lambda engine: None if called(engine) else engine.parts.notices.help(person))
