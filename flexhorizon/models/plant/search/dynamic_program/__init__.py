"""A dynamic program over which units run and the level of one store."""
