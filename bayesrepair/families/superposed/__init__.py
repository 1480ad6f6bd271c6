"""A system of several like parts that are each renewed."""
