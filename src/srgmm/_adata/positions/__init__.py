"""Where the spots are: coordinates, elements, rasters, fields of view and sections."""
