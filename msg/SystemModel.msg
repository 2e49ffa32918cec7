# All of a model file. Times count from header.stamp; on the wall clock, zero means "on arrival".
# header.frame_id is the frame of the positions.
std_msgs/Header header

string[] state  # empty: default names
Dynamics dynamics
float64[] prior_mean  # empty: zeros
Matrix prior_covariance
Sensor[] sensors

# The horizon: a period with steps, or listed times (steps 0: all of them at once).
uint32 steps
float64 period
float64[] times

uint32[] budget            # one number, or one per step
float64[<=1] cost_limit    # per step; empty: no limit
float64[<=1] energy_limit  # over any `steps` consecutive steps; empty: no limit
SensorGroup[] groups

Robustness[<=1] robust  # empty: a plain filter
