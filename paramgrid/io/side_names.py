"""The ways in which programs put a hemisphere into a file's name."""

import re

# FreeSurfer's lh.white, the HCP's x.L.midthickness.surf.gii, BIDS's hemi-R and dHCP's hemi-left.
_TAG = re.compile(
    r"(?:^|[._-])(?:([lr])h(?=[._])|(?<![_-])([LR])(?=\.)|(?i:hemi-(l|r|lh|rh|left|right))(?=[._]|$))"
)
# A bare word may be a condition, as in hand_left.txt. Beside a word of anatomy, or one of CIVET's, it is not.
_ANATOMY = (
    "hemi|hemisphere|cortex|surface|white|pial|mid|midthickness|inflated|infl|sphere"
    "|thickness|thick|curvature|curv|sulc|rms|rsl|tlink|tlaplace|81920|327680"
)
_WIDTH = r"(?:[._-](?:[\d.]+mm|fwhm\d+))?"
_WORD = re.compile(
    rf"(?:^|[._-])(?:(?:{_ANATOMY}){_WIDTH}[._-](left|right)(?!_(?i:hand|foot|arm|leg|eye|ear))|(left|right)[._-](?:{_ANATOMY}))(?=[._]|$)",
    re.IGNORECASE,
)


def side_in_name(name: str) -> str:
    """The letter L or R; or nothing if the name tells no side, or both. A tag outweighs a word.

    >>> [side_in_name(name) for name in ("lh.white", "s_rsl_tlink_20mm_right.txt", "hand_left.txt")]
    ['L', 'R', '']
    """
    letters = {"".join(found)[0].upper() for found in _TAG.findall(name) or _WORD.findall(name)}
    return letters.pop() if len(letters) == 1 else ""
