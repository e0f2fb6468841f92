"""An interval method as a contributor would add it to geoacs/intervals."""

import numpy as np

from geoacs.intervals import IntervalMethod, Margins, register_interval


def chebyshev_margins(evidence, level):
    margin = np.sqrt(evidence.variance / (1 - level))
    return Margins(below=margin, above=margin)


register_interval(
    IntervalMethod(
        name="chebyshev",
        margins=chebyshev_margins,
        label="Chebyshev",
        description="Chebyshev's inequality",
        citations=(),
    )
)
