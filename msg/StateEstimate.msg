# The state at header.stamp, given all readings up to and including that time.
std_msgs/Header header
float64[] mean        # n numbers, in the order of the model's states
float64[] covariance  # n * n numbers, row by row

# Optional, for a model with b sensor bias states, in the order of the sensors.
float64[] bias_mean        # b numbers
float64[] bias_covariance  # the last b rows of the joint covariance of state and biases
