"""Bounds on input, far above real use. Past one, the harness refuses before it allocates."""

DESIGN_BYTES = 4 << 20
DATA_BYTES = 256 << 20
LAYOUT_BYTES = 32 << 20
VERTICES = 20_000
VIAS = 2_000
PORTS = 32
ORDER = 15
FREQUENCY_POINTS = 100_001
CURVE_POINTS = 5_000
CELLS = 60_000_000
TIME_STEPS = 20_000_000
