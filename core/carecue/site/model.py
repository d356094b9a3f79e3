"""What a site file says. Reading one is the job of `carecue.site.load`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from urllib.parse import quote, urlsplit
from zoneinfo import ZoneInfo, available_timezones

from pydantic import BeforeValidator, ConfigDict, Field, ValidationInfo, field_validator, model_validator

from carecue.errors import closest, shown
from carecue.fields import Duration, Id, Limit, Many, PersonId, ReminderSettings, Settings, Text, TimeOfDay, Weekdays
from carecue.kinds import NUMBERS, STREAMS, Kind
from carecue.localtime import DAY, Calendar, parse_time
from carecue.notifier import Notifier
from carecue.plugin import Plugin
from carecue.site.network import EmbeddedBroker, HostPort, Mqtt, PublicUrl, TlsOrOff, WebAddress

FLEET_FILE = "carecue-fleet.yaml"
Enter = Callable[[str, tuple[Any, ...], bool], Any]
"""Calls one method of a plugin."""
_ONLY_FOR = {
    "rate_hz": STREAMS,
    "rows": ("pressure-mat",),
    "columns": ("pressure-mat",),
    "unit": ("accelerometer",),
    "on_above": NUMBERS,
    "off_below": NUMBERS,
}
_DEFAULTS: dict[str, dict[str, object]] = {
    "motion": {"stuck_after": "12h", "suspect_after": "3d"},
    "actigraph": {"rate_hz": 1 / 60},
    "piezo": {"rate_hz": 100},
    "pressure-mat": {"rate_hz": 1},
}


class QuietHours(Settings):
    start: TimeOfDay = Field(alias="from")
    until: TimeOfDay

    @model_validator(mode="after")
    def _not_all_day(self) -> Self:
        if self.start == self.until:
            raise ValueError("'from' and 'until' are the same, which would be quiet all day.")
        return self


class Shift(Settings):
    start: TimeOfDay = Field(alias="from")
    until: TimeOfDay
    weekdays: Weekdays = frozenset(range(7))
    carers: Many[PersonId] = ()


class AwayPeriod(Settings):
    start: float = Field(alias="from")
    until: float

    @field_validator("start", "until", mode="before")
    @classmethod
    def _local(cls, value: object, info: ValidationInfo) -> float:
        if not isinstance(value, datetime) and (isinstance(value, date) or len(str(value)) <= 10):
            # A bare date leaves it open whether that day's tablets are wanted.
            raise ValueError(f"{value} needs a time of day, such as 2027-03-01 18:00.")
        return parse_time(value, (info.context or {})["zone"])

    @model_validator(mode="after")
    def _forwards(self) -> Self:
        if self.until <= self.start:
            raise ValueError("'until' must come after 'from'.")
        return self


class Person(Settings):
    role: Literal["resident", "caregiver", "staff"] = "resident"
    name: Text | None = None
    room: Text | None = None
    sees: Many[PersonId] | None = None
    notify: Many[str] = Field(default=(), repr=False)
    quiet_hours: QuietHours | None = None
    away: Many[AwayPeriod] = ()


class Sensor(Settings):
    # Further keys belong to the dialect, and the loader checks them against it.
    model_config = ConfigDict(extra="allow")

    kind: Kind
    name: Text | None = None
    room: Text | None = None
    person: PersonId | None = None
    dialect: str | None = None
    topic: str | None = None
    in_files: Many[Text] = ()
    invert: bool = False
    debounce: Duration = 0.0
    silent_after: Limit = None
    stuck_after: Limit = None
    suspect_after: Limit = None
    on_above: float | None = None
    off_below: float | None = None
    rate_hz: Annotated[float, Field(gt=0, le=10_000)] | None = None
    unit: Literal["auto", "g", "m/s2"] = "auto"
    rows: Annotated[int, Field(ge=1, le=256)] | None = None
    columns: Annotated[int, Field(ge=1, le=256)] | None = None

    @property
    def on_off(self) -> bool:
        return self.on_above is not None or self.kind not in (*STREAMS, *NUMBERS, "badge")

    @model_validator(mode="before")
    @classmethod
    def _by_kind(cls, data: Any) -> Any:
        return {**_DEFAULTS.get(str(data.get("kind")), {}), **data} if isinstance(data, dict) else data

    @field_validator("topic")
    @classmethod
    def _one_device(cls, topic: str | None) -> str | None:
        if topic is not None and (not topic.strip("/ ") or set(topic) & set("+#") or not topic.isprintable()):
            raise ValueError(f"{shown(topic)} must be the topic of one device, without + or #.")
        return topic and topic.rstrip("/")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for key, kinds in _ONLY_FOR.items():
            if key in self.model_fields_set and self.kind not in kinds:
                raise ValueError(f"'{key}' is only for these kinds: {', '.join(kinds)}. Remove it.")
        if self.dialect and not self.topic:
            raise ValueError(f"a {self.dialect} sensor needs 'topic', the device's MQTT topic.")
        if self.topic and not self.dialect:
            raise ValueError("'topic' needs a 'dialect'. Without one, a sensor uses carecue's own topic.")
        if self.kind == "accelerometer" and not self.rate_hz:
            raise ValueError("an accelerometer needs 'rate_hz', such as rate_hz: 50.")
        if self.kind == "pressure-mat" and not (self.rows and self.columns):
            raise ValueError("a pressure-mat needs 'rows' and 'columns'.")
        if self.off_below is not None and (self.on_above is None or self.off_below > self.on_above):
            raise ValueError("'off_below' needs an 'on_above' that is at least as high.")
        if (self.invert or self.stuck_after) and not self.on_off:
            raise ValueError("'invert' and 'stuck_after' are only for sensors that turn on and off.")
        return self


class EquipmentSettings(ReminderSettings):
    after: Duration = 60.0
    repeat_every: Duration = DAY / 2


class Digest(Settings):
    at: TimeOfDay
    to: Many[PersonId] = ()


def _section(value: object) -> object:
    return {} if value is None else value


Section = BeforeValidator(_section)


class SiteFile(Settings):
    site: Id
    timezone: str
    data_dir: str = "data"
    plugins: Text | None = None
    mqtt: Mqtt | None = None
    broker: EmbeddedBroker = Field(default_factory=EmbeddedBroker)
    web: WebAddress = HostPort("127.0.0.1", 8080)
    web_tls: TlsOrOff = None
    public_url: PublicUrl | None = None
    heartbeat: str | None = Field(default=None, repr=False)
    hide_names: bool = False
    home_assistant: bool = True
    digest: Digest | None = None
    quiet_hours: QuietHours | None = None
    shifts: Annotated[dict[Id, Shift], Section] = {}
    min_gap: Duration = 60.0
    keep: Limit = 730 * DAY
    equipment: Annotated[EquipmentSettings, Section] = Field(default_factory=EquipmentSettings)
    people: Annotated[dict[Id, Annotated[Person, Section]], Field(min_length=1)]
    sensors: Annotated[dict[Id, Sensor], Section] = {}
    recognizers: Annotated[dict[Id, dict[str, Any]], Section] = {}
    rules: Annotated[dict[Id, dict[str, Any]], Section] = {}

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            zones = available_timezones()
            city = "/" + name.lower().replace(" ", "_")
            match = next((z for z in sorted(zones) if z.lower().endswith(city)), None) or closest(name, zones)
            fix = f"Did you mean '{match}'?" if match else "Write it like Europe/London."
            raise ValueError(f"{shown(name)} is not a time zone. {fix}") from None
        return name

    @field_validator("heartbeat")
    @classmethod
    def _web_address(cls, url: str | None) -> str | None:
        try:
            parts = urlsplit(url or "")
            valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:
            valid = False
        if url is not None and not (valid and url.isprintable() and " " not in url):  # not quoted: it is a secret
            raise ValueError("write the address that your watcher gave you, like https://watch.example.org/ping/abc.")
        return url

    @model_validator(mode="after")
    def _one_broker(self) -> Self:
        if self.mqtt and "broker" in self.model_fields_set:
            raise ValueError("'mqtt' names a broker, so 'broker' (the embedded one) is not used. Remove one.")
        return self


def prefix_of(site: str) -> str:
    return f"/sites/{quote(site, safe='')}"


@dataclass(frozen=True)
class Use:
    """A plugin class with the settings that the site gives it."""

    plugin: type[Plugin]
    settings: Settings


@dataclass(frozen=True)
class Site:
    """A site file that has been checked, with its plugins found."""

    file: SiteFile
    folder: Path
    dialects: dict[str, Use]
    recognizers: dict[str, Use]
    rules: dict[str, Use]
    notifier: Callable[[str], Notifier]  # for an address, from the installed plugins and the site's own
    fleet: Path | None = None  # the folder of the fleet that runs it
    guard: Callable[[str, Enter], Enter] | None = None  # wraps the calls into each plugin, given the plugin's key

    @property
    def id(self) -> str:
        return self.file.site

    @property
    def people(self) -> dict[str, Person]:
        return self.file.people

    @property
    def sensors(self) -> dict[str, Sensor]:
        return self.file.sensors

    @property
    def home_dir(self) -> Path:
        """Where its store is when it runs by itself."""
        return self.folder / Path(self.file.data_dir).expanduser()

    @property
    def data_dir(self) -> Path:
        # Files side by side in a fleet would share the default, and each other's recordings with it.
        shared = self.fleet and self.fleet.resolve() == self.folder.resolve()
        return self.home_dir / self.id if shared and "data_dir" not in self.file.model_fields_set else self.home_dir

    @property
    def prefix(self) -> str:
        """The start of every path of its pages."""
        return prefix_of(self.id) if self.fleet else ""

    @cached_property
    def root(self) -> str:
        """The start of every topic of ours."""
        return f"carecue/{self.id}/"

    @cached_property
    def calendar(self) -> Calendar:
        return Calendar(self.file.timezone)

    @cached_property
    def carers(self) -> tuple[str, ...]:
        """Who is called when a rule names nobody: the caregivers, or failing them the staff."""
        by_role = (tuple(i for i, p in self.people.items() if p.role == r) for r in ("caregiver", "staff"))
        return next(filter(None, by_role), ())

    @cached_property
    def residents(self) -> tuple[str, ...]:
        return tuple(name for name, person in self.people.items() if person.role == "resident")

    @property
    def needs_sign_in(self) -> bool:
        """With `public_url`, a proxy may make the whole world look like this machine."""
        return bool(self.fleet or self.file.public_url or (self.file.web and not self.file.web.loopback))

    def may_see(self, viewer: str, person: str | None) -> bool:
        """With no person, whether they may see what concerns the whole site."""
        who = self.people[viewer]
        if who.role == "resident" or (person and person not in self.residents):
            return person == viewer
        return who.sees is None or person in who.sees

    def shifts_at(self, time: float) -> list[str]:
        """A night shift belongs to the weekday on which it begins."""
        starts = {name: self.calendar.next_window(time, s.start, s.until)[0] for name, s in self.file.shifts.items()}
        return [
            name
            for name, start in starts.items()
            if start <= time and self.calendar.day(start).weekday() in self.file.shifts[name].weekdays
        ]

    def off_duty(self, person: str, time: float) -> bool:
        """Someone who is on no shift's list, such as a relative, is never off duty."""
        own = {name for name, shift in self.file.shifts.items() if person in shift.carers}
        return bool(own) and own.isdisjoint(self.shifts_at(time))

    def name(self, person: str) -> str:
        known = self.people.get(person)
        return known.name if known and known.name else person[:1].upper() + person[1:]

    def sensor_name(self, sensor: str) -> str:
        known = self.sensors.get(sensor)
        return known.name if known and known.name else sensor.replace("_", " ").replace("-", " ")
