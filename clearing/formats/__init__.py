"""Case files of each format, to and from a `Case`."""
