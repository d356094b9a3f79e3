"""Model files: plain arrays and a JSON card in an .npz. Loading one runs no code."""

from __future__ import annotations

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeAlias

from pydantic import GetPydanticSchema, TypeAdapter, ValidationInfo
from pydantic_core.core_schema import with_info_plain_validator_function

from carecue.errors import InputError

if TYPE_CHECKING:
    from numpy.typing import NDArray

FORMAT = 1
MAX_BYTES = 256 * 2**20
_CARD = "card"


@dataclass
class _Card:
    recognizer: str
    method: str
    labels: list[str]
    rate_hz: float | None
    params: dict[str, Any]
    data: dict[str, Any]
    scores: dict[str, Any]


@dataclass(eq=False)
class Model:
    """`params` is the method's own JSON. `data` says what it was fitted on, and `scores` how it did on others."""

    recognizer: str
    method: str
    labels: list[str]
    arrays: dict[str, NDArray[Any]] = field(default_factory=dict, repr=False)
    rate_hz: float | None = None
    params: dict[str, Any] = field(default_factory=dict)
    data: dict[str, Any] = field(default_factory=dict)
    scores: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def load(cls, path: Path) -> Model:
        from carecue.files.recordings import read_arrays

        arrays = read_arrays(path, most=MAX_BYTES)
        try:
            card = json.loads(arrays.pop(_CARD).tobytes())
            if card["format"] > FORMAT:
                raise InputError(f"{path}: a newer carecue wrote this model (format {card['format']}). Upgrade.")
            return cls(**vars(TypeAdapter(_Card).validate_python(card)), arrays=arrays)
        except (KeyError, TypeError, ValueError, RecursionError):
            raise InputError(f"{path}: this is not a carecue model. Make one with 'carecue train'.") from None

    def card(self) -> dict[str, Any]:
        return {"format": FORMAT, **{key: value for key, value in vars(self).items() if key != "arrays"}}

    def save(self, path: Path) -> None:
        import numpy as np

        card = np.frombuffer(json.dumps(self.card()).encode(), dtype=np.uint8)
        arrays: dict[str, Any] = {**self.arrays, _CARD: card}
        if any(array.dtype.hasobject for array in arrays.values()):
            raise ValueError("a model holds only plain arrays")
        partial = path.with_name(path.name + ".partial")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with partial.open("wb") as file:
                np.savez_compressed(file, **arrays)
            partial.replace(path)
        except OSError as error:
            raise InputError(f"{path}: cannot be written ({error.strerror}).") from None


def _model(value: object, info: ValidationInfo) -> Model:
    context = info.context or {}
    if not isinstance(value, Model):
        path = context.get("folder", Path()) / Path(str(value)).expanduser()
        loaded = context.setdefault("models", {})  # a unit may name one model for a hundred beds
        try:
            value = loaded[path] = loaded.get(path) or Model.load(path)
        except InputError as error:
            raise ValueError(str(error)) from None
    assert isinstance(value, Model)
    if context.get("use", value.recognizer) != value.recognizer:
        raise ValueError(f"this model is for {value.recognizer}, not {context['use']}.")
    return value


# A PlainValidator would have pydantic read the fields of Model, whose array type exists only for type checkers.
ModelFile: TypeAlias = Annotated[Model, GetPydanticSchema(lambda *_: with_info_plain_validator_function(_model))]
"""A setting that names a model file, relative to the site file. The plugin gets it loaded."""
