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

        Examples:
            >>> dearer = frame.assign(gc=frame["gc"] + 20 * (frame["mode"] == "car"))
            >>> round(fit.predict().shares["car"], 3), round(fit.predict(dearer).shares["car"], 3)
            (0.278, 0.205)
        """
        return self._application.predict(data)

    def elasticities(
        self, variable: str, data: Any = None, *, average: Average = "plain"
    ) -> Matrix:
        """Compute the elasticities of the probabilities, through every term that holds a variable.

        Row i and column j hold d log P(i) / d log x(j), where x(j) is the variable in j's utility.

        Args:
            variable: Its name. A characteristic changes in all utilities, and has one column.
            data: A data frame or a file's name, by default the data of the estimation.
            average: "plain" for the mean over the cases; "probability" to weight them by the
                row's probability, which gives the elasticity of total demand; or "means" to
                evaluate once, at the means.

        Returns:
            A matrix, whose `std_errors` are by the delta method.

        Examples:
            >>> round(fit.elasticities("gc")["air", "air"], 3)
            -1.107
        """
        return self._application.aggregate(variable, data, average, effects=False)

    def marginal_effects(
        self, variable: str, data: Any = None, *, average: Average = "plain"
    ) -> Matrix:
        """Compute how much the probabilities change for one unit of a variable, after its `scale`.

        Row i and column j hold d P(i) / d x(j). For a variable that enters only through
        conditions, the columns hold the changes from one of its values to another.

        Args:
            variable: Its name. A characteristic changes in all utilities, and has one column.
            data: A data frame or a file's name, by default the data of the estimation.
            average: "plain", "probability" or "means", as for `elasticities`.

        Returns:
            A matrix, whose `std_errors` are by the delta method.

        Examples:
            >>> round(fit.marginal_effects("hinc")["air", "hinc"], 4)
            0.0022
        """
        return self._application.aggregate(variable, data, average, effects=True)

    def elasticities_by_observation(self, variable: str, data: Any = None) -> Floats:
        """Compute each case's own elasticities.

        Args:
            variable: Its name, as for `elasticities`.
            data: A data frame or a file's name, by default the data of the estimation.

        Returns:
            An array with a matrix for each case. The rows of unavailable alternatives are NaN.

        Examples:
            >>> fit.elasticities_by_observation("gc").shape
            (210, 4, 4)
        """
        return self._application.by_observation(variable, data, effects=False)

    def marginal_effects_by_observation(self, variable: str, data: Any = None) -> Floats:
        """Compute each case's own marginal effects.

        Args:
            variable: Its name, as for `marginal_effects`.
            data: A data frame or a file's name, by default the data of the estimation.

        Returns:
            An array with a matrix for each case. The rows of unavailable alternatives are NaN.

        Examples:
            >>> fit.marginal_effects_by_observation("hinc").shape
            (210, 4, 1)
        """
        return self._application.by_observation(variable, data, effects=True)
