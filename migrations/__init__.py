"""Alembic migrations, run by `mortalis migrate`."""
