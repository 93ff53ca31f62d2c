"""The columns that a valuation may have for each policy, besides its value and legs."""

from collections.abc import Mapping

from app.core.arrays import Floats
from app.resources.valuations.schemas import POLICY_COLUMNS


def policy_columns(arrays: Mapping[str, Floats], part: slice) -> dict[str, Floats]:
    """For some of the policies. The net value is not stored."""
    own = {name: arrays[name][part] for name in POLICY_COLUMNS if name in arrays}
    if "ceded" in own:
        own["net"] = arrays["values"][part] - own["ceded"]
    return {name: own[name] for name in POLICY_COLUMNS if name in own}
