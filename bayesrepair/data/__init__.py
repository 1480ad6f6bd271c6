"""Event logs: their validated form, the readers of files and the bundled data sets."""
