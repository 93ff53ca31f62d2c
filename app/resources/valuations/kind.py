"""Valuations as the store knows them."""

from app.db.store import Kind
from app.resources.valuations.label import label

VALUATION = Kind("valuation", "valuations", label)
