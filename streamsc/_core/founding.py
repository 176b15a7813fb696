"""A fresh start from working rows: a dictionary tuned to them, and a sample of their codes."""

from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from streamsc._core.arrays import NO_CLUSTER, Array
from streamsc._core.encoder import Encoder
from streamsc._core.neighbors import insertion_order
from streamsc._core.points import Points
from streamsc._core.sample import Sample
from streamsc._core.settings import Settings
from streamsc._core.sketches import Sketch
from streamsc._core.tuning import tune


class Stock(NamedTuple):
    """Working rows, and what is known of each."""

    rows: Array
    numbers: Array  # where in the stream it came
    copies: Array
    masses: Array  # (2, rows), as `Sample.masses`
    positions: Array  # among the present clusters

    @classmethod
    def last(cls, rows: Array, now: int, positions: Array | None = None) -> Self:
        """The rows that came just before `now`."""
        stock = cls.drawn(rows, np.arange(now - len(rows), now), np.ones(len(rows)), len(rows))
        return stock if positions is None else stock._replace(positions=positions)

    @classmethod
    def drawn(cls, rows: Array, numbers: Array, copies: Array, total: int) -> Self:
        """A uniform sample of `total` rows."""
        masses = np.tile(copies * (total / copies.sum()), (2, 1))
        return cls(rows, numbers, copies, masses, np.full(len(rows), NO_CLUSTER))


class Foundation(NamedTuple):
    encoder: Encoder
    sample: Sample
    masses: Array  # (2, points)
    lifted: Array  # the distinct rows, as the dictionary was sketched from them


def found(
    stock: Stock, settings: Settings, sketch: Sketch, rng: Callable[[str], np.random.Generator]
) -> Foundation:
    """Tune on rows that are not all zero, and keep one point for each distinct row."""
    trial = tune(stock.rows, settings, sketch, rng("tune"))
    firsts, owners, prints = trial.distinct
    usable, order = owners >= 0, rng("order").permutation(len(firsts))
    firsts = firsts[order]
    copies, *masses = (
        np.bincount(owners[usable], line[usable])[order] for line in (stock.copies, *stock.masses)
    )
    points = Points.of(
        trial.embedded.take(firsts),
        trial.encoder,
        stock.rows[firsts] if settings.refresh_dictionary else None,
        prints[order],
        stock.numbers[firsts],
        stock.positions[firsts],
    )
    points.copies[:] = copies
    order = insertion_order(points.codes)
    sample = Sample(points.take(order), settings.max_points, settings.half_life, np.zeros((2, 1)))
    return Foundation(trial.encoder, sample, np.array(masses)[:, order], trial.lifted)
