# The named sensor will be unavailable for start <= t < end.
string name
builtin_interfaces/Time start
builtin_interfaces/Time end
