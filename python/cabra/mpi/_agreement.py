"""The check that all ranks were asked for the same run."""

import hashlib
from collections.abc import Mapping

from mpi4py import MPI

from .._errors import InputError

DESIGN_ONCE = "design or load them on one rank, and share them with `parameters = comm.bcast(parameters)`"


def disagreement(comm: MPI.Intracomm, settings: Mapping[str, object]) -> InputError | None:
    """The same error on every rank, if the `repr` of any setting differs between two of them."""
    digests = {name: hashlib.sha256(repr(value).encode()).digest() for name, value in settings.items()}
    first, *others = comm.allgather(digests)
    for name in settings:
        for rank, other in enumerate(others, 1):
            if other[name] != first[name]:
                mend = DESIGN_ONCE if name in ("nodes", "parameters") else "give every rank the same"
                return InputError(f"ranks 0 and {rank} differ in their `{name}`", help=mend)
    return None
