"""Which key did what."""
