"""How much the readers accept. Each limit is far above real use, so that only a wrong file meets it."""

import gc
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike, fspath

from secmon.base.errors import Fault, InputError

FILE_BYTES_MAX = 2**30
UNPACKED_BYTES_MAX = 4 * 2**30
"""The unpacked size of all that a folder, an archive or a compressed file holds."""
PACKING_RATIO_MAX = 500
SMALL_BYTES = 2**24
"""Up to this size, any compression ratio is accepted."""
ARCHIVE_DEPTH_MAX = 3
ARCHIVE_MEMBERS_MAX = 10_000
ELEMENTS_MAX = 5_000_000
"""The number of buses, of branches, and of a table's rows."""
COLUMNS_MAX = 1_000
VARIABLES_MAX = 2_000
COMPUTED_NUMBERS_MAX = 50_000_000
"""The count of numbers in all the matrices that the code of a MATPOWER file builds."""
NESTING_MAX = 50
ID_CHARS_MAX = 500
EXPONENT_MAX = 100
"""The power of ten in a reactance, positive or negative."""
CONVERSION_SECONDS_MAX = 1800
FAULTS_MAX = 200
"""The number of faults at which reading stops, since so many have a common cause."""


def check_limit(place: str, what: str, amount: float, limit: int) -> None:
    if amount > limit:
        message = f"more than {limit:,} {what}, which is secmon's limit; check that this is the right file"
        raise InputError(Fault(place, message))


def check_unpacked(place: str, unpacked_bytes: int, packed_bytes: int) -> None:
    allowed = min(max(SMALL_BYTES, packed_bytes * PACKING_RATIO_MAX), UNPACKED_BYTES_MAX)
    check_limit(place, "bytes when unpacked", unpacked_bytes, allowed)


@contextmanager
def within_memory(path: str | PathLike[str]) -> Iterator[None]:
    """Refuse a file if memory runs out while it is read."""
    try:
        yield
    except MemoryError as error:
        failure: BaseException | None = error
        while failure:  # Let go of what was read, or there may be no room for the message.
            traceback.clear_frames(failure.__traceback__)
            failure = failure.__context__
        gc.collect()
        message = "there is not enough memory to read this; give secmon more, or check that this is the right file"
        raise InputError(Fault(fspath(path), message)) from None
