"""A fit's methods for random coefficients, and for experiments on generated choices."""

from hlogit.api import simulated
from hlogit.api.fit_base import FitBase
from hlogit.api.results import ChiSquared


class SimulationMethods(FitBase):
    def test_random_coefficients(self, *names: str) -> ChiSquared:
        """Run McFadden and Train's test that a logit's coefficients are the same for everybody.

        Args:
            *names: The coefficients to test, by default all.

        Returns:
            The statistic, its degrees of freedom and its p-value.

        Examples:
            >>> round(plain.test_random_coefficients().statistic, 2)
            80.98
        """
        return simulated.random_coefficients_test(self._with_data(), self._estimate.values, names)

    def conditional_means(self) -> simulated.ConditionalMeans:
        """Infer each person's random coefficients and latent class from their choices.

        Returns:
            For each person, the means and deviations, and the probabilities of any classes.

        Examples:
            >>> mixed.conditional_means().means.values.shape
            (200, 2)
        """
        return simulated.conditional_means(self._with_data(), self._estimate.values)

    def check_draws(self, factor: int = 4, sets: int = 5) -> simulated.DrawCheck:
        """Measure how far other draws would move the estimates of a simulated model.

        Args:
            factor: One trial takes this many times as many draws.
            sets: The number of further trials, each with a fresh set of draws.

        Returns:
            Whether the draws were enough, and the largest shift.

        Examples:
            >>> mixed.check_draws(factor=2, sets=2).enough
            True
        """
        return simulated.check_draws(self._with_data(), self._estimate.covariance, factor, sets)

    def monte_carlo(self, replications: int = 100, choice_seed: int = 0) -> simulated.MonteCarlo:
        """Estimate again and again, on choices that are drawn from this fit for its own cases.

        Args:
            replications: How many sets of choices are drawn.
            choice_seed: The same seed gives the same choices.

        Returns:
            Each parameter's bias, spread and coverage, and the estimates of each replication.

        Examples:
            >>> plain.monte_carlo(replications=10).estimates.values.shape
            (10, 6)
        """
        values = self._estimate.values
        return simulated.experiment(self._with_data(), values, replications, choice_seed)
