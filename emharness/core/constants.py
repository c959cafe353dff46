"""Physical constants in SI units, and the array type used throughout."""

from typing import Any

from numpy.typing import NDArray

C0 = 299_792_458.0
MU0 = 1.25663706212e-6
EPS0 = 1 / (MU0 * C0**2)
ETA0 = MU0 * C0

Array = NDArray[Any]
