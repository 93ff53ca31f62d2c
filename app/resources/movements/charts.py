"""The charts of a movement."""

from functools import partial
from operator import methodcaller

from app.core.arrays import Json
from app.resources.charts.style import Chart, Subject
from app.resources.charts.waterfall import Bar, waterfall
from app.resources.movements.schemas import SIDE_TITLES, STEP_TITLES


def _waterfall(side: str | None, subject: Subject) -> Json:
    movement = subject.document
    own, what = (movement[side], SIDE_TITLES[side]) if side else (movement, "value")
    size = max(abs(own["opening"]), abs(own["closing"]))
    steps = [
        Bar.step(STEP_TITLES[step["name"]], step["value"] - step["change"], step["value"])
        for step in own["steps"]
        if abs(step["change"]) > 1e-6 * size
    ]
    first, last = (Bar(f"{end.capitalize()} value", 0.0, own[end], "total") for end in ("opening", "closing"))
    dates = f"from {movement['from_date']} to {movement['to_date']}" if movement["years"] else "at one date"
    return waterfall(f"Why the {what} moved", dates, [first, *steps, last])


CHARTS = {f"{side}_waterfall": Chart(partial(_waterfall, side), methodcaller("get", side)) for side in SIDE_TITLES}
CHARTS["waterfall"] = Chart(partial(_waterfall, None))
