"""Ten amygdalae against one."""

from harness import PARAMGRID, Bench, main


def amygdalae(bench: Bench) -> None:
    files = sorted(bench.data.glob("segmentations/*amygdala*"))
    one = [*PARAMGRID, "shape", files[0], "-o", "one"]
    bench.compare("Ten amygdalae; one", [*PARAMGRID, "shape", *files, "--mirror", "-o", "ten"], one)


if __name__ == "__main__":
    main(amygdalae)
