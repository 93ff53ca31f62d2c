"""Any resource as labelled figures, with its assumptions in words."""
