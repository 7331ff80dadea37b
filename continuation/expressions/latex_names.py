"""A model's names in LaTeX, for equations, formulas, tables and figures alike."""

import re
import unicodedata

_GREEK = re.compile(
    "alpha|beta|(var)?(epsilon|theta|phi|rho)|zeta|eta|iota|kappa|mu|nu|tau|chi|[Gg]amma|[Dd]elta|Theta"
    "|[Ll]ambda|[Xx]i|[Pp]i|[Ss]igma|[Uu]psilon|Phi|[Pp]si|[Oo]mega"
)


def _latex_word(word: str) -> str:
    if len(word) == 1 and (name := unicodedata.name(word, "")).startswith("GREEK"):
        letter = name.split()[-1].lower().replace("lamda", "lambda")
        spelled = letter.title() if word.isupper() else letter
        word = spelled if _GREEK.fullmatch(spelled) else word
    if _GREEK.fullmatch(word):
        return f"\\{word}"
    return word if len(word) == 1 or word.isdigit() else "\\mathit{" + word.replace("_", "\\_") + "}"


def latex_name(name: str) -> str:
    """beta1 and mu_h get subscripts. A word stays a word."""
    parts = name.split("_")
    if not all(parts):
        return _latex_word(name)
    match = re.fullmatch(r"(\D+)(\d+)|([A-Z])([a-z])", parts[0])
    if match and not _GREEK.fullmatch(parts[0]):
        parts[:1] = filter(None, match.groups())
    head, *rest = map(_latex_word, parts)
    return f"{head}_{{{','.join(rest)}}}" if rest else head
