"""`verify`: check the certificates that a result holds, by proving them again."""

from collections.abc import Iterator

from continuation.errors import InputError
from continuation.formats.toml import read_model
from continuation.proofs.certify import BUDGET, Provable, with_proofs
from continuation.results import Certificate
from continuation.results.claims import certificates

_SAME_VALUE = 1e-14  # a listed parameter may differ by rounding from the value of its formula
_WIDER, _WIDER_AT_ZERO = 2e-15, 1e-50  # an enclosure from half the digits is wider by no more than this


def verify(result: Provable, *, budget: int = BUDGET) -> list[str]:
    """Check each certificate by proving it again from the result alone. Returns what does not hold."""
    stored = list(certificates(result, copies=True))
    if not any(certificate for _, certificate in stored):
        raise InputError("The result holds no certificates. Add them with --certify, or certify(result).")
    fresh = certificates(with_proofs(result, budget, checking=True), copies=True)
    faults = list(_other_parameters(result))
    for (name, old), (_, new) in zip(stored, fresh, strict=True):
        if old and new and (fault := _fault(old, new)):
            faults.append(f"{name}: {fault}.")
    return list(dict.fromkeys(faults))


def _other_parameters(result: Provable) -> Iterator[str]:
    """The proofs read the model's text, but a result shows the values that are listed beside it."""
    origin = result.provenance
    for name, value in read_model(origin.model, origin.name).parameters.items():
        if abs(origin.parameters.get(name, value) - value) > _SAME_VALUE * abs(value):
            yield f"{name} is listed as {origin.parameters[name]!r}, but the model has {value!r}."


def _fault(old: Certificate, new: Certificate) -> str | None:
    if new.status == "refuted":
        return f"it is refuted: {new.reason}"
    if old.status == "undecided":
        return "it is undecided, yet has facts or enclosures" if old.facts or _enclosures(old) else None
    if old.status != new.status:
        return f"given as {old.status}, but it is {new.status}" + (f": {new.reason}" if new.reason else "")
    if false := [fact for fact in old.facts if fact not in new.facts]:
        return f"this does not follow: {false[0]}"
    proved = _enclosures(new)
    for key, (low, high) in _enclosures(old).items():
        # A narrower one might miss the point, and a much wider one might hold a second.
        least, most = proved.get(key, (float("nan"), float("nan")))
        slack = _WIDER * max(abs(least), abs(most)) + _WIDER_AT_ZERO
        if not (least - slack <= low <= least and most <= high <= most + slack):
            return f"the enclosure of {key[1]} is not the one that can be proved"
    return None


def _enclosures(certificate: Certificate) -> dict[tuple[str, str], tuple[float, float]]:
    """By table as well as by name, since a model may call one of its parameters R0."""
    r0 = {"R0": certificate.r0} if certificate.r0 else {}
    tables = {"parameters": certificate.parameters, "state": certificate.state, "r0": r0}
    return {(table, name): ends for table, entries in tables.items() for name, ends in entries.items()}
