import pytest

from support.fuzzing import TARGETS, run_case


@pytest.mark.parametrize("name", TARGETS)
def test_mutated_studies_end_with_a_status(name, tmp_path):
    statuses = {run_case(name, seed, tmp_path / "case") for seed in range(12)}
    assert 2 in statuses
    assert statuses <= {0, 2, 3}
