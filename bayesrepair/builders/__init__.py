"""The models: what each one's options are, and how it is tied to a data set."""
