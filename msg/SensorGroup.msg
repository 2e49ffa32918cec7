# At most `limit` of these sensors are on at one time.
string name
string[] sensors
uint32 limit
