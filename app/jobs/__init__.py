"""The job ledger. The database is the truth, and Celery carries only ids."""
