"""How much the readers accept. Each limit is far above real use, so that only a wrong file meets it."""

from secmon.base.errors import Fault, InputError

FILE_BYTES_MAX = 2**30
UNPACKED_BYTES_MAX = 4 * 2**30
"""The unpacked size of all that an archive or a compressed file holds."""
PACKING_RATIO_MAX = 500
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
