"""Weigh sets of sources and faults against each other, and against none (equation 14)."""

from dataclasses import dataclass, field

import numpy as np
from scipy.special import logsumexp, softmax

from fdloc.compat import keep_former_members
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


@keep_former_members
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

    def _log_source_factors(self, members: Members) -> float:
        """Equation 12 for each source, beside the other members; and the odds of further ones."""
        sources = self.sources(members)
        factors = [self.scores(without(members, one)).source_factor[one] for one in sources]
        return sum(factors) + max(len(sources) - 1, 0) * np.log(self.prior.further_source_odds)

    def log_posterior(self, members: Members) -> float:
        """Equation 14: of a whole set, against the empty one."""
        if not members:
            return 0.0
        rest = self.scores(members[:-1]).without_source_factor[members[-1]]
        return float(rest + self._log_source_factors(members))

    def allowed(self, members: Members) -> np.ndarray:
        """(N,) the log posterior of the set with each candidate that may join, and minus infinity
        for the rest. The members' own factors of equation 12 are held as they are.

        A set begins with a source, and a node has one source at most.
        """
        count = len(self.nodes)
        sources = self.sources(members)
        faults = self.faults(members)
        posterior = self.scores(members).posterior + self._log_source_factors(members)
        posterior[:count] += bool(sources) * np.log(self.prior.further_source_odds)
        posterior[list(faults)] = -np.inf
        posterior[np.flatnonzero(np.isin(self.nodes, self.nodes[list(sources)]))] = -np.inf
        if len(sources) >= self.prior.most_sources:
            posterior[:count] = -np.inf
        if not sources or len(faults) >= self.prior.most_faults:
            posterior[count:] = -np.inf
        return posterior

    def allowed_sources(self, members: Members) -> np.ndarray:
        """(C,) the sources' part of `allowed`."""
        return self.allowed(members)[: len(self.nodes)]

    def fault_scores(self, members: Members) -> np.ndarray:
        """(F,) the log posterior of each fault beside these members."""
        return self.scores(members).without_source_factor[len(self.nodes) :]

    def _with_best(self, members: Members) -> Members:
        return (*members, int(self.allowed(members).argmax()))

    def grown(self, members: Members) -> Members:
        """The set with one more member, after each in turn has given way to a better one. That lets
        a compromise between two sources, or a source that only mimics a fault, fall away."""
        grown = self._with_best(members)
        for _ in range(len(grown)):
            grown = self._with_best(grown[1:])
        return grown

    def _in_order(self, members: Members) -> Members:
        """The source with the largest effect first, and the faults last."""
        return tuple(np.array(members)[np.argsort(-effects(self.whitened, members))].tolist())

    def _is_balanced(self, members: Members) -> bool:
        """Whether no source has too small an effect beside the largest."""
        sizes = effects(self.whitened, members)[np.array(members) < len(self.nodes)]
        return bool(sizes.min() >= self.prior.least_effect_share * sizes.max())

    def most_probable_set(self) -> Members:
        """The best single source, and further members while the larger set is the more probable."""
        members = self._with_best(())
        while np.isfinite(self.allowed(members).max()):
            grown = self.grown(members)
            gains = self.log_posterior(grown) > self.log_posterior(members)
            if not (gains and self._is_balanced(grown)):
                break
            members = grown
        return self._in_order(members)

    def log_odds_of_a_source(self, members: Members) -> float:
        """Of this set with its first source at any place, against the same without any source."""
        with_one = logsumexp(self.allowed_sources(members[1:]))
        return float(with_one - max(self.log_posterior(self.faults(members)), 0))

    def log_odds_of_a_fault_alone(self) -> float:
        """Against a source alone, or neither."""
        alone = self.scores(()).posterior
        count = len(self.nodes)
        return float(logsumexp(alone[count:]) - logsumexp([0, *alone[:count]]))

    def further(self, members: Members, temperature: float) -> np.ndarray:
        """(C,) the probability that each source is there besides this set. What they leave of 1 is
        the probability that the set is complete."""
        gain = self.allowed_sources(members) - self.log_posterior(members)
        least_effect = self.prior.least_effect_share * effects(self.whitened, members).max()
        gain[effects_beside(self.whitened, members, self.prior) < least_effect] = -np.inf
        return softmax(np.append(gain, 0) / temperature)[:-1]
