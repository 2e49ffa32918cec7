# Outlier handling and trust in sensors.
float64 threshold 2.0  # readings further off than this many standard deviations lose weight
float64 memory 1.0     # s over which evidence about a sensor fades
