# start <= t < end, in seconds from the stamp of the model.
float64 start
float64 end
