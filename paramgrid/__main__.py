"""`python -m paramgrid` runs the command line."""

from paramgrid.cli import main

if __name__ == "__main__":
    main()
