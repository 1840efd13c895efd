"""Repeated solves give back what they take."""

import gc
import os
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

from benchmarks.measure import peak_memory
from misqp import solve_qp
from tests.reliability.workloads import black_box, closest_vector, dense_qp, grid_qp


def resident_bytes():
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")


def bad_input():
    with suppress(ValueError):
        solve_qp([[1, 2], [3, 4]], [0, 0])


def growth_over_ten_thousand_solves():
    calls = 60 * [dense_qp(5), dense_qp(5, iteration_limit=1), grid_qp(3), bad_input]
    calls += [*8 * [closest_vector(4)], grid_qp(20), black_box(2)]
    sizes = []
    for _ in range(5 + 10_000 // len(calls)):
        for call in calls:
            call()
        gc.collect()
        sizes.append(resident_bytes())
    return sizes[-1] - sizes[4]


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.skipif("asan" in os.environ.get("LD_PRELOAD", ""), reason="AddressSanitizer holds on to freed memory")
def test_ten_thousand_solves_do_not_grow_the_process():
    # In a new process, where a leak cannot hide in what earlier tests have freed. The limit is 50 bytes a solve.
    growth, _ = peak_memory(growth_over_ten_thousand_solves)
    assert growth < 500_000


@pytest.mark.skipif(sys.platform == "win32", reason="Windows refuses the allocation itself")
@pytest.mark.parametrize("entry", [1.0, np.int8(1)])
def test_a_hessian_too_large_to_copy_is_refused_with_its_size(entry):
    n = 2_000_000
    with pytest.raises(MemoryError, match=r"H, of shape .* needs 32,000.0 GB; the limit"):
        solve_qp(np.broadcast_to(entry, (n, n)), np.zeros(n))
