"""The Celery workers: tasks take an id, and the job ledger does the rest."""
