"""Mortalis: mortality forecasts and life-insurance reserves over HTTP."""

__version__ = "0.3.0"
