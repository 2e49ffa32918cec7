# Readings taken at header.stamp. Those of one time may come together or in separate messages.
std_msgs/Header header
Measurement[] measurements
