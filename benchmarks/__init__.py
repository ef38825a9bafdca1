"""Each module is one command: `python -m benchmarks.NAME`."""

import os

# As the command line does. Idle BLAS threads spin, and would be counted as processor time.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
