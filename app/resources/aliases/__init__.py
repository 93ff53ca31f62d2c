"""Names for the live basis."""
