"""Pictures of a frontier, a portfolio, a list of trades, and a tracker beside its index."""

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from misqp.core.extras import require

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from misqp.portfolio.results import Frontier

# matplotlib's tab20 without its two greys, dark shades first. Grey is kept for the assets that get no colour.
PALETTE = [0, 2, 4, 6, 8, 10, 12, 16, 18, 1, 3, 5, 7, 9, 11, 13, 17, 19]
INK, GREY, SALE = "#1f4e79", "#9a9a9a", "#c55a11"
DOTS_PER_INCH = 130


def plot_frontier(frontier: "Frontier", path: str | os.PathLike[str] | None = None) -> "Figure":
    """Draw the frontier beside the unconstrained one, and each portfolio's holdings level with its point."""
    if not len(frontier.returns):
        raise ValueError(f"the frontier has no portfolio to plot: {frontier.message}")
    figure = _figure(10, 5.2, shown=path is None)
    risk, holdings = figure.subplots(1, 2, sharey=True, width_ratios=[6, 5])
    _draw_risk(risk, frontier)
    weights = np.asarray(frontier.weights)
    names = frontier.assets or [f"asset {j}" for j in range(weights.shape[1])]
    _draw_holdings(holdings, frontier.returns, weights, names)
    if path is not None:
        figure.savefig(path, dpi=DOTS_PER_INCH)
    return figure


def plot_weights(weights: dict[str, float], title: str, path: str | os.PathLike[str]) -> None:
    """Save a bar for each of the given holdings, from the top down."""
    figure = _figure(7, 1.4 + 0.3 * len(weights), shown=False)
    _draw_weights(figure.subplots(), weights, title)
    figure.savefig(path, dpi=DOTS_PER_INCH)


def plot_trades(rows: Sequence[tuple[str, float, float, str]], title: str, path: str | os.PathLike[str]) -> None:
    """Save a bar for each name's weight before and after, from the top down, with a word on its trade."""
    names, before, after, orders = zip(*rows, strict=True)
    figure = _figure(8, 1.9 + 0.3 * len(rows), shown=False)
    axes, places = figure.subplots(), np.arange(len(rows))
    start, end = np.array(before), np.array(after)
    kept = np.where(start * end > 0, np.where(abs(start) < abs(end), start, end), 0.0)
    axes.barh(places, kept, color="#c9c9c9", label="Kept")
    for label, colour, chosen in (("Bought", INK, end > start), ("Sold", SALE, end < start)):
        if chosen.any():
            axes.barh(places[chosen], (end - start)[chosen], left=start[chosen], color=colour, label=label)
    for place, old, new, order in zip(places, before, after, orders, strict=True):
        text = f"{old:.1%} → {new:.1%}   {order}" if order else f"{new:.1%}"
        axes.annotate(text, (max(old, new, 0), place), (4, 0), textcoords="offset points", va="center", fontsize=9)
    low, high = min(0, *before, *after), max(0, *before, *after)
    axes.set_xlim(low - 0.03 * (high - low) * (low < 0), high + 0.5 * (high - low))
    _name_rows(axes, names)
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    _style(axes, title, "Weight")
    figure.savefig(path, dpi=DOTS_PER_INCH)


def plot_tracking(
    returns: Any, weights: dict[str, float], title: str, fitted: int, path: str | os.PathLike[str]
) -> None:
    """Save the growth of the two columns of `returns`, the tracker's and the index's, and the tracker's weights.

    The rows after the first `fitted` are marked as held out.
    """
    figure = _figure(11, max(5.6, 1.4 + 0.22 * len(weights)), shown=False)
    axes = figure.subplot_mosaic(
        [["growth", "weights"], ["lead", "weights"]], width_ratios=[5, 2], height_ratios=[5, 2]
    )
    growth, lead = axes["growth"], axes["lead"]
    days, (tracker, index) = returns.index, (1 + returns.to_numpy()).cumprod(axis=0).T
    growth.plot(days, index - 1, color=GREY, linewidth=1.8, label=returns.columns[1])
    growth.plot(days, tracker - 1, color=INK, linewidth=1.1, label=returns.columns[0])
    lead.plot(days, tracker / index - 1, color=INK, linewidth=1.1)
    lead.axhline(0, color=GREY, linewidth=0.8)
    lead.sharex(growth)
    for panel, label in ((growth, "Return since the start"), (lead, "Lead over the index")):
        if fitted < len(days):
            panel.axvspan(days[fitted - 1], days[-1], color="#f6ead8", label="Held out", zorder=0)
        panel.set_ylabel(label)
        panel.yaxis.set_major_formatter(_percent)
        panel.margins(x=0)
        panel.grid(alpha=0.25)
        panel.spines[["top", "right"]].set_visible(False)
    lead.xaxis.set_major_formatter(require("matplotlib.dates").ConciseDateFormatter(lead.xaxis.get_major_locator()))
    growth.tick_params(labelbottom=False)
    growth.set_title(title, loc="left")
    for text in growth.legend(frameon=False).get_texts():
        text.set_parse_math(False)
    _draw_weights(axes["weights"], weights, "Holdings")
    figure.savefig(path, dpi=DOTS_PER_INCH)


def _draw_weights(axes: "Axes", weights: dict[str, float], title: str) -> None:
    bars = axes.barh(range(len(weights)), list(weights.values()), color=INK)
    axes.bar_label(bars, fmt="{:.1%}", padding=3)
    axes.margins(x=0.22)
    _name_rows(axes, list(weights))
    _style(axes, title, "Weight")


def _name_rows(axes: "Axes", names: Sequence[str]) -> None:
    axes.set_yticks(range(len(names)), names, parse_math=False)
    axes.set_ylim(len(names) - 0.4, -0.6)


def _figure(width: float, height: float, *, shown: bool) -> "Figure":
    # Only a figure from pyplot can be shown, but pyplot keeps it alive and may need a screen.
    make = require("matplotlib.pyplot").figure if shown else require("matplotlib.figure").Figure
    return make(figsize=(width, height), layout="constrained")


def _draw_risk(axes: "Axes", frontier: "Frontier") -> None:
    free = frontier.unconstrained_volatilities, frontier.unconstrained_returns
    axes.plot(*free, color=GREY, label="Unconstrained")
    # Points are not joined, as the frontier between two sets of holdings may jump.
    proved = np.array([portfolio.success for portfolio in frontier.portfolios if portfolio.feasible])
    for chosen, face, label in ((proved, INK, "Within the limits"), (~proved, "none", "Within the limits, not proved")):
        if chosen.any():
            points = frontier.volatilities[chosen], frontier.returns[chosen]
            axes.plot(*points, "o", color=INK, markerfacecolor=face, markersize=5, label=label)
    axes.set_ylabel("Expected return")
    axes.yaxis.set_major_formatter(_percent)
    axes.grid(alpha=0.25)
    axes.legend(loc="lower right", framealpha=1, edgecolor="none")
    _style(axes, "Efficient frontier", "Risk (volatility)")


def _draw_holdings(axes: "Axes", returns: np.ndarray, weights: np.ndarray, names: Sequence[Any]) -> None:
    sizes = np.abs(weights).sum(axis=0)
    held = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]
    # From left to right in the order in which they come in along the frontier, so that bands drift one way.
    coloured = sorted(held[: len(PALETTE)], key=lambda j: np.abs(weights[:, j]) @ returns / sizes[j])
    colours = require("matplotlib").colormaps["tab20"].colors
    bands = [(str(names[j]), weights[:, [j]], colours[shade]) for j, shade in zip(coloured, PALETTE, strict=False)]
    if len(rest := held[len(PALETTE) :]):
        bands.append((f"{len(rest)} more", weights[:, rest], GREY))

    longs, shorts = np.zeros(len(returns)), np.zeros(len(returns))
    thickness = _thickness(returns)
    handles = []
    for _, band, colour in bands:
        for edge, part in ((longs, band.clip(min=0).sum(axis=1)), (shorts, band.clip(max=0).sum(axis=1))):
            bars = axes.barh(returns, part, thickness, edge.copy(), color=colour, edgecolor="white", linewidth=0.4)
            edge += part
        handles.append(bars)
    legend = axes.legend(
        handles, [name for name, _, _ in bands], loc="upper left", bbox_to_anchor=(1, 1), frameon=False
    )
    for text in legend.get_texts():
        text.set_parse_math(False)  # A name may hold dollar signs.
    axes.tick_params(left=False)
    axes.spines["left"].set_visible(False)
    _style(axes, "Holdings at each return", "Weight")


def _thickness(returns: np.ndarray) -> np.ndarray:
    """How thick each return's bar can be without touching a different return's."""
    distances = np.abs(returns[:, None] - returns)
    usual = np.ptp(returns) / len(returns) or 0.05 * abs(returns[0]) or 0.01
    # Several targets can share one portfolio, whose bars then coincide.
    return 0.9 * np.minimum(np.where(distances > 1e-3 * usual, distances, np.inf).min(axis=1), usual)


def _style(axes: "Axes", title: str, x_label: str) -> None:
    axes.set_title(title, loc="left")
    axes.set_xlabel(x_label)
    axes.xaxis.set_major_formatter(_percent)
    axes.spines[["top", "right"]].set_visible(False)


def _percent(share: float, position: float) -> str:
    return f"{round(100 * share, 8) + 0.0:g}%"
