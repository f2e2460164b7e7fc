"""The options of `paramgrid glm`."""

from dataclasses import dataclass
from typing import Annotated, Literal, TypeAlias

from paramgrid.docstrings import described_by
from paramgrid.workflows.base import Argument, InputPath, Millimetres, OutputFolder

Correction: TypeAlias = Literal["tfce", "cluster", "max", "fdr", "rft"]


@dataclass(frozen=True, kw_only=True)
class GlmSettings:
    """What is tested, and how.

    Parameters
    ----------
    formula
        The model, in the table's columns, such as "group + age". C(site) makes a number a category.
    test
        The term to test, such as group; or intercept, for a one-sample test. One column gives t, and
        several F.
    correction
        By permutation: "tfce", "cluster" area, or the "max" statistic. Or "fdr", or "rft" for random fields.
    permutations
        How many, or sign flips for the intercept.
    blocks
        A column of the table, such as person for paired data. Each block has its own mean, and rows are
        exchanged only within it.
    seed
        Of the permutations.
    alpha
        The corrected p up to which clusters are reported.
    cluster_p
        For "cluster": the uncorrected p, of both tails, at which clusters form.
    names
        The table's column of subjects' names. By default one such as subject or participant_id.
    measure
        Which of a study's, if it has several; such as thickness or thickness.asymmetry.
    fwhm
        Which of a study's widths, if it has several.
    parcellation
        Names the regions of each cluster: one of the atlas's, or a file. By default aparc, if it has that.
    """

    formula: Annotated[str, "TERMS"]
    test: Annotated[str, "TERM"]
    correction: Correction = "tfce"
    permutations: int = 5000
    blocks: Annotated[str, "COLUMN"] | None = None
    seed: int = 0
    alpha: float = 0.05
    cluster_p: float = 0.001
    names: Annotated[str, "COLUMN"] | None = None
    measure: str | None = None
    fwhm: Millimetres | None = None
    parcellation: Annotated[InputPath, "NAME"] | None = None


@described_by(GlmSettings)
@dataclass(frozen=True, kw_only=True)
class GlmOptions(GlmSettings):
    """The options of `glm_files`.

    Parameters
    ----------
    table
        A row for each person, as .csv or .tsv; a BIDS participants.tsv will do.
    data
        A study's folder, whose subjects are matched by name. Or a file with a column for each row, in order.
    right
        The right hemisphere's file, if the first is the left one.
    output
        The folder to write into.
    atlas
        What the files are on: an atlas's name or folder, or surfaces as LEFT+RIGHT. By default a study's own,
        or the built-in fsaverage5.
    mask
        Test only here, for two sides as LEFT+RIGHT. By default in the atlas's cortex.
    format
        Of the maps that are written.
    """

    table: Argument
    data: Argument
    right: Argument | None = None
    output: OutputFolder
    atlas: Annotated[InputPath, "ATLAS"] | None = None
    mask: InputPath | None = None
    format: Literal["mgh", "gifti"] = "mgh"
