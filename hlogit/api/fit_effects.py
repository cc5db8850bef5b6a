"""A fit's methods for its probabilities, and for how they respond to the variables."""

from typing import Any

from hlogit.api.application import Average
from hlogit.api.fit_base import FitBase
from hlogit.api.results import Matrix, Prediction
from hlogit.arrays import Floats


class EffectMethods(FitBase):
    def predict(self, data: Any = None) -> Prediction:
        """Each case's probabilities, utilities and logsum.

        Args:
            data: A data frame or a file's name, by default the data of the estimation.

        Returns:
            A row for each case, in the table's order.

        Example:
            fit.predict("2040.csv").shares
        """
        return self._application.predict(data)

    def elasticities(
        self, variable: str, data: Any = None, *, average: Average = "plain"
    ) -> Matrix:
        """d log P(row) / d log x(column), through every term that holds the variable.

        Args:
            variable: A characteristic changes in all utilities at once, and has one column.
            data: A data frame or a file's name, by default the data of the estimation.
            average: "plain" for the mean over the cases; "probability" to weight them by the
                row's probability, which gives the elasticity of total demand; or "means" to
                evaluate once, at the means.

        Returns:
            A matrix, whose `std_errors` are by the delta method.

        Example:
            fit.elasticities("cost", average="probability").std_errors["car", "car"]
        """
        return self._application.aggregate(variable, data, average, effects=False)

    def marginal_effects(
        self, variable: str, data: Any = None, *, average: Average = "plain"
    ) -> Matrix:
        """d P(row) / d x(column), for a unit of the variable as scaled.

        For a variable that enters only through conditions, the changes from one value to another.

        Args:
            variable, data, average: As for `elasticities`.

        Returns:
            A matrix, whose `std_errors` are by the delta method.

        Example:
            fit.marginal_effects("income")["car", "income"]
        """
        return self._application.aggregate(variable, data, average, effects=True)

    def elasticities_by_observation(self, variable: str, data: Any = None) -> Floats:
        """Each case's own elasticities.

        Args:
            variable, data: As for `elasticities`.

        Returns:
            (cases, alternatives, columns); NaN in the rows of unavailable alternatives.

        Example:
            fit.elasticities_by_observation("cost")[:, 0, 0]
        """
        return self._application.by_observation(variable, data, effects=False)

    def marginal_effects_by_observation(self, variable: str, data: Any = None) -> Floats:
        """Each case's own marginal effects.

        Args:
            variable, data: As for `elasticities`.

        Returns:
            (cases, alternatives, columns); NaN in the rows of unavailable alternatives.

        Example:
            fit.marginal_effects_by_observation("cost").mean(axis=0)
        """
        return self._application.by_observation(variable, data, effects=True)
