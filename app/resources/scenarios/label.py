"""The label of a set of scenarios."""

from app.core.arrays import Json
from app.labels import Find, counted, phrase, some, stated_title


def label(scenarios: Json, _: Find) -> str:
    if request := scenarios.get("request"):
        volatility = request["interest_volatility"]
        title = f"Hull-White {100 * volatility:g}%" if volatility else "Known interest"
    else:
        title = stated_title(scenarios)
    size = f"{counted(scenarios['count'], 'scenario', 'scenarios')} of {scenarios['months'] / 12:.3g} years"
    return phrase(title, some(scenarios["funds"]), "real-world" * scenarios["real_world"], size)
