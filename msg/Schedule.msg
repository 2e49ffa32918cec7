# The plan for the whole horizon. Only its first step is ever committed; the rest may change.
std_msgs/Header header  # the first measurement time
string method
string objective
SensorActivation[] steps

# Predicted quality of the batch estimate, whose error covariance is Sigma. NaN: not defined.
float64 gain                  # log_det_unsensed - log_det
float64 log_det               # log det Sigma
float64 log_det_unsensed
float64 mse                   # trace of Sigma
float64 weighted_mse          # with the `weights` parameter
float64 log_ellipsoid_volume  # of the 95% confidence ellipsoid

# NaN unless the `certify` parameter is set.
float64 gain_bound       # no schedule gains more
float64 certified_ratio  # gain / gain_bound
float64 mse_bound        # objective mse only: no schedule has a lower weighted_mse

bool optimal     # the exact method finished its search
float64 seconds  # planning time
