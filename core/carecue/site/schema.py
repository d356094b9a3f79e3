"""A JSON Schema of the site file as people write it, which is not how pydantic holds it once read."""

from collections.abc import Callable
from copy import deepcopy
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema, models_json_schema

from carecue import fields, localtime
from carecue.learn import model as model_files
from carecue.plugin import declared
from carecue.registry import Registry
from carecue.site import model, network

Schema = dict[str, Any]
_TEXT: Schema = {"type": ["string", "number"]}
_DURATION: Schema = {
    "type": ["string", "number"],
    "pattern": r"^\s*(0|(\d+(\.\d+)?\s*[smhdSMHD][a-zA-Z]*\s*)+)$",
    "minimum": 0,
    "maximum": 0,
    "description": "A length of time, such as 90s, 20m or 1h30m.",
}
_UNSTATED = ("gt", "ge", "lt", "le")
_OFF: Schema = {"enum": ["off", False]}
_ADDRESS: Schema = {"type": "string", "pattern": r"^[^/]+:\d+$", "description": "Such as 127.0.0.1:8080."}
# For each function that reads a setting: what it accepts, given the schema of what it makes.
_WRITTEN: dict[object, Callable[[Schema], Schema]] = {
    localtime.parse_duration: lambda _: _DURATION,
    localtime.parse_time_of_day: lambda _: {
        "type": "string",
        "pattern": r"^([01]?\d|2[0-3]):[0-5]\d(:[0-5]\d)?$",
        "description": 'A local time of day, such as "09:00".',
    },
    fields._limit: lambda _: {"anyOf": [_DURATION, {"enum": ["never", "off", "none", False, None]}]},
    fields._listed: lambda made: {"anyOf": [made, {"allOf": [made.get("items", {})], "not": {"type": "array"}}]},
    fields._weekdays: lambda _: {
        "type": ["string", "array"],
        "items": {"type": "string"},
        "description": "Days by name, such as [mon, thu], or weekdays, or weekends.",
    },
    model._section: lambda made: {"anyOf": [made, {"type": "null"}]},
    model_files._model: lambda _: {"type": "string", "description": "A model file, relative to the site file."},
    network._address: lambda _: _ADDRESS,
    network._web: lambda _: {"anyOf": [_ADDRESS, _OFF]},
    network._tls: lambda made: {"anyOf": [made, _OFF]},
}


class _AsWritten(GenerateJsonSchema):
    def generate_inner(self, schema: Any) -> Schema:
        """Limits that follow a reader are on what it makes, and pydantic takes a list's for those of text."""
        made = {key: value for key, value in super().generate_inner(schema).items() if key not in _UNSTATED}
        for limit in ("min", "max") if "anyOf" in made else ():
            if f"{limit}Length" in made:
                made[f"{limit}Items"] = made.pop(f"{limit}Length")
        return made

    def function_before_schema(self, schema: Any) -> Schema:
        reader, inner = schema["function"]["function"], schema.get("schema")
        if (stated := schema.get("json_schema_input_schema")) and stated["type"] != "any":
            return self.generate_inner(stated)
        made = self.generate_inner(inner) if inner else {}
        if reader in _WRITTEN:
            return deepcopy(_WRITTEN[reader](made))
        if inner and inner["type"] in ("model", "model-fields"):
            return made
        # There is no telling what else a plugin's own reader takes, and a false error is worse than none.
        return {"anyOf": [made, {}]}

    function_wrap_schema = function_plain_schema = function_before_schema

    def model_schema(self, schema: Any) -> Schema:
        made = super().model_schema(schema)
        if not schema["cls"].__doc__:
            made.pop("description", None)
        return {"anyOf": [{"type": "string", "pattern": "^mqtts?://"}, made]} if schema["cls"] is network.Mqtt else made

    def str_schema(self, schema: Any) -> Schema:
        return super().str_schema(schema) | deepcopy(_TEXT)  # room: 12

    def bool_schema(self, schema: Any) -> Schema:
        return {"anyOf": [{"type": "boolean"}, {"enum": ["yes", "no", "on", "off"]}]}

    def default_schema(self, schema: Any) -> Schema:
        made, default = self.generate_inner(schema["schema"]), schema.get("default")
        is_duration = any(part.get("pattern") == _DURATION["pattern"] for part in (made, *made.get("anyOf", ())))
        if is_duration and isinstance(default, int | float):
            units = (("d", 86400), ("h", 3600), ("m", 60))
            unit, size = next((pair for pair in units if default and not default % pair[1]), ("s", 1))
            default = f"{default / size:g}{unit}"
        return made | {"default": default} if isinstance(default, str | int | float) else made

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def handle_invalid_for_json_schema(self, schema: Any, error_info: str) -> Schema:
        return {}


def site_schema(registry: Registry) -> Schema:
    """Draft 7, which every editor reads. What needs the rest of the file, such as who exists, is left to `check`."""
    settings: dict[str, dict[str, type[BaseModel]]] = {
        role: {name: declared(cls, "settings") for name, cls in sorted(registry.classes[role].items())}
        for role in ("dialect", "recognizer", "rule")
    }
    models: list[type[BaseModel]] = [
        model.SiteFile,
        model.Sensor,
        *(m for by in settings.values() for m in by.values()),
    ]
    refs, whole = models_json_schema(
        [(cls, "validation") for cls in dict.fromkeys(models)],
        ref_template="#/definitions/{model}",
        schema_generator=_AsWritten,
    )
    definitions = whole["$defs"]

    def of(cls: type[BaseModel]) -> Schema:
        found: Schema = definitions[refs[cls, "validation"]["$ref"].rpartition("/")[2]]
        return found

    def branches(role: str, key: str, shared: Schema) -> list[Schema]:
        return [
            {
                "if": {"properties": {key: {"const": name}}, "required": [key]},
                "then": of(cls) | {"properties": shared | of(cls).get("properties", {})},
            }
            for name, cls in settings[role].items()
        ]

    sensor, site = of(model.Sensor), of(model.SiteFile)
    common: Schema = {key: {} for key in sensor["properties"]}
    sensor["properties"]["dialect"] = {"enum": [*settings["dialect"], None]}
    own_topic = {"if": {"required": ["dialect"]}, "else": {"properties": common, "additionalProperties": False}}
    sensor["allOf"] = [own_topic, *branches("dialect", "dialect", common)]
    for role in ("recognizer", "rule"):
        site["properties"][f"{role}s"] = {
            "type": ["object", "null"],
            "additionalProperties": {
                "type": "object",
                "required": ["use"],
                "properties": {"use": {"enum": list(settings[role])}},
                "allOf": branches(role, "use", {"use": {}}),
            },
        }
    head = {"$schema": "http://json-schema.org/draft-07/schema#", **site, "title": "A carecue site file"}
    return _reachable(head, definitions)


def _reachable(head: Schema, definitions: Schema) -> Schema:
    """With only the definitions that are referred to: each plugin's own has been copied into place."""
    used: Schema = {}
    waiting: list[object] = [head]
    for node in waiting:
        if isinstance(node, dict):
            name = str(node.get("$ref", "")).rpartition("/")[2]
            if name in definitions and name not in used:
                waiting.append(used.setdefault(name, definitions[name]))
            waiting += node.values()
        elif isinstance(node, list):
            waiting += node
    return head | {"definitions": used}
