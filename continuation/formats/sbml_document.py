"""SBML text to libSBML's document. What is not a system of ordinary differential equations is refused."""

import re
from typing import Any
from xml.parsers import expat

from continuation.errors import InputError
from continuation.extras import require

#: Elements inside one another. libSBML reads them recursively, with no limit of its own.
MAX_DEPTH = 300
#: libSBML's numbers for faults in annotations and in notes, which change no equation.
_HARMLESS = (range(10401, 10405), range(10801, 10806))
_PACKAGE = re.compile(r"\S*/level3/version\d+/(\w+)/version\d+ (\w+)")
_STRAY_PACKAGE = re.compile(r"The L3 package '[^']*' cannot be used in this document")
_ONLY_ODES = "Only ordinary differential equations can be analysed."


def read_document(text: str) -> Any:
    """A document with a model. Keep it while the model is in use, since it owns the model's memory."""
    text = re.sub(r"\A(\s*)<\?xml\s[^>]*\?>", r"\1", text)  # the text is decoded already
    _check_xml(text)
    libsbml = require("libsbml", "sbml")
    document = libsbml.readSBMLFromString('<?xml version="1.0" encoding="UTF-8"?>' + text)
    for error in map(document.getError, range(document.getNumErrors())):
        if (error.isError() or error.isFatal()) and not _is_harmless(error):
            detail = error.getMessage().strip().splitlines()[-1].strip()[:300]
            raise InputError(
                f"line {error.getLine()}: this is not valid SBML ({error.getShortMessage()}). {detail} "
                "Correct it, or export the model again."
            )
    if document.getModel() is None:
        raise InputError("the file holds no <model>. Export the model again.")
    _check_features(document.getModel())
    return document


def _is_harmless(error: Any) -> bool:
    """Some programs mark an optional package on a file of Level 2. A required one is refused before this."""
    return any(error.getErrorId() in r for r in _HARMLESS) or bool(_STRAY_PACKAGE.search(error.getMessage()))


def _check_xml(text: str) -> None:
    parser, depth = expat.ParserCreate(namespace_separator=" "), 0

    def refuse(cause: str) -> None:
        raise InputError(f"line {parser.CurrentLineNumber}: {cause}")

    def enter(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        depth += 1
        if depth > MAX_DEPTH:
            refuse(f"elements are nested more than {MAX_DEPTH} deep. Name the inner parts by rules.")
        if depth == 1:
            if (root := tag.rpartition(" ")[2]) != "sbml":
                refuse(f"the file opens with <{root[:40]}>, not <sbml>. Export the model as SBML.")
            for key, value in attributes.items():
                match = _PACKAGE.fullmatch(key)
                if match and match[2] == "required" and value.strip() in ("true", "1") and match[1] != "comp":
                    refuse(f"the SBML package '{match[1]}' is not supported. {_ONLY_ODES}")
        elif (match := _PACKAGE.fullmatch(tag)) and match.groups() == ("comp", "submodel"):
            refuse("submodels of the SBML package 'comp' are not supported. Export the model flattened.")

    def leave(tag: str) -> None:
        nonlocal depth
        depth -= 1

    parser.StartElementHandler, parser.EndElementHandler = enter, leave
    parser.StartDoctypeDeclHandler = lambda *_: refuse("SBML has no DOCTYPE. Is this a web page? Remove it.")
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise InputError(
            f"line {error.lineno}: this is not well-formed XML ({expat.ErrorString(error.code)}). "
            "Correct it, or export the model again."
        ) from None


def _check_features(model: Any) -> None:
    features = {
        "events": (list(model.getListOfEvents()), "Remove them, and make what they switch a parameter."),
        "algebraic rules": (
            [rule for rule in model.getListOfRules() if rule.isAlgebraic() and rule.isSetMath()],
            "Solve each for one variable, and write it as an assignment rule.",
        ),
        "fast reactions": (
            [r for r in model.getListOfReactions() if r.isSetFast() and r.getFast()],
            'Give them large rate constants, and set fast="false".',
        ),
    }
    if found := [
        f"line {items[0].getLine()}: {feature} are not supported, and the model has {len(items)}. {remedy}"
        for feature, (items, remedy) in features.items()
        if items
    ]:
        raise InputError(" Also, ".join(found))
