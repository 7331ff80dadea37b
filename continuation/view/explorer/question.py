"""What the page asks. Each question carries the whole view, with the model as text and never as a path."""

import re
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import continuation as ct
from continuation.errors import InputError
from continuation.formats.toml import read_model
from continuation.model.constants import constant

Json = dict[str, Any]
Range = tuple[str, tuple[float, float]]

_read_model = lru_cache(maxsize=16)(read_model)


class Question:
    """A JSON object, whose members are checked as they are used. Numbers come as the text that was typed."""

    def __init__(self, members: object) -> None:
        if not isinstance(members, Mapping):
            raise InputError("A question to the explorer is a JSON object. Reload the page.")
        self._members = members

    def _get(self, key: str, kind: type, default: object = None) -> Any:
        value = self._members.get(key, default)
        if not isinstance(value, kind):
            raise InputError(f"The question's '{key}' is missing or is no {kind.__name__}. Reload the page.")
        return value

    def has(self, key: str) -> bool:
        return key in self._members

    def text(self, key: str, default: str | None = None) -> str:
        return str(self._get(key, str, default))

    def flag(self, key: str) -> bool:
        return bool(self._get(key, bool, False))

    def part(self, key: str) -> "Question":
        return Question(self._get(key, dict))

    def number(self, key: str, place: str) -> float:
        return float(constant(self.text(key), place))

    def range(self, key: str = "vary") -> Range:
        part = self.part(key)
        name = part.text("name")
        low, high = (part.number(end, f"The {end} end of {name}") for end in ("low", "high"))
        return name, (low, high)

    @property
    def name(self) -> str:
        """The model's, fit to be the stem of a file."""
        return re.sub(r"[^\w-]+", "_", self.text("name", "model"))[:80].strip("-_") or "model"

    @property
    def values(self) -> dict[str, str]:
        """The parameters that were changed."""
        part = Question(self._get("values", dict, {}))
        return {name: part.text(name) for name in part._members}

    @property
    def written(self) -> ct.Model:
        """The model as its text has it."""
        return _read_model(self.text("text"), self.name)

    @property
    def model(self) -> ct.Model:
        return self.written.with_parameters(**self.values)
