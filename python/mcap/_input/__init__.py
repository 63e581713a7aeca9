"""The one door for X, and for whatever is said about its rows and columns.

X goes one way:

1. `tables` finds its names and shape, and reads no values (`annotated`, for an AnnData).
2. `names` matches those against a fit's, a mask's or some labels' (`labels`).
3. `data` takes the values of the chosen columns (`frames`, `arrays`) ...
4. ... and hands them to the core whole, or as `blocks` (`dask`; or `disk`, over what is `stored`).
   A block has some `members` of each axis.
"""
