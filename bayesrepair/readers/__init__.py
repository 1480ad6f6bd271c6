"""From a file to a table: sources, cells, formats and registers."""
