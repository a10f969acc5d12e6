"""How geometry begins in well-known text."""

# Up to the bracket that opens the coordinates, or the word EMPTY. PostGIS puts a system in front.
WKT_TAG = r"(SRID=\d+; *)?\b(MULTI)?(POINT|LINESTRING|POLYGON) *Z?M? *"
