"""Every result as CSV and as a workbook; a projection as XTbML and as paths."""
