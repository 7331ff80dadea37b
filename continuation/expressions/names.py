"""What a name is, and when two spellings mean the same one."""

import re
import unicodedata
from collections.abc import Iterable
from functools import cached_property

from continuation.errors import suggest

SUPERSCRIPT_DIGITS = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_NOT_LETTERS = SUPERSCRIPT_DIGITS + "¼½¾⅐-⅟"
#: A letter of any script or an underscore, then also digits, subscripts and accents.
NAME = rf"[^\W\d₀-₉{_NOT_LETTERS}](?:[^\W{_NOT_LETTERS}]|[\u0300-\u036f₊₋])*"
_NAME = re.compile(NAME)

#: Marks that a copy from a web page or a PDF leaves behind, and that nobody can see.
INVISIBLE = dict.fromkeys(map(ord, "\u00ad\u200b\u200c\u200d\u200e\u200f\u2060\u2061\ufeff"))

_SPELT = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho "
    "sigma sigma tau upsilon phi chi psi omega"
)
_GREEK = {
    **{ord("α") + k: word for k, word in enumerate(_SPELT.split())},
    **{ord("Α") + k: word.capitalize() for k, word in enumerate(_SPELT.split())},
}


def is_name(text: str) -> bool:
    return _NAME.fullmatch(text) is not None


def plain(name: str) -> str:
    """The name without its typography: β₁ is β1, and the micro sign is μ."""
    return unicodedata.normalize("NFKC", name)


def _spelt_out(name: str) -> str:
    return plain(name).translate(_GREEK).replace("_", "")


class Names:
    """Declared names, to be found under any spelling: β₁ answers to β1, beta1 and beta_1."""

    def __init__(self, names: Iterable[str] = (), ignore_case: bool = False) -> None:
        self._names = dict.fromkeys(names)
        self._lowered = {name.lower(): name for name in self._names} if ignore_case else {}

    @cached_property
    def _spellings(self) -> dict[str, list[str]]:
        spellings: dict[str, list[str]] = {}
        for name in self._names:
            spellings.setdefault(_spelt_out(name), []).append(name)
        return spellings

    def find(self, name: str) -> str | None:
        """The one declared name that `name` means. Two ASCII spellings can differ only in case."""
        if name in self._names:
            return name
        if name.lower() in self._lowered:
            return self._lowered[name.lower()]
        alike = self._spellings.get(_spelt_out(name), [])
        same = [n for n in alike if plain(n) == plain(name)]
        found = same or [n for n in alike if not (n + name).isascii()]
        return found[0] if len(found) == 1 else None

    def suggest(self, name: str) -> str:
        return suggest(name, self._spellings.get(_spelt_out(name)) or self._names)
