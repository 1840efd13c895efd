import pytest

from misqp import Status
from tests.io import writers


@pytest.mark.parametrize("writer", writers.WRITERS)
def test_files_from_other_solvers_give_their_models_optimum(writer, tmp_path):
    pytest.importorskip("gurobipy")
    pytest.importorskip(writer)
    outcomes = {seed: writers.check(seed, writer, tmp_path) for seed in range(50)}
    assert {seed: outcome for seed, outcome in outcomes.items() if isinstance(outcome, str)} == {}
    assert list(outcomes.values()).count(Status.OPTIMAL) > 30
