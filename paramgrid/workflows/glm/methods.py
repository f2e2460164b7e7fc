"""A group test, in a paragraph for a paper."""

from collections.abc import Mapping

from paramgrid import __version__
from paramgrid.mesh.surface import group_ratio
from paramgrid.statistics.glm.corrections import Tested
from paramgrid.workflows.glm.maps import Maps
from paramgrid.workflows.glm.options import GlmSettings

_WORDS = {"lh": "left", "rh": "right"}


def methods_paragraph(
    settings: GlmSettings, maps: Maps, sides: Mapping[str, Tested], shuffling: str, fwhm: float | None
) -> str:
    """`shuffling` is the kind of the permutations, and `fwhm` that of the residuals."""
    designs = {_WORDS[name]: side.fit.design for name, side in sides.items()}
    tested = next(iter(designs.values())).freedom[0]
    first, vertices = f"{tested} and " * (tested > 1), sum(len(side.fit.root) for side in sides.values())
    sizes = [
        f"{len(own.matrix)} {word} hemispheres, with {first}{own.freedom[1]} degrees of freedom"
        for word, own in designs.items()
    ]
    held = f"was held at {settings.alpha:g} over {vertices:,} vertices" + " of both sides" * (len(sides) > 1)
    height = "t" if tested == 1 else "the square root of F"
    score = {
        "tfce": f"threshold-free cluster enhancement of {height} (E = 1, H = 2; Smith and Nichols 2009)",
        "cluster": f"the area of clusters that formed at an uncorrected p of {settings.cluster_p:g}",
        "max": "the maximum statistic",
        "rft": "random field theory for peaks (Taylor and Worsley 2007); "
        f"the residuals had a FWHM of {fwhm or 0:.1f} mm",
    }
    sentences = [
        maps.methods,
        f"A linear model, {settings.formula}, was fitted at each vertex by paramgrid {__version__}, and "
        f"{settings.test} was tested by {'a two-tailed t' if tested == 1 else 'an F'} test "
        f"({'; '.join(sizes)}).",
        f"The false discovery rate {held} (Benjamini and Hochberg 1995)."
        if settings.correction == "fdr"
        else f"The family-wise error rate {held} by {score[settings.correction]}.",
    ]
    if any(f"{settings.blocks} #1" in own.names for own in designs.values()):
        sentences.insert(2, f"Each {settings.blocks} had a mean of its own.")
    if shuffling:
        blocks = f", with {settings.blocks} as the blocks" if settings.blocks else ""
        sentences.append(
            f"The null distribution came from {settings.permutations:,} random {shuffling}, applied to the "
            f"residuals of the reduced model (Freedman and Lane 1983){blocks}, with the seed {settings.seed}."
        )
    if all(group_ratio(mesh.surface) for mesh in maps.meshes.values()):
        sentences.append("Areas were scaled to the mean area of the atlas's subjects.")
    return " ".join(filter(None, sentences))
