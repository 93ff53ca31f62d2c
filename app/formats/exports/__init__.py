"""Results as files: tidy tables, workbooks, XTbML and NumPy arrays."""
