"""The confidence limits of a row's chance of the event, by the delta method on its hazard.

A row with the terms x and the risk r has the hazard H = r Σ h, over the steps up to its horizon.
Given the coefficients, each step's h has a variance v, and the steps are uncorrelated. A change in
the coefficients moves r by r x, and each h by -h x̄, where x̄ is the mean of x over those at risk. So

    Var H = r² (Σ v + qᵀ V q),  where q = Σ h (x - x̄),

and V is the coefficients' covariance. The limits are 1 - exp(-H ± z √Var H), as in R's survfit.
Without covariates, v is Greenwood's term.

A fitted tail adds its own hazard to Σ h and to q, and the error of its two parameters to Σ v. It
was fitted to some of the same events as the steps, so the two standard errors are added. That is
right if they are fully correlated, and errs on the wide side otherwise.
"""

import numpy as np

from survsql.arrays.basics import Floats, Ints, Numbers
from survsql.arrays.running_sums import RangeSums
from survsql.errors import SurvsqlError
from survsql.estimators.common.confidence import normal_critical
from survsql.estimators.predictions.model import CERTAIN, FittedModel
from survsql.estimators.predictions.reading import damaged
from survsql.estimators.predictions.tail_scores import RowTails


class Limits:
    def __init__(self, model: FittedModel, conf_level: float) -> None:
        if model.causes:
            raise SurvsqlError(
                "intervals has no form for a model of causes. Leave it out; cumulative_incidence "
                "gives limits for each stratum."
            )
        if model.errors is None or np.isnan(model.errors.variance).any():
            raise SurvsqlError(
                "intervals needs a model of independent subjects, but this one was fitted with "
                "sampling weights or repeated events. Leave it out."
            )
        if not model.has_whole_vectors:
            raise damaged("a vector is cut short or missing, and intervals needs it")
        self._effects, self._errors = model.coefficients, model.errors
        self._critical = normal_critical(conf_level)
        steps, hazard = model.baselines.steps, model.baselines.hazard[0]
        self._hazard, self._variance = (
            RangeSums(steps, x) for x in (hazard, model.errors.variance)
        )
        self._moments = [RangeSums(steps, hazard * each, hazard) for each in model.errors.means]

    def __call__(
        self,
        hazard: Floats,
        stratum: Ints,
        predictors: list[Numbers],
        risk: Floats,
        start: Ints,
        stop: Ints,
        late: Ints,
        tails: RowTails | None,
    ) -> tuple[Floats, Floats]:
        """Give the limits of rows with this `hazard`, over the steps from `start` to before `stop`.

        `tails` has the tails of the rows that `late` lists.
        """
        errors, effects = self._errors, self._effects
        total, variance = self._hazard.between(start, stop), self._variance.between(start, stop)
        q = np.zeros((len(self._moments), len(hazard)))
        for place, moment in enumerate(self._moments):
            q[place] -= moment.between(start, stop)
        if tails is not None:
            later, error = self._of_tails(tails)
            total[late] += later
            q[:, late] -= later * errors.tail_means.take(tails.baseline, axis=1)
            variance[late] = (np.sqrt(variance[late]) + error) ** 2
        for place, (predictor, values) in enumerate(
            zip(effects.predictors, predictors, strict=False)
        ):
            own = effects.groups.ranks.take(effects.entries(place, stratum, values))
            q[own, np.arange(len(own))] += total * values if predictor.levels is None else total
        for place, row in enumerate(q):
            variance += row * np.einsum("nj,jn->n", errors.covariance[stratum, place], q)
        margin = self._critical * risk * np.sqrt(np.maximum(variance, 0))
        margin[hazard > 0.8 * CERTAIN] = np.nan
        return -np.expm1(-np.maximum(hazard - margin, 0)), -np.expm1(-hazard - margin)

    def _of_tails(self, tails: RowTails) -> tuple[Floats, Floats]:
        """Give the baseline's hazard in each tail, and its standard error."""
        from scipy.special import xlogy

        (first,), (last,) = tails.cumulative(tails.start), tails.cumulative(tails.until)
        by_scale = -tails.shape[0] * (last - first)
        by_shape = xlogy(last, last) - xlogy(first, first)
        of_scale, of_shape, both = self._errors.tail_covariance.take(tails.baseline, axis=1)
        variance = by_scale**2 * of_scale + by_shape * (2 * by_scale * both + by_shape * of_shape)
        return last - first, np.sqrt(np.maximum(variance, 0))
