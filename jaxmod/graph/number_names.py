"""The names that people give to a column or an attribute of the edges' numbers."""

from jaxmod.tables.names import bare_name, words

# These are as `bare_name` writes them.
PROBABILITY_NAMES = frozenset(
    (
        "p pr prob probs probability probabilities edgeprobability matchprobability matchprob "
        "confidence conf score combinedscore confidencescore weight weights w likelihood "
        "value reliability posterior confidencevalues"
    ).split()
)
WEIGHT_NAMES = frozenset(["weight", "weights", "w", "value"])
"""Those of the names above that programs also give to numbers of other kinds."""
_DEVIATIONS = frozenset(
    "sd std stdev stddev sigma se stderr standarderror standarddeviation esterror".split()
)


def is_deviation_name(name: object) -> bool:
    """Whether it is like `sd`, `weight_std` or `Std. Error`."""
    return bare_name(name) in _DEVIATIONS or not _DEVIATIONS.isdisjoint(words(name))
