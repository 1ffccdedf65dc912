"""AnnData and SpatialData in and out."""
