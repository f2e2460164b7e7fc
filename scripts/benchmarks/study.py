"""A study on two workers against one, the memory of its gathering step, and a template."""

import statistics
from pathlib import Path

import numpy as np
from harness import BASELINE, PARAMGRID, Bench, Command, at_commit, main, measure, python

import paramgrid as pg
from paramgrid.mesh.gallery import deformed
from paramgrid.workflows.demo.cohort import write_subject

# All that follows the work on each subject: the group files, the table and the report.
_GATHER = """import sys
import numpy as np
from paramgrid import Atlas
from paramgrid.atlas.search import locate
from paramgrid.io.disk.transaction import transaction
from paramgrid.workflows import StudyOptions, Workspace
from paramgrid.workflows.study.results import write_results
from paramgrid.workflows.study.stages import Result
from paramgrid.workflows.study.steps import QUALITIES
from paramgrid.workflows.study.subjects import Member
from paramgrid.workflows.study.targets import targets_of
atlas, size, known = locate(sys.argv[1]), int(sys.argv[2]), dict.fromkeys(QUALITIES, 0.9)
results = [
    Result(Member(f"s{k}", "lh"), True, quality=known, stamps={"thickness": []}, shape=np.random.randn(900))
    for k in range(size)
]
options = StudyOptions(subjects=[], output="many")
targets = targets_of(options, Atlas(atlas), ["lh"])
with transaction("many") as change:
    write_results(options, atlas, targets, results, [], [], change, [], Workspace())"""


def _simulated(bench: Bench) -> tuple[Command, list[Path]]:
    """The arguments of a study, and its subjects: oasis1's native left hemisphere, bent by 4 mm."""
    real = bench.data.parent / "subjects"
    white = pg.read_surface(real / "oasis1/surf/lh.white")
    cortex = pg.read_mask(real / "oasis1/label/lh.aparc.annot", white)
    thickness = {"thickness": pg.read_data(real / "oasis1/surf/lh.thickness").values}
    subjects = [Path(f"s{seed}") for seed in range(20)]
    for seed, folder in enumerate(subjects):
        write_subject(folder, deformed(white, 4.0, seed), cortex, thickness)
    return ["study", "--atlas", real / "fsaverage6", "--force"], subjects


def baseline(bench: Bench) -> None:
    study, subjects = _simulated(bench)
    ours, before = [*PARAMGRID, *study, "-o", "ours"], [*at_commit(BASELINE), *study, "-o", "before"]
    for command in (ours, before):
        measure([*command, subjects[0]])  # fills the cache of compiled code
    pairs = [(measure([*ours, *subjects]), measure([*before, *subjects])) for _ in range(bench.repeats)]
    bench.row(f"Twenty hemispheres on two workers; commit {BASELINE}", pairs)


def workers(bench: Bench) -> None:
    study, subjects = _simulated(bench)
    study = [*PARAMGRID, *study, "-o", "out"]
    measure([*study, subjects[0]])  # fills the cache of compiled code
    two, one = ([*study, *subjects, "--jobs", n] for n in (2, 1))
    pairs = [(measure(two), measure(one)) for _ in range(bench.repeats)]
    bench.row("Twenty hemispheres on two workers; on one", pairs)
    seconds = statistics.median(alone.seconds for _, alone in pairs)
    print(f"Subjects, of two hemispheres, in an hour on one core: {10 * 3600 / seconds:.0f}")


def gathering(bench: Bench) -> None:
    for k in range(1000):
        Path(f"many/subjects/s{k}").mkdir(parents=True)
        pg.write_data(f"many/subjects/s{k}/lh.thickness.mgh", np.random.default_rng(k).normal(size=40962))
    many, few = (python(_GATHER, bench.data.parent / "subjects/fsaverage6", n) for n in (1000, 100))
    measure(few)
    bench.row("Gathering 1,000 subjects; 100", [(measure(many), measure(few)) for _ in range(bench.repeats)])


def template(bench: Bench) -> None:
    """Both sides of the twelve people with manual labels, against a study that registers each once."""
    people = sorted((bench.data.parent / "cohort").glob("trt*"))
    ours = [*PARAMGRID, "template", *people, "--labels", "manual", "-o", "mine", "--force"]
    study = [*PARAMGRID, "study", *people, "--measure", "sulc", "-o", "once", "--force"]
    bench.row(
        "A template of twelve people; a study",
        [(measure(ours), measure(study)) for _ in range(bench.repeats)],
    )


if __name__ == "__main__":
    main(baseline, workers, gathering, template)
