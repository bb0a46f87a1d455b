"""Find the most probable set of sources and faults (equation 14), and each source's posterior."""

from dataclasses import dataclass, field

import numpy as np
from scipy.special import softmax

from fdloc_field.locator.bayes.posterior import (
    Members,
    Scores,
    Whitened,
    effects,
    effects_beside,
    scores_beside,
)
from fdloc_field.locator.bayes.prior import Prior


def without(members: Members, member: int) -> Members:
    """The other members."""
    return tuple(other for other in members if other != member)


@dataclass(frozen=True)
class StepwiseSearch:
    """Scores sets of candidates, each once. ``nodes`` are those of the sources, which are the first
    candidates; the others are faults."""

    whitened: Whitened
    nodes: np.ndarray
    prior: Prior
    _cache: dict[frozenset[int], Scores] = field(default_factory=dict)

    def sources(self, members: Members) -> Members:
        """The members that are sources."""
        return tuple(member for member in members if member < len(self.nodes))

    def faults(self, members: Members) -> Members:
        """The members that are faults."""
        return tuple(member for member in members if member >= len(self.nodes))

    def scores(self, members: Members) -> Scores:
        """`scores_beside` these members."""
        key = frozenset(members)
        if key not in self._cache:
            self._cache[key] = scores_beside(self.whitened, members, self.prior)
        return self._cache[key]

    def allowed(self, members: Members) -> np.ndarray:
        """(N,) the log posterior of each candidate that may join, and minus infinity for the rest.

        A set has a source, and a node has one source at most.
        """
        count = len(self.nodes)
        sources = self.sources(members)
        faults = self.faults(members)
        posterior = self.scores(members).posterior.copy()
        posterior[list(faults)] = -np.inf
        posterior[np.flatnonzero(np.isin(self.nodes, self.nodes[list(sources)]))] = -np.inf
        if len(sources) >= self.prior.most_sources:
            posterior[:count] = -np.inf
        if not sources or len(faults) >= self.prior.most_faults:
            posterior[count:] = -np.inf
        elif len(sources) == 1:  # beside a fault, the source must still pass for one
            own = self.scores(faults)
            posterior[count:] += own.posterior[sources[0]] - own.without_source_factor[sources[0]]
        return posterior

    def allowed_sources(self, members: Members) -> np.ndarray:
        """(C,) the sources' part of `allowed`."""
        return self.allowed(members)[: len(self.nodes)]

    def fault_scores(self, members: Members) -> np.ndarray:
        """(F,) the log posterior of each fault beside these members."""
        return self.scores(members).without_source_factor[len(self.nodes) :]

    def log_posterior(self, members: Members) -> float:
        """Of a whole set: the left side of equation 14. The least of its sources' S counts."""
        return min(
            self.scores(without(members, source)).posterior[source]
            for source in self.sources(members)
        )

    def without_source_factor(self, members: Members) -> float:
        """Of a whole set: the right side of equation 14, which has no S."""
        return float(self.scores(members[:-1]).without_source_factor[members[-1]])

    def _with_best(self, members: Members) -> Members:
        return (*members, int(self.allowed(members).argmax()))

    def grown(self, members: Members) -> Members:
        """The set with one more member, after each in turn has given way to a better one. That lets
        a compromise between two sources, or a source that only mimics a fault, fall away."""
        grown = self._with_best(members)
        for _ in range(len(grown)):
            grown = self._with_best(grown[1:])
        return grown

    def _may_grow(self, members: Members) -> bool:
        is_allowed = np.isfinite(self.allowed(members))
        best = self.scores(members).without_source_factor[is_allowed].max(initial=-np.inf)
        return bool(best > self.without_source_factor(members) + self.prior.search_stop_gain)

    def _effects(self, members: Members) -> dict[int, float]:
        sizes = dict(zip(members, effects(self.whitened, members), strict=True))
        return {source: sizes[source] for source in self.sources(members)}

    def _is_balanced(self, members: Members) -> bool:
        """Whether no source has too small an effect beside the largest."""
        sizes = self._effects(members).values()
        return bool(min(sizes) >= self.prior.least_effect_share * max(sizes))

    def best_set(self) -> tuple[Members, float]:
        """The best single source, and further members while the larger set is the more probable.

        The source with the largest effect comes first, and the faults last. Also returns the log
        posterior that the last further source gained.
        """
        members = self._with_best(())
        source_gain = np.inf
        while self._may_grow(members):
            grown = self.grown(members)
            effect = self._effects(grown)
            adds_source = len(effect) > len(self.sources(members))
            if adds_source:
                gain = self.log_posterior(grown) - self.without_source_factor(members)
            else:
                gain = self.log_posterior(grown) - self.log_posterior(members)
            if gain < 0 or not self._is_balanced(grown):
                break
            members = (*sorted(effect, key=lambda source: -effect[source]), *self.faults(grown))
            if adds_source:
                source_gain = gain
        return members, source_gain

    def further(self, members: Members, temperature: float) -> np.ndarray:
        """(C,) the probability that each source is there besides this set. What they leave of 1 is
        the probability that the set is complete."""
        gain = self.allowed_sources(members) - self.without_source_factor(members)
        least_effect = self.prior.least_effect_share * max(self._effects(members).values())
        gain[effects_beside(self.whitened, members, self.prior) < least_effect] = -np.inf
        return softmax(np.append(gain, 0) / temperature)[:-1]

    def marginal(self, members: Members, source: int, temperature: float) -> np.ndarray:
        """(C,) the probability of each source in the place of this one, the others being held.

        It is summed over the faults that are in doubt: each of the set's may be none, and the
        likeliest further ones, with this source and without it, may be real.
        """
        rest = without(members, source)
        likeliest = {
            len(self.nodes) + int(self.fault_scores(others).argmax()) for others in (rest, members)
        }
        sets = [rest]
        sets += [without(rest, fault) for fault in self.faults(rest)]
        sets += [(*rest, fault) for fault in likeliest - set(rest)]
        tempered = [self.allowed_sources(others) / temperature for others in sets]
        return softmax(np.logaddexp.reduce(tempered))
