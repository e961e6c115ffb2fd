"""This module implements the F0 sketch, which keeps a large set as its smallest fingerprints.

Fingerprints are uniform, so those below a threshold are a uniform sample of the universe, and the
sample is the same for every set. Below the lowest threshold among several sketches, each of their
sets is known in full. Any union, and any count of uniquely covered elements, can therefore be
measured on that sample and scaled up.
"""

import numpy as np

from algorithms.model.sets import Sets


def sketch(sets: Sets, sample_size: int) -> Sets:
    """Cut each set to its `sample_size` smallest fingerprints. Smaller sets stay whole."""
    if sets.sizes.max(initial=0) <= sample_size:
        return sets
    return sets.take(np.arange(len(sets)), most=sample_size)


def sample_below(sets: Sets, threshold: int) -> Sets:
    """Keep the elements whose fingerprint is below the threshold, and the sets that have any."""
    if threshold >= 2**64:
        return sets.nonempty()
    elements = sets.elements.where(sets.elements.data < np.uint64(threshold))
    return Sets(sets.counts, sets.sizes, sets.ids, elements).nonempty()


def to_common_sample(sets: Sets) -> tuple[Sets, float]:
    """Cut the sketches to their lowest threshold, so that they share one sample of the universe.

    Return the cut sets, and the share of the universe that the sample holds.
    """
    cut = sets.elements.lengths < sets.sizes
    if not cut.any():
        return sets, 1.0
    threshold = max(1, int(sets.elements.data[sets.elements.offsets[1:][cut] - 1].min()))
    return sample_below(sets, threshold), threshold / 2**64
