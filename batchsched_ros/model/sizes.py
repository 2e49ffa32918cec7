"""Limits on input, set well above real use so that a mistake is refused before it costs memory."""

from ..numerics import linalg

MAX_STATES = 256  # of one block, with the bias states
MAX_TARGETS = 1024
MAX_ALL_STATES = 16_384  # of all targets
MAX_SENSORS = 4096  # counting each mode
MAX_MODES = 256  # of one sensor
MAX_CHANNELS = 65_536
MAX_GROUPS = 256
MAX_READING = 256  # components of one sensor's reading
MAX_STEPS = 10_000
MAX_TIMES = 500_000
MAX_NUMBERS = 2_000_000  # in any one array of a model
MAX_REPEATED = 4_000_000  # in the copies that modes and `target: all` make of their keys
MAX_WINDOW_NUMBERS = 50_000_000  # K (c d N + N²), summed over the blocks
MAX_OUTAGES = 10_000
MAX_ROUTE = 100_000  # points of a route, or corners of a polygon
MAX_ZONES = 10_000
MAX_NAME = 128
MAX_TOPIC = 255

# These keep every product in the recursions inside the range of a float.
MAX_MAGNITUDE = linalg.MAX_MAGNITUDE
MIN_VARIANCE = 1e-30

# Seconds. A ROS stamp resolves 1e-9 s and ends at 2.1e9 s.
MIN_GAP = 1e-6
MAX_TIME = 1e8
MAX_LIFETIME = 9e9
TIME_TOLERANCE = 1e-9

# A running belief saturates here: the state is then simply unknown, and recovers when sensed.
MAX_SIGMA = 1e9
MAX_MEAN = 1e12
