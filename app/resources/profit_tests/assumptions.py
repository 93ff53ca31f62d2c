"""The assumptions of a profit test, in words."""

from app.core.arrays import Json
from app.core.errors import listed
from app.resources.bases.assumptions import AT_DEATH
from app.resources.reports.phrases import Phrases, Rows, Sections, own_rows, rows_of
from app.resources.reports.words import in_figures, spoken
from app.resources.reserves.assumptions import contract_rows

_MOST_LISTED = 40


def _grid(say: Phrases, grid: Json) -> Rows:
    return ((f"Grid: {spoken(name.replace('.', ' '))}", say.value(name, each)) for name, each in grid.items())


def _mix(_: Phrases, mix: Json | list[float]) -> Rows:
    for name, weights in mix.items() if isinstance(mix, dict) else [("cell", mix)]:
        yield f"Mix by {spoken(name.replace('.', ' '))}", listed(list(map(in_figures, weights)), _MOST_LISTED)


def _target(say: Phrases, target: Json) -> Rows:
    return ((f"Target: {label.lower()}", text) for label, text in rows_of(say, target))


def _stresses(say: Phrases, stresses: list[Json]) -> Rows:
    return ((f"Stress: {each['name']}", say.stress(each)) for each in stresses)


def assumptions(say: Phrases, brief: Json) -> Sections:
    request = dict(brief["request"])
    contract = {name: each for name, each in request.pop("contract").items() if name not in request["grid"]}
    if any(f"death_benefit_{name}" in contract for name in AT_DEATH):
        contract = {f"death_benefit_{name}": each for name, each in AT_DEATH.items()} | contract
    solved = "solved for the target"
    yield "Contract", contract_rows(say, {name: solved if each == "solve" else each for name, each in contract.items()})
    if not brief["has_distribution"]:
        request = {name: each for name, each in request.items() if name not in ("paths", "seed", "quantiles")}
    yield "Profit test", own_rows(say, request, grid=_grid, mix=_mix, target=_target, stresses=_stresses)
