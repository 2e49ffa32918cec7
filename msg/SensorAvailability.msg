# Which sensors can be used. Sensors that are not named keep their state; all start available.
std_msgs/Header header
string[] names
bool[] available  # one per name

# The outages listed for a sensor replace those announced for it before.
# To withdraw them, list one whose start equals its end.
Outage[] outages
