"""The few loops that NumPy cannot do well, in Cython.

Each is one loop over typed arrays that releases the GIL. They do not check their arguments' bounds,
and they decide nothing: what to call, and with what, is settled in Python.
"""
