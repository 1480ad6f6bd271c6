"""What can be asked of a fit of a virtual-age model."""

from bayesrepair.inference.posterior import Posterior


class VirtualAgeAnswers(Posterior):
    pass
