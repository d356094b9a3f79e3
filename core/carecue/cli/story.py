"""Records told in words that a carer could read."""

import textwrap
from datetime import date, datetime

from carecue.cli.output import say, width
from carecue.events import Record
from carecue.site.model import Site

_STATES = {
    "motion": ("movement", "still"),
    "door": ("opened", "shut"),
    "bed": ("occupied", "empty"),
    "chair": ("occupied", "empty"),
    "button": ("pressed", "ready"),
    "dispenser": ("used", "ready"),
}
_SENT = {"raised": "Reminder", "repeated": "Repeat", "escalated": "Escalated"}
_INDENT = 19


class Story:
    """Prints a line per record, under a heading per day. Sensors and observations only with `detail`."""

    def __init__(self, site: Site, detail: bool = False) -> None:
        self.site, self._detail = site, detail
        self._day: date | None = None
        self._last_news: tuple[object, ...] = ()
        self._seen: dict[tuple[str, str], str] = {}

    def line(self, time: datetime, word: str, text: str, style: str = "") -> None:
        if self._day is None or time.date() > self._day:
            say("" if self._day is None else "\n", (f"{time:%A} {time.day} {time:%B %Y}", "bold"))
            self._day = time.date()
        if columns := width():
            text = f"\n{' ' * _INDENT}".join(textwrap.wrap(text, max(columns - _INDENT, 30)))
        say((f"  {time:%H:%M}  ", "dim"), (f"{word:<10}", f"bold {style}"), (text, style))

    def tell(self, record: Record) -> None:
        if told := getattr(self, f"_{record['type']}", lambda _: None)(record):
            self.line(datetime.fromisoformat(record["time"]), *told)

    def _clock(self, record: Record, key: str) -> str:
        time, now = (datetime.fromisoformat(record[k]).timestamp() for k in (key, "time"))
        return self.site.calendar.clock(time, now)

    def _reminder(self, record: Record) -> tuple[str, str, str] | None:
        state = record["state"]
        if state in _SENT:
            word = "URGENT" if record["urgent"] and state == "raised" else _SENT[state]
            text = f"to {self.site.name(record['to'])}: {record['text']} [{record['id']}]"
            return word, text, "red" if record["urgent"] or state == "escalated" else "yellow"
        news = (record["id"], state, record["time"])
        if news == self._last_news:  # the same news, to another person
            return None
        self._last_news = news
        return (
            state.capitalize(),
            f"{record['reason']} [{record['id']}]",
            "green" if state == "closed" else "cyan",
        )

    def _decision(self, record: Record) -> tuple[str, str, str]:
        return (
            "Noted",
            f"{record['reason']} [{record['rule']}]",
            "green" if record["verdict"] == "met" else "cyan",
        )

    def _answer(self, record: Record) -> tuple[str, str, str] | None:
        text = f"The answer '{record['answer']}' changed nothing. {record['ignored']} [{record['id']}]"
        return ("Answer", text, "dim") if record["ignored"] else None

    def _gap(self, record: Record) -> tuple[str, str, str] | None:
        if not record["end"] or not (self._detail or record["source"] == "site"):
            return None
        return (
            "Gap",
            f"From {self._clock(record, 'start')} to {self._clock(record, 'end')}, {record['cause']}.",
            "cyan",
        )

    def _away(self, record: Record) -> tuple[str, str, str]:
        name = self.site.name(record["person"])
        text = f"{name} is away until {self._clock(record, 'until')}." if record["until"] else f"{name} is back."
        return "Away", text, "cyan"

    def _health(self, record: Record) -> tuple[str, str, str] | None:
        text = f"{self.site.sensor_name(record['sensor'])}: {record['health'].replace('-', ' ')}"
        return ("Health", text, "dim") if self._detail else None

    def _sensor(self, record: Record) -> tuple[str, str, str] | None:
        if not self._detail:
            return None
        sensor, value = self.site.sensors.get(record["sensor"]), record["value"]
        words = dict(zip(("on", "off"), _STATES.get(sensor.kind if sensor else "", ()), strict=False))
        return "Sensor", f"{self.site.sensor_name(record['sensor'])}: {words.get(value, value)}", "dim"

    def _observation(self, record: Record) -> tuple[str, str, str] | None:
        key = (record["person"], record["label"])
        if not self._detail or self._seen.get(key) == record["start"]:
            return None
        self._seen[key] = record["start"]
        return "Activity", f"{self.site.name(record['person'])}: {record['label'].replace('_', ' ')}", ""
