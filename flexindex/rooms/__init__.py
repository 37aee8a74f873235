"""The hosting capacity of each hour, called its *room*, and the headroom that follows from it."""
