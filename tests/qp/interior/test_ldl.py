import numpy as np
import pytest
from scipy import sparse

from misqp.qp.interior.ldl import is_positive_definite


def definite(H, shift):
    H = sparse.csr_array(H)
    return is_positive_definite(H.shape[0], H.indptr.astype(np.int32), H.indices.astype(np.int32), H.data, shift)


def random_symmetric(seed):
    """Scattered entries, a dense block and a dense row, in proportions that vary with the seed."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(2, 400))
    pattern = rng.random((n, n)) < rng.choice([0.5, 2, 6]) / n
    block = rng.random(n) < rng.choice([0, 0.1, 0.6])
    pattern |= np.outer(block, block)
    pattern[0] |= rng.random() < 0.3
    half = rng.normal(size=(n, n)) * pattern
    return half + half.T


@pytest.mark.parametrize("seed", range(40))
def test_turns_at_the_least_eigenvalue(seed):
    H = random_symmetric(seed)
    least = np.linalg.eigvalsh(H)[0]
    assert definite(H, 1e-8 - least)
    assert not definite(H, -1e-8 - least)


def test_a_grid():
    size = 60
    line = sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], (size, size))
    least = 8 * np.sin(np.pi / (2 * size + 2)) ** 2
    assert definite(sparse.kronsum(line, line), 1e-9 - least)
    assert not definite(sparse.kronsum(line, line), -1e-9 - least)


def test_a_zero_stored_on_one_side_only():
    H = sparse.csr_array(([1.0, 2.0, 0.0, 2.0, 5.0, 1.0], [0, 1, 2, 0, 1, 2], [0, 3, 5, 6]))
    assert definite(H, 0.0)


def test_no_entries():
    assert definite(np.zeros((3, 3)), 1e-9)
    assert not definite(np.zeros((3, 3)), 0.0)


def test_refuses_a_factor_too_large_for_memory(monkeypatch):
    monkeypatch.setattr("misqp.core.memory.memory_limit", lambda: 1e8)
    n, rng = 20_000, np.random.default_rng(0)
    half = sparse.coo_array((np.ones(5 * n), rng.integers(n, size=(2, 5 * n))), (n, n))
    with pytest.raises(MemoryError, match=r"order 20,000 needs .* GB; the limit here is 0.1 GB"):
        definite(half + half.T, 1.0)
