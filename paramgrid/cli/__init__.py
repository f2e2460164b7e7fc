"""The command line. A command takes its flags from a workflow's options, calls it, and prints the report."""

from paramgrid.cli.commands import main as main
