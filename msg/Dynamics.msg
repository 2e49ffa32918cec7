# How the state moves. A Matrix[] holds one matrix, or one per interval between measurement times.
string CONSTANT_VELOCITY=constant_velocity
string CONTINUOUS=continuous
string DISCRETE=discrete
string type

# constant_velocity only. One density, or one per axis.
uint32 dimensions
float64[] noise_density

# continuous:  dx/dt  = A x + B u + F w, where w has the spectral density Q.
# discrete:    x[k+1] = A x + B u + F w, where w has the covariance Q.
Matrix[] a
Matrix[] q
Matrix[] f  # empty: the identity

# Known inputs, for any type. u has one row, or one row per interval. Both empty: no input.
Matrix[] b
Matrix u
