"""From a file to a table: sources, cells, layouts and registers."""
