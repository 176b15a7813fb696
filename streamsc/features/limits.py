"""What is refused for its size alone. Each is well above real use."""

RECORD_BYTES = 32 << 20
JSON_DEPTH = 64
FEATURES = 1_000_000
ATOMS = 20_000
# Lines that one quoted CSV field may span. Past that, its quote is taken never to close.
QUOTED_LINES = 2000
# Cells in one batch, whatever the width of the rows.
BATCH_CELLS = 2_000_000


def rows_per_batch(wanted: int, width: int) -> int:
    return max(1, min(wanted, BATCH_CELLS // max(width, 1)))
