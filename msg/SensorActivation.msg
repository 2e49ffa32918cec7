# The sensors to have on at the measurement time header.stamp. All others are off.
std_msgs/Header header
uint64 step       # index of the measurement time in the current model
string[] active
string[] warming  # those of `active` that are still warming up, so no reading is expected
