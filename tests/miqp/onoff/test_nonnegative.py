import itertools

import numpy as np
import pytest

from misqp.core.problem import QuadraticProblem
from misqp.core.status import Status
from misqp.core.watch import Watch
from misqp.miqp.explore import explore
from misqp.miqp.onoff.model import OnOffModel
from misqp.miqp.onoff.nonnegative import split_nonnegative
from misqp.miqp.onoff.relaxation import OnOffRelaxation
from misqp.miqp.settings import Settings


def singular_model(seed, n, periods, most):
    """Least variance in other units and signs, with more assets than periods."""
    random = np.random.default_rng(seed)
    returns = random.normal(size=(periods, 1)) * random.uniform(0.2, 1, n) + random.normal(size=(periods, n))
    units = random.choice([-1, 1], n) * 10 ** random.uniform(-1, 1, n)
    bounds = np.where(units > 0, 0, -np.inf), np.where(units > 0, np.inf, 0)
    H = returns.T @ returns * np.outer(units, units)
    problem = QuadraticProblem(H, np.zeros(n), units[None], np.ones(1), np.ones(1), *bounds)
    return OnOffModel.of(problem, np.ones(n, bool), 0, most), returns


@pytest.mark.parametrize("seed", range(4))
def test_a_singular_matrix_yields_a_diagonal_and_the_split_is_valid(seed):
    model, _ = singular_model(seed, 60, 40, 4)
    H, signs = model.problem.H, np.sign(model.problem.A[0])
    lowered, diagonal = split_nonnegative(model, model.may_be_on, Watch())
    scale = np.sqrt(np.outer(H.diagonal(), H.diagonal()))
    assert ((H - lowered.problem.H) * np.outer(signs, signs) / scale).min() > -1e-15
    assert np.linalg.eigvalsh((lowered.problem.H - np.diag(diagonal)) / scale)[0] > 0
    assert diagonal.min() > 0
    assert (diagonal / H.diagonal()).max() > 0.1


def test_a_switch_that_may_take_either_sign_rules_it_out():
    model, _ = singular_model(0, 20, 10, 3)
    model.problem.lower[0], model.problem.upper[0] = -1, 1
    assert split_nonnegative(model, model.may_be_on, Watch()) is None


@pytest.mark.parametrize("seed", range(4))
def test_a_tree_that_changes_to_it_agrees_with_enumeration(seed):
    class Watched(OnOffRelaxation):
        restarted = False

        def successor(self):
            following = super().successor()
            self.restarted |= following is not None
            return following

    model, returns = singular_model(seed, 75, 40, 3)
    relaxation = Watched(model, Watch(), Settings(mip_rel_gap=0.0, heuristics=False), convex=True)
    found, gram, best = explore(relaxation), returns.T @ returns, np.inf
    for size in (1, 2, 3):
        sets = np.array(list(itertools.combinations(range(75), size)))
        directions = np.linalg.inv(gram[sets[:, :, None], sets[:, None]]).sum(axis=2)
        best = min(best, 0.5 / directions[(directions >= 0).all(axis=1)].sum(axis=1).max())
    assert relaxation.restarted
    assert (found.status, found.objective) == (Status.OPTIMAL, pytest.approx(best))
