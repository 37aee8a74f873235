"""Finding each policy's shift. A folder for each method."""
