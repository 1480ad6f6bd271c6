"""Work of many fits: a whole study of one log, and a fit for each group."""
