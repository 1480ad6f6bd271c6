"""What can be asked of a fit of the models of hidden repairs and of PM that catches failures."""

from bayesrepair.inference.posterior import Posterior


class RepairAnswers(Posterior):
    pass
