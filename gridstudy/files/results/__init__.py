"""Results folders, workbooks and reports."""
