import numpy as np
import pytest
from scipy import sparse

from misqp.relaxed.colouring import NotSparse, SparseHessian, find_pattern


def recovered(H):
    n, moves = H.shape[0], []
    noise = np.random.default_rng(1).uniform(0.5, 1, n)

    def change(move):
        moves.append(move)
        return H @ move

    hessian = SparseHessian(n, *find_pattern(n, lambda moved: change(moved * noise) != 0))
    searching, (starts, columns) = len(moves), hessian.pattern
    lower = sparse.csr_array((hessian.entries(noise, change), columns, starts), shape=H.shape)
    assert abs(lower - sparse.tril(H)).max() < 1e-12
    return searching, len(moves) - searching


def band(n):
    return sparse.diags_array([np.ones(n - 1), np.arange(2.0, n + 2), np.ones(n - 1)], offsets=[-1, 0, 1]).tolil()


def test_a_band_takes_three_differences_and_is_found_in_few():
    searching, differences = recovered(band(3000).tocsr())
    assert searching < 60 and differences == 3


def test_a_variable_that_meets_all_the_others_costs_one_difference_more():
    H = band(400)
    H[[7], :] = H[:, [7]] = 0.5
    assert recovered(H.tocsr())[1] <= 4


@pytest.mark.parametrize("seed", range(3))
def test_a_random_pattern_with_linear_variables_is_recovered(seed):
    half = sparse.csr_array(sparse.random(300, 300, 0.003, random_state=seed))
    recovered(half + half.T)


def test_a_full_matrix_is_given_up_early():
    with pytest.raises(NotSparse):
        recovered(sparse.csr_array(np.ones((300, 300))))
