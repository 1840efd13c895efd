"""Index tracking in a short time, against the best known values."""

import csv
from collections.abc import Iterator

import numpy as np

import misqp
from benchmarks.arguments import common_parser, is_chosen
from benchmarks.tables import print_table

TIME_LIMIT = 2.0


def main() -> None:
    arguments = common_parser(__doc__, TIME_LIMIT).parse_args()
    with (arguments.data / "tracking" / "cases.csv").open(newline="") as file:
        cases = {f"{case['data']}-{case['max_assets']}": case for case in csv.DictReader(file)}
    excesses: list[float] = []

    def rows() -> Iterator[list[object]]:
        for name, case in cases.items():
            if not is_chosen(arguments.only, "tracking", name):
                continue
            data = np.load(arguments.data / "tracking" / f"{case['data']}.npz")
            returns, index = (np.diff(data[key], axis=0) / data[key][:-1] for key in ("prices", "index"))
            most, least = int(case["max_assets"]), float(case["min_weight"])
            result = misqp.portfolio.track(
                returns, index, max_assets=most, min_weight=least, options={"time_limit": arguments.time_limit}
            )
            held = result.x[result.x != 0]
            feasible = held.size <= most and held.min() >= least - 1e-6 and abs(held.sum() - 1) <= 1e-6
            value = np.mean((returns @ result.x - index) ** 2) if feasible else np.inf
            excesses.append(value / float(case["mean_square"]) - 1)
            figures = f"{value:.8e}", f"{excesses[-1]:+.3%}", f"{result.mip_gap:.1%}"
            yield [name, returns.shape[1], *figures, result.mip_node_count]

    header = ["case", "assets", "mean square", "on the best known", "gap", "nodes"]
    print_table(f"Index tracking, {arguments.time_limit:g} s a case", header, rows())
    if excesses:
        summary = [f"{value:+.3%}" for value in (np.mean(excesses), np.mean(np.clip(excesses, 0, None)), max(excesses))]
        print_table("On the best known values", ["mean", "mean with no credit for gains", "worst"], [summary])


if __name__ == "__main__":
    main()
