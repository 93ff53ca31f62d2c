"""The figures of a calibration."""

from app.core.arrays import Json
from app.db.store import Store
from app.resources.reports.figures import Figures, number, section, text
from app.resources.reports.words import span


def figures(_: Store, calibration: Json) -> Figures:
    found = calibration["mortality"]
    yield from section(
        "Log Ornstein-Uhlenbeck mortality",
        number("Initial force of mortality", found["initial"], key=True),
        number("Trend", found["trend"], "The yearly rise in the log force", key=True),
        number("Speed of reversion", found["reversion"], key=True),
        number("Volatility", found["volatility"], key=True),
        number("Log-likelihood", calibration["log_likelihood"]),
        text("Ages", span(calibration["ages"])),
    )
