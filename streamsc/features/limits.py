"""What is refused for its size alone. Each is well above real use."""

from streamsc.errors import BadFile

RECORD_BYTES = 32 << 20
JSON_DEPTH = 64
# The length of a vector. Named columns cost far more each, and a genome's genes are under this.
FEATURES = 1_000_000
COLUMNS = 100_000
# Beyond these, a fit takes minutes.
ATOMS = 2048
ITERATED_ATOMS = 512  # for the coders that iterate
CLUSTERS = 2000
REDUCED_WIDTH = 16_384
NEIGHBORS = 200
# Lines that one quoted CSV field may span. Past that, its quote is taken never to close.
QUOTED_LINES = 2000
# Cells in one batch, whatever the width of the rows.
BATCH_CELLS = 2_000_000


def rows_per_batch(wanted: int, width: int) -> int:
    return max(1, min(wanted, BATCH_CELLS // max(width, 1)))


def too_many_columns(count: int) -> BadFile:
    return BadFile(
        f"it has {count:,} columns, and the limit is {COLUMNS:,}; save each row as one list"
    )
