"""A fit's methods for how far it can be trusted, and for looking at what it rests on."""

from typing import Literal

from hlogit.analysis.hypotheses import ChiSquaredTest, wald_test
from hlogit.api.fit_base import Done, FitBase, checked
from hlogit.api.records import Record, Resampled
from hlogit.api.results import ChiSquared
from hlogit.commands.application import PREDI, PRINT
from hlogit.commands.estimation import DERIV
from hlogit.commands.resampling import BOOTSTRAP, JACKKNIFE, VALIDATE
from hlogit.commands.structure import ICORR, TESTS
from hlogit.errors import InputError


class CheckMethods(FitBase):
    def validate(self, folds: int = 5, *, verbose: bool = False) -> Record:
        """Cross-validation, in which unit i is held out in fold i mod `folds`.

        A unit is the cluster, else the person, else the case.

        Args:
            folds: At least 2, and at most as many as there are units.
            verbose: Show the progress.

        Returns:
            A record with `loglik`, `loglik_zero` and `hit_rate` of the units that were held out,
            and with `folds`, `calibration` and `failures`.

        Examples:
            >>> round(fit.validate(5).hit_rate, 2)
            0.67
        """
        return self._record(VALIDATE, checked(VALIDATE.arguments[0], folds), verbose=verbose)

    def _resampled(self, done: Done) -> Resampled:
        from hlogit.analysis.resampling.replications import Resampling

        assert isinstance(done.result.record, Resampling)
        return Resampled(done.result.record, self._after(done), self._protected)

    def jackknife(self, groups: int = 20, *, verbose: bool = False) -> Resampled:
        """Standard errors and bias, from leaving out each of some groups of units in turn.

        Args:
            groups: Unit i is in group i mod `groups`.
            verbose: Show the progress.

        Returns:
            The errors, and as its `fit` these estimates with the new covariance.

        Examples:
            >>> round(fit.jackknife(10).parameters["gc"].std_error, 4)
            0.0031
        """
        count = checked(JACKKNIFE.arguments[0], groups)
        return self._resampled(self._call(JACKKNIFE, count, verbose=verbose))

    def bootstrap(
        self, replications: int = 500, seed: int = 0, *, verbose: bool = False
    ) -> Resampled:
        """Standard errors and percentile intervals, from drawing units with replacement.

        Args:
            replications: How many refits. After Ctrl-C the result has those that were done.
            seed: The same seed gives the same result, on any number of threads.
            verbose: Show the progress.

        Returns:
            The errors and intervals, and as its `fit` these estimates with the new covariance.

        Examples:
            >>> plain.bootstrap(40).replicates.shape
            (40, 6)
        """
        numbers = map(checked, BOOTSTRAP.arguments, (replications, seed))
        return self._resampled(self._call(BOOTSTRAP, *numbers, verbose=verbose))

    def prediction_table(self) -> Record:
        """Observed against predicted choices, as PREDI gives them.

        Returns:
            A record with `success_table`, `shares_observed` and `shares_mean_probability`.

        Examples:
            >>> fit.prediction_table().success_table[0]
            [36.0, 3.0, 2.0, 17.0]
        """
        return self._record(PREDI, 0)

    def test_nests(self, kind: Literal["wald", "lm"] = "wald") -> ChiSquared:
        """Test that all dissimilarity parameters are 1.

        Args:
            kind: "wald" at the estimates of the nested model; "lm", the Lagrange multiplier test,
                at those of the model whose dissimilarities are fixed at 1.

        Returns:
            The statistic, its degrees of freedom and its p-value.

        Examples:
            >>> round(fit.test_nests().statistic, 2)
            14.62
        """
        if kind not in ("wald", "lm"):
            raise InputError(f"kind is {kind!r}, but must be 'wald' or 'lm'.")
        if kind == "wald":
            return ChiSquared(wald_test(self._estimate.covariance))
        test = self._call(TESTS, 1).result.record
        assert isinstance(test, ChiSquaredTest)
        return ChiSquared(test)

    def error_correlations(self) -> Record:
        """The correlations of the unobserved utilities, as ICORR gives them.

        Returns:
            A record with `correlation`, `normalized_covariance` and `scale`.

        Examples:
            >>> round(fit.error_correlations().correlation[1][2], 3)  # of train and bus
            0.733
        """
        return self._record(ICORR)

    def show_data(self, first: int = 1, last: int | None = None) -> Record:
        """Show what each coefficient multiplies in each utility, as PRINT does.

        Args:
            first: The first observation to show, counted from 1.
            last: The last one. By default only the first is shown.

        Returns:
            A record with `coefficients`, `choices`, `weights` and `expanded`.

        Examples:
            >>> fit.show_data(1, 3).choices
            ['car', 'car', 'car']
        """
        numbers = map(checked, PRINT.arguments, (first, first if last is None else last))
        return self._record(PRINT, *numbers)

    def check_derivatives(self, hessian: bool = False) -> Record:
        """Compare the analytic derivatives with differences, as DERIV does.

        Args:
            hessian: Check the Hessian as well as the gradient.

        Returns:
            A record with `agrees` and `largest_relative_error`.

        Examples:
            >>> fit.check_derivatives(hessian=True).agrees
            True
        """
        return self._record(DERIV, 3 if hessian else 1)
