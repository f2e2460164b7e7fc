"""Many jobs: a manifest of them, a journal of those done, and workers. What a job does is not known here."""
