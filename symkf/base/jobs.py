"""How many things to run at once."""

import os

from symkf.base.errors import require_count

_MAX_JOBS = 4096


def job_count(jobs: int | None) -> int:
    """The number that was asked for or, for None, the cores that this process may use."""
    if jobs is not None:
        require_count("jobs", jobs, 1, _MAX_JOBS)
        return jobs
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
