"""From a file of rows and columns to a `Table` of text cells: one module a format."""
