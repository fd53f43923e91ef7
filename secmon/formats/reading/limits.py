"""How much the readers accept. Each limit is far above real use, so that only a wrong file meets it."""

from secmon.base.errors import Fault, InputError

FILE_BYTES_MAX = 2**30
UNPACKED_BYTES_MAX = 4 * 2**30
"""Of all that an archive or a compressed file holds."""
PACKING_RATIO_MAX = 500
ARCHIVE_MEMBERS_MAX = 10_000
ELEMENTS_MAX = 5_000_000
"""Of buses, of branches, and of a table's rows."""
COLUMNS_MAX = 1_000
VARIABLES_MAX = 2_000
COMPUTED_NUMBERS_MAX = 50_000_000
"""In all the matrices that the code of a MATPOWER file builds."""
NESTING_MAX = 50
ID_CHARS_MAX = 500
EXPONENT_MAX = 100
"""Of ten, either way, in a reactance."""
CONVERSION_SECONDS_MAX = 1800
PROBLEMS_MAX = 200
"""Reading stops here, since more faults than this have a common cause."""


def check_limit(place: str, what: str, amount: float, limit: int) -> None:
    if amount > limit:
        message = f"more than {limit:,} {what}, which is secmon's limit; check that this is the right file"
        raise InputError(Fault(place, message))
