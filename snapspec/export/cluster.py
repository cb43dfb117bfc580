"""Run an export on dask.distributed. Every worker must see the input and the output at the same paths."""

from collections.abc import Generator, Iterable
from typing import Any

from snapspec.base import plugins, threads
from snapspec.base.errors import SnapspecError, import_extra
from snapspec.base.version import VERSION
from snapspec.export.job import ExportJob, Outcome, in_order
from snapspec.readers.registry import READERS

CONNECT_S = 10


def _adopt(job: ExportJob, version: str) -> ExportJob:
    if version != VERSION:
        raise SnapspecError(f"A worker has snapspec {VERSION}, and this machine {version}.", "install the same on both")
    return job


def _plugin_files(job: ExportJob) -> list[plugins.Author]:
    """Return the plug-in files that the job uses. A plug-in that is a package must be installed on the workers."""
    readers = (READERS.find(suffix) for suffix in {file.suffix for file in job.frames.files})
    authors = [*job.recipe.authors, *(reader.author for reader in readers if reader)]
    return [author for author in dict.fromkeys(authors) if author.source]


def _write(job: ExportJob, authors: list[plugins.Author], position: int) -> Outcome:
    for author in authors:
        plugins.adopt(author)
    for path in (job.frames.path, job.folder):
        if not path.exists():
            raise SnapspecError(f"A worker cannot see {path}.", "mount it at the same path on every machine")
    with threads.limited(1):
        return job.write(position)


def on_cluster(job: ExportJob, positions: Iterable[int], address: str) -> Generator[tuple[int, Any]]:
    distributed = import_extra("distributed", "cluster", "Exporting on a cluster")
    try:
        client = distributed.Client(address, timeout=CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise SnapspecError(f"No scheduler answers at {address}.", "check the address, and that it runs") from error
    with client:
        try:
            client.wait_for_workers(1, timeout=CONNECT_S)
        except TimeoutError as error:
            raise SnapspecError(f"The scheduler at {address} has no workers.", "start some with dask worker") from error
        # As a task and not as scattered data, the job is sent again if the worker that held it is lost.
        shared = client.submit(_adopt, job, VERSION, pure=False)
        authors = _plugin_files(job)
        ahead = 4 * sum(client.nthreads().values())
        try:
            yield from in_order(
                lambda position: client.submit(_write, shared, authors, position, pure=False), positions, ahead
            )
        except distributed.KilledWorker as error:
            raise SnapspecError("Workers keep dying on one frame.", "give them more memory, and run again") from error
