"""Archives, text, workbooks and JSON records, each turned into sheets of text cells."""
