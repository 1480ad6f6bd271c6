"""The base of densities whose truth is known, which stand in for a Target."""


class Density:
    is_differenced = False

    def without_gradient(self):
        return self
