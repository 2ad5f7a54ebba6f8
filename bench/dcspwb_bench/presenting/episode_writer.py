"""A script that adds the episodes on its standard input to a Minari data set, or prints why it could not.

It has a process of its own, because HDF5 crashes after a write has failed, as on a full disk.
"""

import os
import pickle
import re
import sys
from typing import NoReturn


def _add_episodes(folder: str) -> None:
    from minari import MinariDataset
    from minari.data_collector import EpisodeBuffer

    data_set = MinariDataset(folder)
    while episode := pickle.load(sys.stdin.buffer):
        data_set.update_dataset_from_buffer([EpisodeBuffer(**episode)])


def _stop(error: BaseException | None) -> NoReturn:
    number = re.search(r"errno\W+(\d+)", str(error), re.IGNORECASE)
    print(os.strerror(int(number[1])) if number else ascii(error), flush=True)
    os._exit(1)


if __name__ == "__main__":
    sys.excepthook = lambda kind, error, traceback: _stop(error)
    # h5py writes as it frees its objects, where Python would only print an error and go on.
    sys.unraisablehook = lambda ignored: _stop(ignored.exc_value)
    _add_episodes(sys.argv[1])
