"""Components in parallel that share a load."""
