"""Turning pydantic's errors into faults that point at a real field and say what to write there."""

from collections.abc import Sequence
from typing import Any

from app.http.request_faults.advice import advice_for, nearest
from app.http.request_faults.places import Place, place_of
from app.problems import Fault, InvalidRequest

MOST_FAULTS = 20
# A field that takes one of several shapes gives an error for each.
_MOST_ERRORS = 10 * MOST_FAULTS


def _printable(text: str) -> str:
    """Text that may quote a request, cut short and free of lone surrogates, which JSON cannot carry."""
    return text[:1000].encode(errors="replace").decode()


def body_faults(model: Any, errors: Sequence[Any], body: Any, at: str = "") -> list[Fault]:
    """One fault for each place. `errors` come from validating `body` as `model`, whose own pointer is `at`."""
    found: dict[tuple[str | int, ...], tuple[Place, list[Any]]] = {}
    for error in errors[:_MOST_ERRORS]:
        place = place_of(model, error["loc"], body)
        found.setdefault(place.path, (place, []))[1].append(error)
    # Where a list may stand for a number, a fault within the list explains why it is no number either.
    outer = {path[:length] for path in found for length in range(len(path))}
    # A misspelt field is also missing under its right name.
    meant = {(*path[:-1], nearest(path[-1], place.siblings)) for path, (place, _) in found.items() if place.unknown}
    faults = []
    for path, (place, own) in found.items():
        explained = path in outer and place.has_alternatives
        if not explained and not (path in meant and own[0]["type"] == "missing"):
            steps, detail = advice_for(place, own)
            pointer = "".join("/" + str(step).replace("~", "~0").replace("/", "~1") for step in (*path, *steps))
            faults.append(Fault(detail=_printable(detail), pointer=_printable(at + pointer)))
    return faults


def parameter_fault(error: Any) -> Fault:
    """The error's location is the kind of the parameter, and then its name."""
    name = error["loc"][1]
    return Fault(detail=_printable(advice_for(Place((name,)), [error])[1]), parameter=name)


def invalid_request(faults: Sequence[Fault]) -> InvalidRequest:
    places = (f"{fault.pointer or fault.parameter or 'body'}: {fault.detail}" for fault in faults[:5])
    return InvalidRequest(" ".join(places), list(faults[:MOST_FAULTS]))


def repeated_key(pointer: str) -> InvalidRequest:
    return invalid_request(
        [Fault(detail="This key is given twice. Keep the one you mean.", pointer=_printable(pointer))]
    )


def unknown_parameters(names: Sequence[str], known: Sequence[str]) -> InvalidRequest:
    def fault(name: str) -> Fault:
        choices = f"The parameters are: {', '.join(known)}." if known else "This route takes none in its URL."
        advice = f'Did you mean "{meant}"?' if (meant := nearest(name, known)) else choices
        return Fault(detail=_printable(f'There is no parameter "{name}" here. {advice}'), parameter=_printable(name))

    return invalid_request([fault(name[:100]) for name in names[:MOST_FAULTS]])
