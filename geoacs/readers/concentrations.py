"""Units of concentration, as far as is needed to tell that two of them differ."""

import math
import re

from geoacs.readers.rows import plain_name

_SHARES = {"%": 1e-2, "ppm": 1e-6, "ppb": 1e-9}
# In grams. A litre counts as a kilogram, as it does when water is said to hold so many ppm.
_AMOUNTS = {"pg": 1e-12, "ng": 1e-9, "ug": 1e-6, "μg": 1e-6, "mg": 1e-3, "g": 1, "kg": 1e3}
_AMOUNTS |= {"ml": 1, "l": 1e3}
_RATIO = re.compile(r"(\w+?)(?: ?/ ?(\w+)|[ .·](\w+?) ?\^?[-−]1)")


def mass_share(unit: str) -> float | None:
    """What share of the whole a value of 1 is: 1e-6 for mg/kg. None for any other kind of unit."""
    text = plain_name(unit)
    ratio = _RATIO.match(text)
    if ratio and {ratio[1], ratio[2] or ratio[3]} <= _AMOUNTS.keys():
        return _AMOUNTS[ratio[1]] / _AMOUNTS[ratio[2] or ratio[3]]
    return _SHARES.get(text.partition(" ")[0])


def same_scale(one: str, other: str) -> bool | None:
    """Whether numbers in two units can stand side by side. None if that cannot be told."""
    if plain_name(one) == plain_name(other):
        return True
    first, second = mass_share(one), mass_share(other)
    if first is None or second is None:
        return None
    return math.isclose(first, second)
