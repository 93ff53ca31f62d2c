from datetime import date

import pytest


@pytest.fixture(autouse=True)
def first_day_after_the_known_fits(monkeypatch):
    """A request without a date is valued today, so these tests hold today still."""
    monkeypatch.setattr("app.resources.bases.resolving.today", lambda: date(2020, 1, 1))
