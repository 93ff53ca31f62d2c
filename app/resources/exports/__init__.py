"""Any resource as CSV, as rows of JSON and as a workbook."""
