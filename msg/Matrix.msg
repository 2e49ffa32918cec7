# A dense matrix. data holds rows * columns numbers, row by row.
uint32 rows
uint32 columns
float64[] data
