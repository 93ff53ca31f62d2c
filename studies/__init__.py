"""Evidence that is too heavy for the tests. Run one as `python -m studies.NAME`."""
