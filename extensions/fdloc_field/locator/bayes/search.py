"""Find the most probable set of sources and faults (equation 14), and each source's posterior."""

from dataclasses import dataclass, field

import numpy as np
from scipy.special import softmax

from fdloc_field.locator.bayes.posterior import Members, Scores, Whitened, scores_beside
from fdloc_field.locator.bayes.prior import Prior

MOST_SOURCES, MOST_FAULTS = 3, 3
LEAST_SHARE = 0.2  # of the strongest source's strength, for a further one
HOPELESS = -15.0  # a gain in log posterior that no exchange of members will make good


def without(members: Members, member: int) -> Members:
    """The other members."""
    return tuple(other for other in members if other != member)


@dataclass
class Search:
    """Scores sets, and remembers the scores. ``nodes`` are those of the sources, which are the
    first candidates; the others are faults."""

    case: Whitened
    nodes: np.ndarray
    prior: Prior
    _scored: dict[frozenset[int], Scores] = field(default_factory=dict)

    def sources(self, members: Members) -> Members:
        """The members that are sources."""
        return tuple(member for member in members if member < len(self.nodes))

    def faults(self, members: Members) -> Members:
        """The members that are faults."""
        return tuple(member for member in members if member >= len(self.nodes))

    def scores(self, members: Members) -> Scores:
        """`scores_beside` these members."""
        if (key := frozenset(members)) not in self._scored:
            self._scored[key] = scores_beside(self.case, members, self.prior)
        return self._scored[key]

    def allowed(self, members: Members) -> np.ndarray:
        """The log posterior of each candidate that may join. A set has a source, and a node has one
        source at most."""
        posterior, count = self.scores(members).posterior.copy(), len(self.nodes)
        sources, faults = self.sources(members), self.faults(members)
        posterior[:count][
            np.isin(self.nodes, self.nodes[list(sources)]) | (len(sources) >= MOST_SOURCES)
        ] = -np.inf
        posterior[list(faults)] = -np.inf
        if not sources or len(faults) >= MOST_FAULTS:
            posterior[count:] = -np.inf
        elif len(sources) == 1:  # beside a fault, the source must still pass for one
            own = self.scores(faults)
            posterior[count:] += own.posterior[sources[0]] - own.fit[sources[0]]
        return posterior

    def log_posterior(self, members: Members) -> float:
        """Of a whole set. The source that is least like one counts."""
        return min(self.scores(without(members, m)).posterior[m] for m in self.sources(members))

    def fit(self, members: Members) -> float:
        """Of a whole set, without what is expected of its sources."""
        return float(self.scores(members[:-1]).fit[members[-1]])

    def grown(self, members: Members) -> Members:
        """The set with one more member, after each in turn has given way to a better one. That lets
        a compromise between two sources, or a source that only mimics a fault, fall away."""
        grown = (*members, int(self.allowed(members).argmax()))
        for _ in grown:
            grown = (*grown[1:], int(self.allowed(grown[1:]).argmax()))
        return grown

    def _may_grow(self, members: Members) -> bool:
        fits = self.scores(members).fit[np.isfinite(self.allowed(members))]
        return bool(fits.max(initial=-np.inf) > self.fit(members) + HOPELESS)

    def best_set(self) -> tuple[Members, float]:
        """The best single source, and further members while the larger set is the more probable.

        Also returns the log posterior that the last further source gained. Even odds suffice; the
        contest notebook says how that was chosen.
        """
        members: Members = (int(self.allowed(()).argmax()),)
        source_gain = np.inf
        while self._may_grow(members):
            grown = self.grown(members)
            strength = {m: self.scores(without(grown, m)).strength[m] for m in self.sources(grown)}
            adds_source = len(strength) > len(self.sources(members))
            gain = self.log_posterior(grown) - (
                self.fit(members) if adds_source else self.log_posterior(members)
            )
            if gain < 0 or min(strength.values()) < LEAST_SHARE * max(strength.values()):
                break
            members = (*sorted(strength, key=lambda m: -strength[m]), *self.faults(grown))
            source_gain = gain if adds_source else source_gain
        return members, source_gain

    def marginal(self, members: Members, source: int, temperature: float) -> np.ndarray:
        """(C,) the probability of each source in the place of this one, the others being held.

        It is summed over the faults that are in doubt: each of the set's may be none, and the
        likeliest further ones may be real.
        """
        rest, count = without(members, source), len(self.nodes)
        alone = self.scores(rest).fit[count:]
        beside = self.scores(members).fit[count:]
        further = {count + int(scores.argmax()) for scores in (alone, beside)} - set(rest)
        sets = [
            rest,
            *(without(rest, f) for f in self.faults(rest)),
            *((*rest, f) for f in further),
        ]
        tempered = [self.allowed(others)[:count] / temperature for others in sets]
        return softmax(np.logaddexp.reduce(tempered))
