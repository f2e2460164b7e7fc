"""More examples for a small template, from the mirror image of its other side."""

from dataclasses import replace
from functools import partial

import numpy as np

from paramgrid.errors import collected_warnings
from paramgrid.registration.folding.brain import brain_by_folding, prepared
from paramgrid.registration.template.samples import at_atlas, best_turn
from paramgrid.registration.template.template import EXAMPLES, UNKNOWN, Template, hemisphere_of

_ALIKE = 0.8  # of the labelled vertices. Two sides that were labelled by one protocol agree at about 0.9


def with_examples_of(template: Template, other: Template) -> Template:
    """For each parcellation that has room for more, and is much the same on both sides."""
    other = other.mirrored()
    wanted = {
        name: (own, theirs)
        for name, own in template.probabilities.items()
        if len(own.keys) < EXAMPLES
        and (theirs := other.probabilities.get(name))
        and {*theirs.names} <= {*own.names}
    }
    if not wanted:
        return template
    brains = (
        prepared(own.surface, None, "template", partial(hemisphere_of, own)) for own in (other, template)
    )
    with collected_warnings():  # a poor match shows in the labels
        carry = at_atlas(brain_by_folding(next(brains), next(brains), (), None, None))
    nearest, found = carry.argmax(axis=1), dict(template.probabilities)
    turn = best_turn(carry @ other.surface.vertices, template.surface.vertices, np.ones(len(nearest)))
    for name, (own, theirs) in wanted.items():
        key_of, room = np.array([*map(own.names.index, theirs.names)], np.int32), EXAMPLES - len(own.keys)
        labelled = np.array(own.names)[own.likeliest] != UNKNOWN
        if labelled.any() and (key_of[theirs.likeliest[nearest]] == own.likeliest)[labelled].mean() > _ALIKE:
            keys = np.vstack([own.keys, key_of[theirs.keys[:room, nearest]]])
            normals = np.array([*own.normals, *(carry @ each @ turn for each in theirs.normals[:room])])
            found[name] = replace(own, keys=keys, normals=normals.reshape(*keys.shape, 3))
    return replace(template, probabilities=found)
