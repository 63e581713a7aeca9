"""mcap in the manner of other libraries. `sklearn` is imported only when it is asked for."""
