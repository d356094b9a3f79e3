"""The plugin API. Only the names exported here are promised to stay."""

from carecue.command import Command, Site, Table
from carecue.engine.contexts import Context, RecognizerContext, RuleContext
from carecue.errors import DeliveryError, InputError, Malformed
from carecue.events import (
    Alive,
    Availability,
    BlindSpot,
    Change,
    Closed,
    Frame,
    Message,
    Observation,
    Outlook,
    Reading,
    Samples,
    SensorStatus,
    Value,
    Verdict,
)
from carecue.fields import (
    Duration,
    Instant,
    Limit,
    Many,
    PersonId,
    ReminderSettings,
    SensorId,
    Settings,
    State,
    Text,
    TimeOfDay,
    Weekdays,
    of_kind,
)
from carecue.hooks import API_VERSION, hookimpl
from carecue.learn.examples import Event, Example, Recording, Span
from carecue.learn.learner import Learner, Training
from carecue.learn.model import Model, ModelFile
from carecue.localtime import DateOrder, parse_time, spoken
from carecue.notifier import Delivery, Notifier, Quota
from carecue.plugin import Dialect, Recognizer, Rule
from carecue.site.model import Sensor

__all__ = [
    "API_VERSION",
    "Alive",
    "Availability",
    "BlindSpot",
    "Change",
    "Closed",
    "Command",
    "Context",
    "DateOrder",
    "Delivery",
    "DeliveryError",
    "Dialect",
    "Duration",
    "Event",
    "Example",
    "Frame",
    "InputError",
    "Instant",
    "Learner",
    "Limit",
    "Malformed",
    "Many",
    "Message",
    "Model",
    "ModelFile",
    "Notifier",
    "Observation",
    "Outlook",
    "PersonId",
    "Quota",
    "Reading",
    "Recognizer",
    "RecognizerContext",
    "Recording",
    "ReminderSettings",
    "Rule",
    "RuleContext",
    "Samples",
    "Sensor",
    "SensorId",
    "SensorStatus",
    "Settings",
    "Site",
    "Span",
    "State",
    "Table",
    "Text",
    "TimeOfDay",
    "Training",
    "Value",
    "Verdict",
    "Weekdays",
    "hookimpl",
    "of_kind",
    "parse_time",
    "spoken",
]
