"""Life tables, laws and the closing of the oldest ages."""
