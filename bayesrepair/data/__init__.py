"""Event logs and the other tables in their validated form, and the bundled data sets."""
