"""`python -m paramgrid` runs the command line."""

import gc

from paramgrid.cli import main


def run() -> None:
    # What imports make never dies, so searching it for cycles, then and at exit, is time lost.
    gc.set_threshold(500_000)
    try:
        main()
    finally:
        gc.freeze()


if __name__ == "__main__":
    run()
