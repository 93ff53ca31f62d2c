"""Run by .ci/check-package, where only the client and its dependencies are installed."""

import sys
from importlib.resources import files
from importlib.util import find_spec

from mortalis_client import Mortalis

assert not any(map(find_spec, ["app", "numpy", "pandas", "pydantic"]))
assert (files("mortalis_client") / "py.typed").is_file()
# The retries also wait for the server to start.
mortalis = Mortalis(sys.argv[1], retries=10)
table = mortalis.upload("tables", ("table.csv", "age,q\n60,0.01\n61,0.02\n62,1\n"))
basis = mortalis.create(
    "bases",
    valuation_date="2026-01-01",
    mortality={"type": "table", "table_id": table},
    interest={"type": "annual", "rate": 0},
)
value = mortalis.quote(basis_id=basis, contract={"type": "annuity", "age": 60})["value"]
assert abs(value - (1 + 0.99 + 0.99 * 0.98)) < 1e-9, value
print("The client works alone.")
