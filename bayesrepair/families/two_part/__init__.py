"""A system of one part that PM renews and one that it does not."""
