"""The makers' and the networks' files. Each reader gives the columns that `make_record` takes, one row a sample.

Beside them stand the file's `flags`, which `radiometer.quality` applies. A rain sensor's reading is `wet_window`.
"""
