"""The form fields that come with records."""

from typing import Literal

from app.formats.experience import ExperienceFileOptions
from app.formats.options import DatedFileOptions, Pairs


class RecordsFileOptions(ExperienceFileOptions, DatedFileOptions):
    units: Pairs | None = None
    """Units that the headers do not state: `entry_age=months,exit_age=months`, or a JSON object."""
    age_basis: Literal["exact", "nearest_birthday", "last_birthday", "next_birthday"] | None = None
    """How whole ages are counted, where the headers do not say. By default exact."""
