"""One module for each format, with its reader beside its writer. `known` has a record of each."""
