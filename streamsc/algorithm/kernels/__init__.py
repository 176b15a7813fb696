"""The few loops that NumPy cannot do well, in Cython.

Each is one loop over typed arrays that releases the GIL. They do not check their arguments' bounds,
and they decide nothing: what to call, and with what, is settled in Python.
"""

import shlex
import sys
from importlib.util import find_spec
from pathlib import Path

from streamsc.errors import MissingExtraError

_FOLDER = Path(__file__).parent

if not all(find_spec(f"{__name__}.{source.stem}") for source in _FOLDER.glob("*.pyx")):
    _INSTALL = shlex.join([sys.executable, "-m", "pip", "install", "-e", str(_FOLDER.parents[2])])
    raise MissingExtraError(
        f"streamsc was imported from a source tree whose kernels are not built; run: {_INSTALL}"
    )
