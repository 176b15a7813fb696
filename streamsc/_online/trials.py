"""Choosing lambda without labels: cluster a few rows with each value, and ask the judge."""

from functools import cache, partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from streamsc._arrays import Array
from streamsc._clustering.candidates import CodedPoints, Proposal, propose
from streamsc._clustering.judging import Candidate, merits
from streamsc._clustering.partition import Breadth, GraphRecipe, graph_recipes
from streamsc._coding.coders import Coder, Option
from streamsc._coding.dictionary import Dictionary
from streamsc._coding.embedding import Embedded
from streamsc._coding.encoder import Encoder
from streamsc._online.settings import Settings
from streamsc._sample.neighbors import exact_neighbors
from streamsc._threads import spread

# The ranks at which codes may turn from evening out directions to damping them: from blobs, which
# need the first alone, through the rank that suits most data, to faces, which need them all.
_USUAL_RANK, _ALL = 14, 100_000
_RANKS, _FINE_RANKS = (1, 3, _USUAL_RANK, _ALL), (1, 3, 4, 6, 8, _USUAL_RANK, 20, 40, _ALL)
# Codes that keep few directions cut cleanly whatever the data. So a trial that is told the number
# of clusters loses this many nats for each factor e by which it falls short of the usual rank.
_FLATTERY = 0.05
# Trials take so many points to a cluster, within limits; told nothing, or if brief, so many in all.
_PER_CLUSTER, _FEWEST_POINTS, _MOST_POINTS, UNTOLD_POINTS, _BRIEF_POINTS = 50, 700, 1000, 2000, 400
# Told nothing, or of more clusters than the points can show, they look for this many groups.
_UNTOLD_CLUSTERS, _MOST_CLUSTERS = 24, 128
# Sparse codes that use fewer atoms than this fall into clumps, one to an atom, and are not judged.
_FEWEST_USED = 4
# Trials within this many nats are as good. A brief one is so noisy that it keeps to affine
# subspaces and a small lambda, which seldom do badly, unless it shows a wide margin.
_TIE, _BRIEF_TIE = 0.03, 0.25


class Effort(NamedTuple):
    """How hard to try."""

    brief: bool = False  # few lambdas, on few rows
    like: Encoder | None = None  # no trials at all, but the choices that were made for this

    @property
    def tie(self) -> float:
        return _BRIEF_TIE if self.brief else _TIE

    def n_points(self, n_clusters: int | None) -> int:
        """How many points the trials cluster."""
        if self.brief or not n_clusters:
            return _BRIEF_POINTS if self.brief else UNTOLD_POINTS
        return min(max(_PER_CLUSTER * n_clusters, _FEWEST_POINTS), _MOST_POINTS)

    def is_fine(self, n_points: int) -> bool:
        """Whether there are so few points in all that everything can be tried on them."""
        return n_points <= _FEWEST_POINTS and self == Effort()

    def options(self, coder: Coder, dictionary: Dictionary, n_points: int) -> list[Option]:
        """The lambdas to try. The last is the one to prefer among equals."""
        if self.like:
            return [_like(self.like, coder, dictionary)]
        if self.brief:
            # Evening out nearly as many directions as there are rows leaves them all alike.
            few = min(n_points, _BRIEF_POINTS) < 2 * len(dictionary.singular_values)
            return coder._options(dictionary, [_RANKS[1], _USUAL_RANK if few else _ALL])[::-1]
        return coder._options(dictionary, _FINE_RANKS if self.is_fine(n_points) else _RANKS)


class Winner(NamedTuple):
    encoder: Encoder
    candidate: Candidate
    # Its graph falls into all the clusters but one, which is rare or yet to come. The last cut
    # then halves another, and its merit says nothing.
    one_short: bool = False


class Trial(NamedTuple):
    """Points to try each lambda on."""

    points: Embedded
    copies: Array
    settings: Settings
    fine: bool

    def best(
        self, encoders: list[tuple[Encoder, float]], tie: float, rng: np.random.Generator
    ) -> Winner:
        """The best of some encoders, each with the number of directions that it evens out."""
        strongest = max(encoder.coder._strength for encoder, _ in encoders)
        attempt = partial(self._attempt, strongest)
        found = list(chain(*spread(attempt, encoders, rng.spawn(len(encoders)))))
        values = merits([proposal.candidate for proposal, _ in found], self.points.coordinates)
        # Of equals, the last evens out the most directions. That is the safest for a subspace
        # which is rare, or yet to come, and so lies along the dictionary's weak ones.
        equals, parts = values >= values.max() - tie, [proposal.n_parts for proposal, _ in found]
        if one_short := 1 < max(parts) == (self.settings.n_clusters or 0) - 1:
            equals = np.equal(parts, max(parts))
        proposal, coded = found[np.flatnonzero(equals)[-1]]
        if self.settings.n_clusters is None:
            proposal = propose(coded, self._recipes(), None, rng)[0]
        return Winner(coded.encoder, proposal.candidate, one_short)

    def _count(self) -> int:
        if told := self.settings.n_clusters:
            return min(told, _MOST_CLUSTERS)
        return min(max(len(self.copies) // 25, 2), _UNTOLD_CLUSTERS)

    def _recipes(self) -> list[GraphRecipe]:
        settings = self.settings
        given = (settings.n_neighbors, settings.graph_weights)
        recipes = graph_recipes(len(self.copies), settings.n_clusters and self._count(), *given)
        return recipes if self.fine else recipes[:1]

    def _attempt(
        self, strongest: float, entry: tuple[Encoder, float], rng: np.random.Generator
    ) -> list[tuple[Proposal, CodedPoints]]:
        encoder, evened = entry
        codes = encoder.unit_codes(self.points)
        if encoder.coder._strength < strongest and _collapsed(codes):
            return []
        search = cache(partial(exact_neighbors, codes, signed=encoder.geometry.affine))
        coded = CodedPoints(self.points, codes, self.copies, encoder, search)
        breadth = Breadth.MERGED if self.fine else Breadth.DIRECT
        shortfall = np.log(max(_USUAL_RANK / (evened + 0.5), 1)) if self.settings.n_clusters else 0
        proposals = propose(coded, self._recipes(), self._count(), rng, None, breadth)
        return [(proposal.handicapped(_FLATTERY * shortfall), coded) for proposal in proposals]


def _like(earlier: Encoder, coder: Coder, dictionary: Dictionary) -> Option:
    """The option for a new dictionary that stands where the earlier one's did."""
    before = [
        (abs(np.log(option.coder._strength / earlier.coder._strength)), rank, place)
        for rank in _FINE_RANKS
        for place, option in enumerate(coder._options(earlier.dictionary, [rank]))
    ]
    _, rank, place = min(before)
    return coder._options(dictionary, [rank])[place]


def _collapsed(codes: Array) -> bool:
    return bool(np.median(np.count_nonzero(codes, axis=1)) < min(_FEWEST_USED, codes.shape[1]))
