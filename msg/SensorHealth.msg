# How the sensors have behaved lately. Every array has one entry per name.
std_msgs/Header header
string[] names
float64[] noise_ratio  # observed over modelled standard deviation; 1 when as modelled or better
float64[] miss_rate    # share of the requested readings that did not come, 0 to 1
uint64[] received      # totals since the model started
uint64[] missed
