# One sensor of a SystemModel. Fields that its type does not use stay at their defaults.
string LINEAR=linear
string RANGE=range
string BEARING=bearing
string name
string type

# linear: z = C x + v, where v has the covariance R. One matrix, or one per measurement time.
Matrix[] c
Matrix[] r

# range and bearing
float64[] position          # 2 or 3 coordinates, m
float64[] rpy               # empty, or roll, pitch, yaw in rad; the sensor looks along its x axis
float64 sigma               # m or rad
float64[<=1] field_of_view  # full angle, rad; empty: all round
float64[<=1] max_range      # m; empty: no limit

Interval[] outages

float64 cost 1.0      # per step that it is on
bool always_on
float64 warm_up       # s
float64 min_on        # s
float64 min_interval  # s

# A Gauss-Markov bias. One sigma, or one per component. Empty: no bias.
float64[] bias_sigma
float64 bias_time_constant  # s
