"""Tests and scores of data and of fits."""
