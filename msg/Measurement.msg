# One sensor's reading, in the units of its model.
string name
float64[] value
